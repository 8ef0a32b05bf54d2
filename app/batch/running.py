"""What a job does on the head: carry out what its bundle specifies, and say how far it has got."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import townsmith
from townsmith.api.jobs.bundle import SPEC_FILE, JobSpec
from townsmith.api.service import ledger_page
from townsmith.cli.console import errors_explained, prepare_console
from townsmith.cli.summaries import print_run_summary, print_sweep_summary
from townsmith.cluster.inside_job import JobProgress, ProgressPublisher, keep_upload_from_workers
from townsmith.core.errors import TownsmithError
from townsmith.core.temporary import lasting_folder
from townsmith.engine.events import Event
from townsmith.engine.ledger_writer import open_writer, refuse_other_contents
from townsmith.store.abstract_store import Store
from townsmith.store.file_store import open_store
from townsmith.store.ledger.folder import LedgerFolder
from townsmith.store.run_folder import LEDGER_FILE

_LOOK_SECONDS = 2.0


def main() -> None:
    """Run the study, sweep or script whose bundle is the working folder."""
    prepare_console()
    spec = JobSpec.read(Path())
    # A script's functions may open the files beside it.
    if spec.kind != "script":
        keep_upload_from_workers()
    with errors_explained(), ProgressPublisher() as publisher:
        {"study": _study, "sweep": _sweep, "script": _script}[spec.kind](spec, lasting_folder("job"), publisher)


class _Totals:
    """Of one run, or of all those of a sweep. It is a subscriber to their events."""

    def __init__(self, publisher: ProgressPublisher) -> None:
        self._publisher = publisher
        self.runs: dict[str, JobProgress] = {}

    def __call__(self, event: Event) -> None:
        share = 1.0 if event.record.status == "finished" else event.share
        self.runs[event.location] = JobProgress(event.evaluated, share, event.record.best_fitness)
        self._publisher.show(self.sum)

    def sum(self) -> JobProgress:
        designs, shares, fitnesses = zip(*list(self.runs.values()), strict=True)
        share = None if shares == (None,) else sum(own or 0 for own in shares) / len(shares)
        return JobProgress(sum(designs), share, max((own for own in fitnesses if own is not None), default=None))


def _unpacked(spec: JobSpec, key: str, scratch: Path) -> Path:
    from townsmith.store.stored_study import write_files

    folder = scratch / key.replace("/", "-")
    if not (study := folder / f"{spec.name}.toml").exists():
        write_files({name: Path(blob).read_bytes() for name, blob in spec.studies[key].items()}, folder)
        (folder / "study.toml").rename(study)
    return study


def _study(spec: JobSpec, scratch: Path, publisher: ProgressPublisher) -> None:
    study, began = _unpacked(spec, "", scratch), time.monotonic()
    totals = _Totals(publisher)
    run = townsmith.run(
        study, spec.out, workers=spec.workers, address="auto", resume=True, progress=True, on_event=totals
    )
    print_run_summary(run, began)


def _sweep(spec: JobSpec, scratch: Path, publisher: ProgressPublisher) -> None:
    from townsmith.api.sweep import Sweep
    from townsmith.engine.lifecycle import RunOptions
    from townsmith.engine.opening import open_study
    from townsmith.engine.sweeps import SweepRuns, lay_out_sweep, resume_sweep
    from townsmith.render.outputs import FolderOutputs
    from townsmith.store.sweep_folder import SweepFolder
    from townsmith.study.prepared import PreparedStudy
    from townsmith.study.sweep_cases import Case

    def open_case(number: int, seed: int) -> PreparedStudy:
        key = f"{number}/{seed}" if f"{number}/{seed}" in spec.studies else f"{number}/{spec.seeds[0]}"
        return open_study(_unpacked(spec, key, scratch), {}, seed)

    store, totals = open_store(spec.out), _Totals(publisher)
    lay_out_sweep(store, SweepRuns([Case(*case) for case in spec.cases.items()], spec.seeds), open_case)
    # Runs that are finished already will send no event.
    for run in Sweep(SweepFolder(store)).runs.values():
        record = run.record
        totals.runs[run.location] = JobProgress(record.designs, float(record.status == "finished"), record.best_fitness)
    publisher.show(totals.sum)
    options = RunOptions(spec.workers, "auto", True, FolderOutputs(), totals)
    print_sweep_summary(Sweep(resume_sweep(store, options, trust_code=False)))


def _script(spec: JobSpec, scratch: Path, publisher: ProgressPublisher) -> None:
    """It runs in a copy of the bundle, and the files that it writes there are stored beside its ledger."""
    refuse_other_contents(store := open_store(spec.out))
    shutil.copytree(".", scratch, dirs_exist_ok=True, ignore=shutil.ignore_patterns(SPEC_FILE))
    for path in _files_in(scratch):
        path.chmod(0o755)
    before = {path: path.stat().st_mtime_ns for path in _files_in(scratch)}
    given = {"ADDRESS": "auto", "OUT": spec.out, "SEED": spec.seed, "WORKERS": spec.workers}
    variables = {f"TOWNSMITH_{name}": str(value) for name, value in given.items() if value is not None}
    # Ray sends its request to stop to the script too, and that is waited for.
    signal.signal(signal.SIGTERM, lambda *_: None)
    record_before = store.read(LEDGER_FILE)
    command = [sys.executable, "-u", f"./{spec.name}", *spec.arguments]
    with subprocess.Popen(command, cwd=scratch, env=os.environ | variables) as script:
        while script.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                script.wait(_LOOK_SECONDS)
            _show_ledger(store, publisher)
    if (record_now := store.read(LEDGER_FILE)) == record_before and not script.returncode:
        print("The script never called townsmith.connect() or townsmith.problem(), so it ran on the head alone.")
    if record_now is None:
        open_writer(spec.out).release("failed" if script.returncode else "finished", ledger_page)
    for path in _files_in(scratch):
        if before.get(path) != path.stat().st_mtime_ns:
            store.write(f"outputs/{path.relative_to(scratch).as_posix()}", path.read_bytes())
    if script.returncode:
        raise TownsmithError(f"{spec.name} ended with status {script.returncode}. What it evaluated is kept.")


def _show_ledger(store: Store, publisher: ProgressPublisher) -> None:
    with suppress(TownsmithError):
        record = LedgerFolder(store).record()
        publisher.show(lambda: JobProgress(record.computed + record.replayed, None, record.best_fitness))


def _files_in(folder: Path) -> Iterator[Path]:
    return (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
