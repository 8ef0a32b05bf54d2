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
from townsmith.store.run_folder import LEDGER_FILE, RunFolder
from townsmith.store.sweep_folder import SWEEP_FILE, SweepFolder

if TYPE_CHECKING:
    from townsmith.api.design import Design
    from townsmith.api.live_run import LiveRun
    from townsmith.engine.events import Event
    from townsmith.engine.lifecycle import RunOptions


@dataclass(frozen=True)
class Check:
    """What `check` found."""

    facts: list[str]
    """What was read."""
    assumptions: list[str]
    """What was repaired, defaulted or left out."""
    settings: dict[str, Json]
    """The study's tables, with every default filled in."""
    estimate: str | None = None
    picture: Path | None = None


def example(name: str, folder: str | Path | None = None) -> Path:
    """Copy a bundled study and its data into a folder, by default one of its own name. Returns the study file."""
    return write_example(name, Path(folder or name).expanduser())


def check(
    study: str | Path,
    *,
    overrides: Mapping[str, object] | None = None,
    picture: str | Path | None = None,
    timed: bool = False,
) -> Check:
    """Read a study and fit it to its site, without running it. It can draw the site, and time a few designs."""
    from townsmith.engine.estimate import estimate
    from townsmith.engine.opening import open_study

    prepared = open_study(study, overrides)
    drawn = None if picture is None or prepared.site is None else Path(picture).expanduser()
    if drawn is not None and prepared.site is not None:
        from townsmith.files.inputs import STANDARD_LAYERS
        from townsmith.render.pictures.site_sheet import write_site_picture

        if drawn.suffix.lower() not in (".png", ".svg"):
            raise InputError(f"{drawn}: the site is drawn as a picture. End the name with .png or .svg.")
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
    """Run a study, given as a TOML file or a bundled name, into a new folder.

    `workers` defaults to one a core, and 0 runs in this process without Ray. `overrides` replaces keys of the study,
    as in `{"optimiser.generations": 5}`. With `resume`, a folder that holds this study is carried on.
    `on_event` is called with each `Event`, and stops the run if it raises.
    Ctrl-C stores what is done, and then raises `KeyboardInterrupt`.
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
    """Like `run`, but in the background. It returns once the study is stored and Ray is up, so bad input raises here.

    Several runs may go at once, and share the workers. When Python exits they are stopped, with all results stored.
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
    """Continue a `Run` or a `Sweep` exactly as if it had never stopped.

    `generations` replaces a run's limits. `overrides` may change its `timeout` and the keys of its `resources`.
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
    """Run each case of a study with each seed. `vary`, `seeds` and `samples` replace those of its `[sweep]` table."""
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
) -> "Design":
    """Measure a scheme that was drawn elsewhere, on a study's site, with daylight on."""
    from townsmith.api.design import Design
    from townsmith.engine.opening import open_study
    from townsmith.engine.schemes import score_design

    path = Path(design).expanduser()
    if to is not None:
        check_target(target := Path(to).expanduser())
        if target.resolve() == path.resolve():
            raise InputError(f"{to}: is the scheme itself, which is left as it is. Name another file.")
    scored = Design(score_design(open_study(study, overrides), path))
    if to is not None:
        scored.export(to)
    return scored


def open_run(run: str | Path) -> Run | Sweep | Ledger:
    """Open a `Run`, a `Sweep` or a `Ledger`, finished or not."""
    store = open_store(run)
    if store.read(LEDGER_FILE) is not None:
        return Ledger(store)
    return Run(RunFolder.existing(run)) if store.read(SWEEP_FILE) is None else Sweep(SweepFolder(store))


def report(*runs: str | Path, to: str | Path | None = None, watch: bool = False, trust_code: bool = False) -> Path:
    """Write the report of a run or a ledger, finished or not, or one that compares several runs or a sweep's cases."""
    from townsmith.render.reports.report_files import open_subject, write_report

    if not runs:
        raise InputError("A report needs a run. Name one or more run folders, or a sweep.")
    return write_report([open_subject(run) for run in runs], to, watch, trust_code)


def export(run: str | Path, to: str | Path, *, design: int | str = "best", trust_code: bool = False) -> Path:
    """Write one design of a run. The suffix of `to` picks the format."""
    opened = open_run(run)
    return opened.export(to) if isinstance(opened, Sweep | Ledger) else opened.export(to, design, trust_code=trust_code)


def _options(
    workers: int | None, address: str | None, progress: bool, on_event: "Callable[[Event], object] | None"
) -> "RunOptions":
    from townsmith.engine.lifecycle import RunOptions
    from townsmith.render.outputs import FolderOutputs

    return RunOptions(workers, address, progress, FolderOutputs(), on_event)
