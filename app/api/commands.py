"""The verbs of the command line, for Python. Bad input raises `InputError`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from townsmith.api.ledger import Ledger
from townsmith.api.run import Run
from townsmith.api.sweep import Sweep
from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.examples import write_example
from townsmith.files.atomic_writing import write_atomically
from townsmith.render.formats import check_target
from townsmith.store.file_store import open_store
from townsmith.store.protection import require_replaceable
from townsmith.store.run_folder import LEDGER_FILE, RunFolder
from townsmith.store.sweep_folder import SWEEP_FILE, SweepFolder

if TYPE_CHECKING:
    from townsmith.api.design import Design
    from townsmith.api.live_run import LiveRun
    from townsmith.engine.events import Event
    from townsmith.engine.lifecycle import RunOptions


@dataclass(frozen=True)
class Check:
    """What `check` found: how the study was understood, before anything is run.

    >>> found = townsmith.check("quayside")
    >>> print(*found.assumptions, sep="\\n")
    """

    facts: list[str]
    """What was read."""
    assumptions: list[str]
    """What was repaired, defaulted or left out."""
    settings: dict[str, Json]
    """The study's tables, with every default filled in."""
    estimate: str | None = None
    """How long the run should take, in words, if it was timed."""
    picture: Path | None = None
    """Where the site was drawn, if it was."""


def example(name: str, folder: str | Path | None = None) -> Path:
    """Copy a bundled study and its data into a folder, to edit.

    >>> townsmith.example("quayside", "mine")
    PosixPath('mine/study.toml')

    Args:
        name: One of those that `townsmith example` lists.
        folder: Where to put it. By default it is named after the study.

    Returns:
        The study file.

    Raises:
        InputError: There is no such study, its files are there already, or the folder cannot be written to.
    """
    return write_example(name, Path(folder or name).expanduser())


def check(
    study: str | Path,
    *,
    overrides: Mapping[str, object] | None = None,
    picture: str | Path | None = None,
    timed: bool = False,
) -> Check:
    """Read a study and fit it to its site, without running it.

    >>> townsmith.check("quayside", picture="site.png").settings["seed"]
    1

    Args:
        study: A TOML file, a folder with a `study.toml`, or the name of a bundled study.
        overrides: Replaces keys of the study, as in `{"optimiser.generations": 5}`.
        picture: A .png or .svg file to draw the site in, as it was read. A study with no site has none.
        timed: Evaluate a few designs here, to estimate how long the run will take.

    Returns:
        What was read and assumed, and every setting with its default filled in.

    Raises:
        InputError: The study or its data is wrong.
    """
    from townsmith.engine.estimate import estimate
    from townsmith.engine.opening import open_study

    prepared = open_study(study, overrides)
    drawn = None if picture is None or prepared.site is None else Path(picture).expanduser()
    if drawn is not None and prepared.site is not None:
        from townsmith.files.inputs import STANDARD_LAYERS
        from townsmith.render.pictures.site_sheet import write_site_picture

        if drawn.suffix.lower() not in (".png", ".svg"):
            raise InputError(f"{drawn}: the site is drawn as a picture. End the name with .png or .svg.")
        require_replaceable(drawn, prepared.study.input_paths)
        inputs = {**STANDARD_LAYERS, **{layer.name: layer for layer in prepared.study.declared_inputs}}
        title = f"{prepared.study.title}: the site as it was read"
        write_atomically(partial(write_site_picture, prepared.site, inputs, title), drawn)
    return Check(
        prepared.facts, prepared.assumptions, prepared.study.tables(), estimate(prepared) if timed else None, drawn
    )


