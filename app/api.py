"""The verbs of the command line, for Python. Bad input raises `InputError`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from townsmith.examples import write_example
from townsmith.runs.folder import RunFolder
from townsmith.runs.results import Run
from townsmith.runs.store import open_store


@dataclass(frozen=True)
class Check:
    """What `check` found."""

    facts: list[str]
    """What was read."""
    assumptions: list[str]
    """What was repaired, defaulted or left out."""
    settings: dict[str, Any]
    """The study's tables, with every default filled in."""


def example(name: str, folder: str | Path | None = None) -> Path:
    """Copy a bundled study and its data into a folder, by default one of its own name. Returns the study file."""
    return write_example(name, Path(folder or name).expanduser())


def check(study: str | Path, *, overrides: Mapping[str, Any] | None = None) -> Check:
    """Read a study and fit it to its site, without running it."""
    from townsmith.study.brief import open_brief

    brief = open_brief(study, overrides)
    return Check(brief.facts, brief.assumptions, brief.study.tables())


def run(
    study: str | Path,
    out: str | Path,
    *,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Run:
    """Run a study, given as a TOML file or a bundled name, into a new folder.

    `workers` defaults to one a core, and 0 runs in this process without Ray. `overrides` replaces keys of the study,
    as in `{"optimiser.generations": 5}`. With `resume`, a folder that holds this study is carried on.
    Ctrl-C stores what is done, and then raises `KeyboardInterrupt`.
    """
    from townsmith.runs.lifecycle import Options, refuse_if_in_use, start
    from townsmith.study.brief import open_brief

    options, store = Options(workers, address, progress), open_store(out)
    refuse_if_in_use(store, resume)
    brief = open_brief(study, overrides, seed)
    return start(brief, store, options, resume)


def resume(
    run: str | Path,
    *,
    generations: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    trust_code: bool = False,
    progress: bool = False,
) -> Run:
    """Continue a run exactly as if it had never stopped. `generations` sets a new total."""
    from townsmith.runs.lifecycle import Options, carry_on

    return carry_on(RunFolder.existing(run), generations, Options(workers, address, progress), trust_code)


def open_run(run: str | Path) -> Run:
    """Open a run folder, finished or not."""
    return Run(RunFolder.existing(run))


def export(run: str | Path, to: str | Path, *, design: int | str = "best", trust_code: bool = False) -> Path:
    """Write one design of a run. The suffix of `to` picks the format."""
    return open_run(run).export(to, design, trust_code=trust_code)
