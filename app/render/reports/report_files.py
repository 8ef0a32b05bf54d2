"""Writes the report of some runs or of a sweep, once or for as long as they are running."""

import time
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.core.shell_commands import quoted_path
from townsmith.engine.schemes import ScoredScheme, scheme_file, score_scheme
from townsmith.engine.stored_run import StoredRun
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.gis.vector_files import SUFFIXES
from townsmith.render.reports.comparisons import comparison
from townsmith.render.reports.ledger import ledger_report
from townsmith.render.reports.pages import SECONDS_FOR_DESIGNS, run_report
from townsmith.store.abstract_store import Store, is_remote
from townsmith.store.file_store import open_store
from townsmith.store.ledger.folder import LedgerFolder
from townsmith.store.manifest import originals_of
from townsmith.store.protection import require_replaceable
from townsmith.store.run_folder import LEDGER_FILE, RunFolder
from townsmith.store.sweep_folder import SWEEP_FILE, SweepFolder

_LEAST_PAUSE = 5.0


ReportSubject = StoredRun | SweepFolder | LedgerFolder


def open_subject(location: str | Path) -> ReportSubject:
    """Whichever kind of folder is there."""
    store = open_store(location)
    if store.read(LEDGER_FILE) is not None:
        return LedgerFolder(store)
    return StoredRun(RunFolder.existing(location)) if store.read(SWEEP_FILE) is None else SweepFolder(store)


def open_subjects(locations: Sequence[str | Path]) -> tuple[list[ReportSubject], list[Path]]:
    """The folders of results among them, and the files of schemes.

    Raises:
        InputError: One is neither, or there are schemes and not exactly one run to set them beside.
    """
    schemes = list(dict.fromkeys(scheme_file(each) for each in locations if _is_scheme(each)))
    opened = [open_subject(each) for each in locations if not _is_scheme(each)]
    if not schemes:
        return opened, []
    if not opened:
        raise InputError(
            f"{schemes[0]}: is not a run folder. A scheme is set beside a run, so name both: townsmith report RUN "
            f"{quoted_path(schemes[0])}. For its figures alone, use townsmith score."
        )
    for each in opened:
        if isinstance(each, SweepFolder):
            raise InputError(
                f"{_location(each)}: is a sweep, and a scheme is set beside one run. Name one of the folders in its "
                "runs/."
            )
        if isinstance(each, LedgerFolder):
            raise InputError(
                f"{_location(each)}: is a script's ledger, which has no site to score {schemes[0]} on. Name a run."
            )
    if len(opened) > 1:
        raise InputError(f"{schemes[0]}: is scored on the site of one run, and {len(opened)} are named. Name one.")
    return opened, schemes


def _is_scheme(location: str | Path) -> bool:
    """Any file is, as is a folder of GIS data, and a name with a GIS or CAD suffix that leads nowhere."""
    if is_remote(location):
        return False
    if (path := Path(location).expanduser()).is_dir():
        has_results = any((path / name).exists() for name in ("run.json", SWEEP_FILE, LEDGER_FILE))
        return not has_results and (path.suffix.lower() == ".gdb" or any(path.glob("*.[sS][hH][pP]")))
    return path.is_file() or path.suffix.lower() in SUFFIXES


def page_of(
    opened: Sequence[ReportSubject], trust_code: bool = False, live: bool = False, schemes: Sequence[ScoredScheme] = ()
) -> str:
    """The report of one run or ledger, or a comparison. A `live` one reloads itself, and draws fewer designs."""
    seconds, alone = _LEAST_PAUSE if live else SECONDS_FOR_DESIGNS, opened[0] if len(opened) == 1 else None
    if isinstance(alone, LedgerFolder):
        return ledger_report(alone, alone.current_record(), live)
    if isinstance(alone, StoredRun):
        return run_report(alone, seconds, trust_code, live=live, schemes=schemes)
    return comparison(_by_case(opened), alone, seconds, trust_code, live)


def write_report(
    opened: Sequence[ReportSubject], to: str | Path | None, watch: bool, trust_code: bool, schemes: Sequence[Path] = ()
) -> Path:
    """By default it goes in the one folder that it is of. With `watch` it is written again until all have ended.

    `schemes` are scored once, on the study of the first, which is then a run.
    """
    name = "-".join(["report", *(each.stem for each in schemes)])[:60]
    beside = len(opened) == 1 and not is_remote(_location(opened[0]))
    path = Path(to or Path(_location(opened[0]) if beside else "", f"{name}.html")).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: a report is a web page. Name a file that ends with .html.")
    own = Path(_location(opened[0]), "report.html").expanduser()
    if not beside or (path.parent.resolve(), path.name) != (own.parent.resolve(), own.name):
        originals = originals_of(store for each in opened for store in _stores_of_runs(each))
        require_replaceable(path, [*originals, *schemes])
    scored = []
    if schemes and isinstance(run := opened[0], StoredRun):
        scored = [score_scheme(run.prepared(trust_code), each) for each in schemes]
    shown = None
    while True:
        began, state = time.monotonic(), _state_of(opened)
        live = watch and any(status in ("starting", "running") for status, _ in state)
        if state != shown:
            page, shown = page_of(opened, trust_code, live, scored).encode(), state
            write_atomically(partial(Path.write_bytes, data=page), path)
        if not live:
            return path
        # It leaves most of this machine's time to the run.
        time.sleep(max(_LEAST_PAUSE, 2 * (time.monotonic() - began)))


def _stores_of_runs(opened: ReportSubject) -> list[Store]:
    if isinstance(opened, SweepFolder):
        return [folder.store for _, _, folder in opened.runs()]
    return [opened.folder.store] if isinstance(opened, StoredRun) else []


def _state_of(opened: Sequence[ReportSubject]) -> list[tuple[str, float]]:
    """The status of each, and a number that changes whenever it stores more."""
    if len(opened) == 1 and isinstance(opened[0], LedgerFolder):
        return [((record := opened[0].current_record()).status, record.stored)]
    folders = [run.folder for own in _by_case(opened).values() for run in own]
    return [(record.status, record.designs or record.seconds) for record in (each.current_record() for each in folders)]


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