def run(
    study: str | Path,
    out: str | Path,
    *,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, object] | None = None,
    resume: bool = False,
    progress: bool = False,
    on_event: "Callable[[Event], object] | None" = None,
) -> Run:
    """Search for the best designs of a study, and store every one that is evaluated.

    The results depend on the study and its seed alone, and not on the workers.

    >>> run = townsmith.run("waterfront", "runs/short", overrides={"optimiser.generations": 5})
    >>> run.best["fitness"], run.export("plan.gpkg")

    Args:
        study: A TOML file, a folder with a `study.toml`, or the name of a bundled study.
        out: A new folder, or an `s3://` or `gs://` address, for the results.
        seed: Replaces the study's seed.
        workers: The most cores to use. By default it is all of them, and 0 means this process, without Ray.
        address: The head of a Ray cluster to run on, or "auto". By default it runs on this machine.
        overrides: Replaces keys of the study, as in `{"optimiser.generations": 5}`.
        resume: If `out` already holds this study, carry it on.
        progress: Show how it is going on stderr.
        on_event: Is called with each `Event`. If it raises, the work stops with its results stored.

    Returns:
        The finished run. Its folder also has `report.html`, and a picture of any best design that can be drawn.

    Raises:
        InputError: The study or its data is wrong, or `out` holds something else.
        TownsmithError: Every design failed, or the results could not be stored.
        KeyboardInterrupt: After Ctrl-C, once all that is done has been stored.
    """
    from townsmith.engine.starting import ready_to_start

    ready = ready_to_start(
        study, overrides, seed, open_store(out), _options(workers, address, progress, on_event), resume
    )
    ready.execute()
    return Run(ready.run.folder, ready.run)


def start(
    study: str | Path,
    out: str | Path,
    *,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, object] | None = None,
    resume: bool = False,
    on_event: "Callable[[Event], object] | None" = None,
) -> "LiveRun":
    """Like `run`, but in the background. It returns once the study is stored and Ray is up.

    Several runs may go at once, and share the workers. When Python exits they are stopped, with all results stored.

    >>> live = townsmith.start("waterfront-tuned", "runs/live")
    >>> live.record.generations
    >>> live.wait().best["fitness"]

    Args:
        study: A TOML file, a folder with a `study.toml`, or the name of a bundled study.
        out: A new folder, or an `s3://` or `gs://` address, for the results.
        seed: Replaces the study's seed.
        workers: The most cores to use. By default it is all of them, and 0 means this process, without Ray.
        address: The head of a Ray cluster to run on, or "auto". By default it runs on this machine.
        overrides: Replaces keys of the study, as in `{"optimiser.generations": 5}`.
        resume: If `out` already holds this study, carry it on.
        on_event: Is called with each `Event`. If it raises, the work stops with its results stored.

    Returns:
        A handle to follow, stop or wait for the run. Its `wait` raises whatever goes wrong later.

    Raises:
        InputError: The study or its data is wrong, or `out` holds something else.
    """
    from townsmith.api.live_run import LiveRun
    from townsmith.engine.starting import ready_to_start

    options = _options(workers, address, False, on_event)
    ready = ready_to_start(study, overrides, seed, open_store(out), options, resume, workers_first=True)
    return LiveRun(Run(ready.run.folder, ready.run), ready.callbacks, ready.execute)


def resume(
    run: str | Path,
    *,
    generations: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    trust_code: bool = False,
    progress: bool = False,
    on_event: "Callable[[Event], object] | None" = None,
    overrides: Mapping[str, object] | None = None,
) -> Run | Sweep:
    """Continue a run or a sweep exactly as if it had never stopped.

    >>> townsmith.resume("runs/short", generations=20).record.generations
    20

    Args:
        run: Its folder or bucket. It needs none of the study's original files.
        generations: A new total, which replaces all of a run's limits.
        workers: The most cores to use. By default it is all of them, and 0 means this process, without Ray.
        address: The head of a Ray cluster to run on, or "auto". By default it runs on this machine.
        trust_code: Let the study's own code, kept in the run, execute although it has not on this machine before.
        progress: Show how it is going on stderr.
        on_event: Is called with each `Event`. If it raises, the work stops with its results stored.
        overrides: May change a run's `timeout`, and the keys of its `resources`.

    Returns:
        The finished `Run` or `Sweep`, whichever the folder holds.

    Raises:
        InputError: The folder holds neither, is being written to, has been edited, or has code that is not trusted;
            or a change is not allowed.
        KeyboardInterrupt: After Ctrl-C, once all that is done has been stored.
    """
    from townsmith.engine.starting import ready_to_resume
    from townsmith.engine.sweeps import resume_sweep

    options = _options(workers, address, progress, on_event)
    if (store := open_store(run)).read(SWEEP_FILE) is not None:
        if generations is not None:
            raise InputError(f"{run}: is a sweep. To extend it, repeat its command with --set optimiser.generations=N.")
        if overrides:
            raise InputError(
                f"{run}: is a sweep. To change its timeout or resources, repeat its command with that --set."
            )
        return Sweep(resume_sweep(store, options, trust_code))
    ready = ready_to_resume(RunFolder.existing(run), generations, options, trust_code, overrides or {})
    ready.execute()
    return Run(ready.run.folder, ready.run)


