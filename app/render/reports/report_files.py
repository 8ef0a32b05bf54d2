"""Writes the report of some runs or of a sweep, once or for as long as they are running."""

import time
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.engine.stored_run import StoredRun
from townsmith.files.atomic_writing import write_atomically
from townsmith.render.reports.ledger import ledger_report
from townsmith.render.reports.pages import comparison, run_report
from townsmith.store.abstract_store import Store, is_remote
from townsmith.store.file_store import open_store
from townsmith.store.ledger.folder import LedgerFolder
from townsmith.store.manifest import originals_of
from townsmith.store.protection import require_replaceable
from townsmith.store.run_folder import LEDGER_FILE, RunFolder
from townsmith.store.sweep_folder import SWEEP_FILE, SweepFolder

SECONDS_FOR_DESIGNS = 60.0
_LEAST_PAUSE = 5.0


ReportSubject = StoredRun | SweepFolder | LedgerFolder


def open_subject(location: str | Path) -> ReportSubject:
    """Whichever kind of folder is there."""
    store = open_store(location)
    if store.read(LEDGER_FILE) is not None:
        return LedgerFolder(store)
    return StoredRun(RunFolder.existing(location)) if store.read(SWEEP_FILE) is None else SweepFolder(store)


def page_of(opened: Sequence[ReportSubject], trust_code: bool = False, live: bool = False) -> str:
    """The report of one run or ledger, or a comparison. A `live` one reloads itself, and draws fewer designs."""
    seconds, alone = _LEAST_PAUSE if live else SECONDS_FOR_DESIGNS, opened[0] if len(opened) == 1 else None
    if isinstance(alone, LedgerFolder):
        return ledger_report(alone, alone.current_record(), live)
    if isinstance(alone, StoredRun):
        return run_report(alone, seconds, trust_code, live=live)
    return comparison(_by_case(opened), alone, seconds, trust_code, live)


def write_report(opened: Sequence[ReportSubject], to: str | Path | None, watch: bool, trust_code: bool) -> Path:
    """By default it goes in the one folder that it is of. With `watch` it is written again until all have ended."""
    beside = len(opened) == 1 and not is_remote(_location(opened[0]))
    path = Path(to or Path(_location(opened[0]) if beside else "", "report.html")).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: a report is a web page. Name a file that ends with .html.")
    own = Path(_location(opened[0]), "report.html").expanduser()
    if not beside or (path.parent.resolve(), path.name) != (own.parent.resolve(), own.name):
        require_replaceable(path, originals_of(store for each in opened for store in _stores_of_runs(each)))
    shown = None
    while True:
        began, state = time.monotonic(), _state_of(opened)
        live = watch and any(status in ("starting", "running") for status, _ in state)
        if state != shown:
            page, shown = page_of(opened, trust_code, live).encode(), state
            write_atomically(partial(Path.write_bytes, data=page), path)
        if not live:
            return path
        # It leaves most of this machine's time to the run.
        time.sleep(max(_LEAST_PAUSE, 2 * (time.monotonic() - began)))


def _stores_of_runs(opened: ReportSubject) -> list[Store]:
    if isinstance(opened, SweepFolder):
        return [folder.store for _, _, folder in opened.runs()]
    return [opened.folder.store] if isinstance(opened, StoredRun) else []


def _state_of(opened: Sequence[ReportSubject]) -> list[tuple[str, int]]:
    """The status of each, and how much it holds."""
    if len(opened) == 1 and isinstance(opened[0], LedgerFolder):
        return [((record := opened[0].current_record()).status, record.stored)]
    folders = [run.folder for own in _by_case(opened).values() for run in own]
    return [(folder.current_record().status, folder.evaluations.generation_count()) for folder in folders]


def _by_case(opened: Sequence[ReportSubject]) -> dict[str, list[StoredRun]]:
    names = Counter(Path(_location(each)).name for each in opened)
    cases: dict[str, list[StoredRun]] = {}
    for each, location in zip(opened, map(_location, opened), strict=True):
        name = Path(location).name if names[Path(location).name] == 1 else location
        if isinstance(each, LedgerFolder):
            raise InputError(f"{location}: is a script's ledger, which has no designs to compare. Report on it alone.")
        if isinstance(each, StoredRun):
            cases[name] = [each]
            continue
        for case, _, folder in each.runs():
            cases.setdefault(case if len(opened) == 1 else f"{name}: {case}", []).append(StoredRun(folder))
    return cases


def _location(opened: ReportSubject) -> str:
    return (opened.folder if isinstance(opened, StoredRun) else opened).store.location
