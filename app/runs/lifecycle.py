"""Starts a run in a new folder, or carries one on, and leaves the folder saying how it ended."""

import shlex
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from townsmith.cluster.opening import check_workers, open_pool
from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.protocols import Pool
from townsmith.reports.writing import run_report
from townsmith.runs.design import redevelop
from townsmith.runs.folder import RunFolder
from townsmith.runs.follow_up import follow_up, store_findings
from townsmith.runs.interruption import stop_requests
from townsmith.runs.progress import Progress
from townsmith.runs.results import Run
from townsmith.runs.search import Search
from townsmith.runs.store import Store
from townsmith.runs.stored_study import StoredStudy, as_begun, holds, set_limits, stored_brief, stored_study
from townsmith.study.brief import Brief, describe

_SHARE_FOR_THE_GALLERY, _MOST_FOR_THE_GALLERY = 0.04, 0.25
"""Of a run's time: as a rule, and where designs are few and slow. `townsmith report` has longer."""


@dataclass(frozen=True)
class Options:
    """How a run is carried out. None of it changes the results."""

    workers: int | None
    address: str | None
    progress: bool

    def __post_init__(self) -> None:
        check_workers(self.workers, self.address)


class Interrupted(KeyboardInterrupt):
    """The run stopped on request, with everything stored."""


def holds_a_run(store: Store) -> bool:
    """False too for a run that was killed before it had stored its study: nothing in that is worth keeping."""
    if store.read("run.json") is None:
        return False
    with suppress(InputError):
        return RunFolder(store).summary().get("status") != "starting" or store.read("study.toml") is not None
    return True


def refuse_if_in_use(store: Store, resume: bool) -> None:
    if holds_a_run(store) and not resume:
        raise InputError(
            f"{store.location}: already holds a run, and is left as it is. Name a new folder, or continue with: "
            f"townsmith resume {shlex.quote(store.location)}"
        )
    if store.read("run.json") is None and store.names():
        raise InputError(f"{store.location}: is not empty, and is left as it is. Name a new folder for the run.")


def start(brief: Brief, store: Store, options: Options, resume: bool) -> Run:
    """With `resume`, a folder that holds this same study is carried on."""
    if options.progress:
        print(describe(brief.facts, brief.assumptions), end="\n\n", file=sys.stderr)
    if resume and holds_a_run(store):
        brief = as_begun(brief, RunFolder(store))
    study = stored_study(brief)
    with ExitStack() as lock, ExitStack() as workers:
        # A wrong address is refused before anything is written.
        pool = _open_pool(brief, options, workers) if options.address else None
        lock.enter_context(store.writing())
        refuse_if_in_use(store, resume)
        return _carry_out(brief, RunFolder(store), lay_out(brief, study, store), options, workers, pool)


def lay_out(brief: Brief, study: StoredStudy, store: Store) -> dict[str, Any]:
    """Store a study, or see that it is the one stored. Returns the limits that it now has."""
    folder, search = RunFolder(store), brief.study.optimiser
    limits = search.limits()
    if not holds_a_run(store):
        about = {"name": brief.study.title, "study": study.identity, "facts": brief.facts}
        about |= {name: table for name, table in brief.study.tables().items() if name in ("objectives", "constraints")}
        if search.features_and_bins:
            about["map"] = dict(zip(("features", "bins"), search.features_and_bins, strict=True))  # type: ignore[assignment]
        folder.begin(**about, assumptions=brief.assumptions, status="starting", seconds=0.0)
        for name, data in study.files.items():
            store.write(name, data)
    elif holds(folder, study):
        limits["generations"] = max(limits["generations"], len(folder.generations()))
        set_limits(folder, limits)
    else:
        raise InputError(
            f"{store.location}: holds a run of a different study, site or seed, and is left as it is. "
            "Name a new folder."
        )
    return limits