def sweep(
    study: str | Path,
    out: str | Path,
    *,
    vary: Mapping[str, object] | None = None,
    seeds: int | Sequence[int] | None = None,
    samples: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, object] | None = None,
    progress: bool = False,
    on_event: "Callable[[Event], object] | None" = None,
) -> Sweep:
    """Run each case of a study with each seed, and compare the cases.

    `vary`, `seeds` and `samples` replace those of the study's `[sweep]` table.

    >>> sweep = townsmith.sweep("quayside", "runs/parks", vary={"model.parks": [1, 3]}, seeds=5)
    >>> sweep.summary.select(["case", "median", "p_holm"])

    Args:
        study: A TOML file, a folder with a `study.toml`, or the name of a bundled study.
        out: A new folder or bucket, or one that holds this same sweep, to carry it on.
        vary: For each dotted key, a list of values, or `{"min": 1, "max": 9}` to sample from.
        seeds: How many runs each case has, counted up from the study's seed; or which seeds.
        samples: Draw so many cases, in place of every combination.
        workers: The most cores to use. By default it is all of them, and 0 means this process, without Ray.
        address: The head of a Ray cluster to run on, or "auto". By default it runs on this machine.
        overrides: Replaces keys of the study, as in `{"optimiser.generations": 5}`.
        progress: Show how it is going on stderr.
        on_event: Is called with each `Event`. If it raises, the work stops with its results stored.

    Returns:
        The finished sweep. A run in which every design failed is marked so, and stops no other.

    Raises:
        InputError: Any case is wrong, or `out` holds something else.
        KeyboardInterrupt: After Ctrl-C, once all that is done has been stored.
    """
    from townsmith.engine.sweeps import start_sweep

    given = {
        key: value for key, value in {"vary": vary, "seeds": seeds, "samples": samples}.items() if value is not None
    }
    options = _options(workers, address, progress, on_event)
    return Sweep(start_sweep(study, open_store(out), given, overrides or {}, options))


def score(
    study: str | Path,
    design: str | Path,
    to: str | Path | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    trust_code: bool = False,
) -> "Design":
    """Measure a scheme that was drawn elsewhere, on a study's site, with daylight on.

    Whatever has to be assumed about it is a warning.

    >>> scored = townsmith.score("study.toml", "scheme.gpkg")
    >>> scored.metrics["fitness"], scored.unmet

    Args:
        study: A TOML file, a folder with a `study.toml`, the name of a bundled study, or a run's folder or bucket.
        design: A file of footprints that have a `height`, or a `base` and a `top`; or an export, edited or not.
        to: A file to export the scored design to. Its suffix picks the format.
        overrides: Replaces keys of the study, as in `{"model.max_height": 30}`.
        trust_code: Let a study's own code, kept in a run, execute although it has not on this machine before.

    Returns:
        The scheme, with its metrics and the criteria that it misses.

    Raises:
        InputError: The study's model cannot score schemes, a file cannot be read, a run's code is not trusted, or
            `to` is the scheme, one of the study's inputs, or a stored file.
    """
    from townsmith.api.design import Design
    from townsmith.engine.schemes import scheme_file, score_design
    from townsmith.engine.stored_run import study_to_score_on

    path = scheme_file(design)
    if to is not None:
        if (target := Path(to).expanduser()).resolve() == path.resolve():
            raise InputError(f"{to}: is the scheme itself, which is left as it is. Name another file.")
        check_target(target)
    scored = Design(score_design(study_to_score_on(study, overrides, trust_code), path))
    if to is not None:
        scored.export(to)
    return scored


