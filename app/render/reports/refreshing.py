"""Writes the report of some runs or of a sweep, once or for as long as they are running."""

import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from townsmith.api.ledger import Ledger
from townsmith.api.run import Run
from townsmith.api.sweep import Sweep
from townsmith.core.errors import InputError
from townsmith.render.formats import write_whole
from townsmith.render.reports.ledger import ledger_report
from townsmith.render.reports.writing import comparison, run_report
from townsmith.store.file_store import is_remote

SECONDS_FOR_DESIGNS = 60.0
_LEAST_PAUSE = 5.0


def page_of(opened: Sequence[Run | Sweep | Ledger], trust_code: bool = False, live: bool = False) -> str:
    seconds, first = _LEAST_PAUSE if live else SECONDS_FOR_DESIGNS, opened[0]
    if len(opened) == 1 and isinstance(first, Ledger):
        return ledger_report(first._folder, first.record, live)
    if len(opened) == 1 and isinstance(first, Run):
        return run_report(first, seconds, trust_code, live=live)
    return comparison(
        _by_case(opened), first if isinstance(first, Sweep) and len(opened) == 1 else None, seconds, trust_code, live
    )


def write_report(opened: Sequence[Run | Sweep | Ledger], to: str | Path | None, watch: bool, trust_code: bool) -> Path:
    beside = len(opened) == 1 and not is_remote(opened[0].location)
    path = Path(to or Path(opened[0].location if beside else "", "report.html")).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: a report is a web page. Name a file that ends with .html.")
    shown = None
    while True:
        began, state = time.monotonic(), _state_of(opened)
        live = watch and any(status in ("starting", "running") for status, _ in state)
        if state != shown:
            page, shown = page_of(opened, trust_code, live).encode(), state
            write_whole(lambda draft, page=page: draft.write_bytes(page), path)  # type: ignore[misc]
        if not live:
            return path
        # It leaves most of this machine's time to the run.
        time.sleep(max(_LEAST_PAUSE, 2 * (time.monotonic() - began)))


def _state_of(opened: Sequence[Run | Sweep | Ledger]) -> list[tuple[str, int]]:
    """The status of each, and how much it holds."""
    if len(opened) == 1 and isinstance(opened[0], Ledger):
        return [((record := opened[0].record).status, record.stored)]
    return [
        (run.status, run._folder.evaluations.generation_count()) for own in _by_case(opened).values() for run in own
    ]


def _by_case(opened: Sequence[Run | Sweep | Ledger]) -> dict[str, list[Run]]:
    names = Counter(Path(each.location).name for each in opened)
    cases: dict[str, Any] = {}
    for each in opened:
        name = Path(each.location).name if names[Path(each.location).name] == 1 else each.location
        if isinstance(each, Ledger):
            raise InputError(
                f"{each.location}: is a script's ledger, which has no designs to compare. Report on it alone."
            )
        if isinstance(each, Run):
            cases[name] = [each]
            continue
        for (case, _), run in each.runs.items():
            cases.setdefault(case if len(opened) == 1 else f"{name}: {case}", []).append(run)
    return cases