def carry_on(folder: RunFolder, generations: int | None, options: Options, trust_code: bool) -> Run:
    location = folder.store.location
    with folder.store.writing(), ExitStack() as workers:
        if not holds_a_run(folder.store):
            raise InputError(f"{location}: stopped before it had stored its study. Repeat the `townsmith run` command.")
        brief, done = stored_brief(folder, trust_code), len(folder.generations())
        limits = brief.study.optimiser.limits()
        if generations is not None:
            if generations < max(done, 1):
                raise InputError(
                    f"{location}: has {done} generations, and --generations is the new total. Give more than {done}."
                )
            set_limits(folder, limits := {"generations": generations})
        return _carry_out(brief, folder, limits, options, workers, None)


def _open_pool(brief: Brief, options: Options, workers: ExitStack) -> Pool:
    return workers.enter_context(open_pool(options.workers, brief.study.timeout, options.address))


def _carry_out(
    brief: Brief, folder: RunFolder, limits: dict[str, Any], options: Options, workers: ExitStack, pool: Pool | None
) -> Run:
    search, run = Search(brief, folder, limits), Run(folder, brief)
    again = f"townsmith resume {shlex.quote(folder.store.location)}"
    again += f" --address {shlex.quote(options.address)}" if options.address else ""
    ending: dict[str, object] = {"status": "failed"}
    try:
        folder.write_summary({k: v for k, v in folder.summary().items() if k != "error"} | {"status": "running"})
        if not search.finished:
            with Progress(limits, search.tally, options.progress) as progress:
                pool = pool or _open_pool(brief, options, workers)
                # Only now, because starting Ray replaces the signal handlers.
                with stop_requests() as stop:
                    search.run(pool, progress, stop)
        if not search.finished:
            raise KeyboardInterrupt
        if (work := brief.prepared.follow_up) is not None:
            pool = pool or _open_pool(brief, options, workers)
            store_findings(follow_up(brief, run._best_of(search.tally)["genome"], pool, work), brief, folder)
        concluded = search.conclude()
        with ThreadPoolExecutor(1) as background:
            # Drawn while the workers shut down.
            exported = background.submit(_write_best, run, brief, folder, search, concluded)
            workers.close()
            exported.result()
        ending = concluded
    except KeyboardInterrupt:
        ending = {"status": "interrupted"}
        total = f" of {limits['generations']}" * (len(limits) == 1)
        raise Interrupted(
            f"Stopped after {search.tally.generations}{total} generations, with all results stored. "
            f"Continue with: {again}"
        ) from None
    except TownsmithError as error:
        ending["error"] = str(error)
        if error.resumable:
            raise type(error)(f"{error}\nThen continue with: {again}") from error.__cause__
        raise
    finally:
        try:
            folder.update_summary(**ending, seconds=search.seconds)
        except TownsmithError:
            # On a full disk even this fails, and the first error is the one to report.
            if ending["status"] == "finished":
                raise
    return run


def _write_best(run: Run, brief: Brief, folder: RunFolder, search: Search, ending: dict[str, object]) -> None:
    baseline, best = brief.prepared.baseline, None
    if baseline is not None and "baseline" not in folder.summary():
        try:
            metrics = dict(brief.prepared.problem.measure(brief.baseline_design))
            folder.update_summary(baseline={"name": baseline.name, "metrics": metrics})
        except (InputError, ValueError) as error:
            warnings.warn(str(error), stacklevel=1)
    try:
        best = brief.prepared.draw and redevelop(brief, run._best_of(search.tally), folder.summary())
    except InputError as error:
        warnings.warn(f"The results are stored, without a picture. {error}", stacklevel=1)
    if best is not None:
        first = "best.gif" if best._export.drawing.is_map else "best.gpkg"
        with TemporaryDirectory() as scratch:
            for name in (first, "best.png", *(["best.tif"] if best._export.drawing.raster else [])):
                folder.store.write(name, best.export(Path(scratch, name)).read_bytes())
    three_designs = min(3.5 * run._best_of(search.tally)["seconds"], _MOST_FOR_THE_GALLERY * search.seconds)
    seconds = max(_SHARE_FOR_THE_GALLERY * search.seconds, three_designs, 1.0)
    folder.store.write(
        "report.html", run_report(run, seconds, best=best, ending=ending | {"seconds": search.seconds}).encode()
    )