def open_run(run: str | Path) -> Run | Sweep | Ledger:
    """Open stored results for reading, finished or not. None of their code is executed.

    >>> townsmith.open_run("runs/first").evaluations.num_rows
    27000

    Args:
        run: The `out` of a run, a sweep or a service.

    Returns:
        A `Run`, a `Sweep` or a `Ledger`, whichever is there.

    Raises:
        InputError: It is none of those, is damaged, or was made by a later townsmith.
    """
    store = open_store(run)
    if store.read(LEDGER_FILE) is not None:
        return Ledger(store)
    return Run(RunFolder.existing(run)) if store.read(SWEEP_FILE) is None else Sweep(SweepFolder(store))


def report(*runs: str | Path, to: str | Path | None = None, watch: bool = False, trust_code: bool = False) -> Path:
    """Write one web page that shows a run or a ledger, compares runs, or sets schemes beside a run. It opens offline.

    >>> townsmith.report("runs/first", "runs/second", to="both.html")
    PosixPath('both.html')
    >>> townsmith.report("runs/first", "mine.gpkg")
    PosixPath('runs/first/report-mine.html')

    Args:
        runs: One run, sweep or ledger, finished or not; or several runs and sweeps to compare; or one run and the
            files of schemes, which are scored on its site as `score` would.
        to: An .html file. By default it is `report.html`, in the one local folder named or else the working one.
            With schemes it is named after them.
        watch: Keep it fresh, and return only when the work has ended.
        trust_code: Let the study's own code, kept in the run, execute although it has not on this machine before.

    Returns:
        The file that was written.

    Raises:
        InputError: No run is named, one cannot be opened, a scheme cannot be scored or has no single run beside it,
            or `to` is not a web page.
    """
    from townsmith.render.reports.report_files import open_subjects, write_report

    if not runs:
        raise InputError("A report needs a run. Name one or more run folders, or a sweep.")
    opened, schemes = open_subjects(runs)
    return write_report(opened, to, watch, trust_code, schemes)


def export(
    run: str | Path,
    to: str | Path,
    *,
    design: int | str = "best",
    trust_code: bool = False,
    schedule: bool = False,
    view: str | None = None,
) -> Path:
    """Write one design of a run, or all its results, to a file.

    >>> townsmith.export("runs/first", "plan.gpkg", design=120)
    PosixPath('plan.gpkg')

    Args:
        run: Its folder or bucket. A sweep or a ledger can be exported only as a table.
        to: Its suffix picks the format. A .csv or .xlsx file gets the results, and any other a design.
        design: "best", "baseline" or a `design_id`.
        trust_code: Let the study's own code, kept in the run, execute although it has not on this machine before.
        schedule: Write the design's schedule of homes and areas, to an .xlsx file.
        view: `"plan"`, `"3d"`, `"section"`, `"phases"`, `"neighbours"`, `"noise"`, `"solar"`, `"carbon"`, `"cost"`
            or `"access"`, for a picture of that alone.

    Returns:
        The file that was written.

    Raises:
        InputError: There is no such run or design, the format does not suit it, the study's code is not trusted, or
            `to` is one of the study's inputs or a stored file.
    """
    opened = open_run(run)
    if not isinstance(opened, Sweep | Ledger):
        return opened.export(to, design, trust_code=trust_code, schedule=schedule, view=view)
    if schedule or view is not None:
        raise InputError(f"{run}: is not one run, so it has no design to schedule or draw. Name a run's folder.")
    return opened.export(to)


def _options(
    workers: int | None, address: str | None, progress: bool, on_event: "Callable[[Event], object] | None"
) -> "RunOptions":
    from townsmith.engine.lifecycle import RunOptions
    from townsmith.render.outputs import FolderOutputs

    return RunOptions(workers, address, progress, FolderOutputs(), on_event)
