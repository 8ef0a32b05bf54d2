"""Lays a sweep out as ordinary run folders, and runs them side by side on one executor."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from townsmith.core.errors import InputError, TownsmithError, about
from townsmith.core.exact_json import Json, exact_json
from townsmith.engine.edits import require_unedited
from townsmith.engine.events import Callbacks
from townsmith.engine.interruption import Interrupted, interrupt_on_signals, stop_on_signals
from townsmith.engine.lifecycle import LazyExecutor, RunOptions
from townsmith.engine.opening import open_study
from townsmith.engine.side_by_side import SweptRun, run_side_by_side
from townsmith.engine.starting import continuing, holds_a_run, mended_and_unedited, store_study
from townsmith.files.site_reading import EDITION
from townsmith.files.text import read_text
from townsmith.store.abstract_store import Store
from townsmith.store.manifest import Manifest, edition_of
from townsmith.store.resuming import differences, indented_list
from townsmith.store.run_folder import FORMAT_VERSION as RUN_FORMAT
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import open_stored_study, stored_study
from townsmith.store.sweep_folder import SWEEP_FILE, SweepFolder, SweepRecord
from townsmith.study.loading import study_file, study_values, takes_seed
from townsmith.study.prepared import PreparedStudy
from townsmith.study.sweep_cases import Case, SweepSettings, cases_of, seeds_of
from townsmith.study.validation import validated


class SweepRuns(NamedTuple):
    """A sweep runs each of these cases with each of these seeds."""

    cases: list[Case]
    seeds: list[int]


def start_sweep(
    study: str | Path, store: Store, given: Mapping[str, object], overrides: Mapping[str, object], options: RunOptions
) -> SweepFolder:
    """Lay a sweep out, and run it.

    A folder that holds this same sweep is carried on, with any further seeds and any new limits.
    """
    runs = runs_of(study, given, overrides)
    lay_out_sweep(store, runs, lambda number, seed: open_case_of(study, overrides, runs.cases[number], seed))
    return resume_sweep(store, options, trust_code=False)


def has_sweep(study: str | Path, overrides: Mapping[str, object]) -> bool:
    """Whether the study has a `[sweep]` table, once the overrides are in place."""
    return "sweep" in _values_of(study, overrides)[0]


def runs_of(study: str | Path, given: Mapping[str, object], overrides: Mapping[str, object]) -> SweepRuns:
    """The cases and seeds of a study's sweep. `given` replaces keys of its `[sweep]` table."""
    values, name = _values_of(study, overrides)
    with about(name):
        table = values.get("sweep", {})
        if not isinstance(table, dict):
            raise InputError("sweep should be a table, such as [sweep] with seeds = 10.")
        settings = validated(SweepSettings, table | dict(given), "sweep")
        first = values["seed"] if type(values.get("seed")) is int else 1
        seeds = seeds_of(settings, abs(first))
        return SweepRuns(cases_of(settings, abs(first), len(seeds)), seeds)


def _values_of(study: str | Path, overrides: Mapping[str, object]) -> tuple[dict[str, Json], str]:
    with study_file(study) as (path, name):
        text = read_text(path)
    with about(name):
        return study_values(text, overrides), name


def open_case_of(study: str | Path, overrides: Mapping[str, object], case: Case, seed: int) -> PreparedStudy:
    """Prepare the study of one run. The case's keys win over the `overrides`, and errors name the case."""
    with about(f'case "{case.name}"'):
        return open_study(study, {**overrides, **case.overrides}, seed)


def lay_out_sweep(store: Store, sweep: SweepRuns, open_case: Callable[[int, int], PreparedStudy]) -> None:
    """Store the study of every run. `open_case` takes a case's place and a seed."""
    cases, seeds = sweep
    folder, record = SweepFolder(store), SweepRecord(json.loads(exact_json(dict(cases))), seeds)
    if store.read(SWEEP_FILE) is not None:
        _require_same(folder, record)
    elif set(store.names()) - {"runs"}:
        raise InputError(f"{store.location}: is not empty, and is left as it is. Name a new folder for the sweep.")

    def prepare(number: int, seed: int, earlier: Store | None) -> PreparedStudy:
        prepared = open_case(number, seed)
        return prepared if earlier is None else continuing(prepared, earlier, in_sweep=True)

    # Every case is checked before anything is written.
    studies = []
    for number in range(len(cases)):
        # Seeds that are added to a case get the search that it began with.
        earlier = next((own for own in (folder.store_of(number, seed) for seed in seeds) if holds_a_run(own)), None)
        prepared, begun_in = prepare(number, seeds[0], earlier), RunFolder(earlier).first_format() if earlier else None
        edition = EDITION if earlier is None else edition_of(earlier)
        for seed in seeds:
            prepared = (
                prepare(number, seed, earlier) if takes_seed(prepared.study.model) else _with_seed(prepared, seed)
            )
            studies.append((folder.store_of(number, seed), stored_study(prepared), begun_in, edition))
    with store.writing():
        for run, stored, begun_in, edition in studies:
            with run.writing():
                store_study(stored, run, None if begun_in == RUN_FORMAT else begun_in, edition)
        folder.write_record(record)


def _require_same(sweep: SweepFolder, given: SweepRecord) -> None:
    stored = sweep.record()
    found = [f'the case "{name}" is new' for name in given.cases if name not in stored.cases]
    found += [f'the case "{name}" is gone' for name in stored.cases if name not in given.cases]
    found = found or list(differences(stored.cases, given.cases, "sweep.cases."))
    if not found and list(stored.cases) != list(given.cases):
        found.append("the cases are in another order")
    found += [f"the seed {seed} is gone" for seed in stored.seeds if seed not in given.seeds]
    if found:
        raise InputError(
            f"{sweep.store.location}: holds a different sweep, and is left as it is:{indented_list(found)}\nUndo that, "
            "or name a new folder."
        )


def resume_sweep(store: Store, options: RunOptions, trust_code: bool) -> SweepFolder:
    """Finish every run of a stored sweep, and write its tables and report. Raises `Interrupted` if it is stopped."""
    sweep, callbacks = SweepFolder(store), options.callbacks()
    again = options.resume_command(store.location)
    with store.writing(), ExitStack() as stack, interrupt_on_signals():
        try:
            for _, _, folder in sweep.runs():
                _check_run(folder, trust_code)
            # All its runs have the same resources.
            first = open_stored_study(next(sweep.runs())[2], trust_code)
            executor = stack.enter_context(LazyExecutor(options, first.study)).executor()
            with stop_on_signals(callbacks.stop):
                run_side_by_side(
                    _unfinished_runs(sweep, first, options, callbacks, trust_code), executor, callbacks.stop
                )
            # Again, because starting Ray replaces the signal handlers.
            with interrupt_on_signals():
                sweep.write_tables()
                options.outputs.of_sweep(sweep, trust_code)
        except KeyboardInterrupt:
            raise callbacks.error or Interrupted(f"Stopped, with all results stored. Continue with: {again}") from None
        except TownsmithError as error:
            if isinstance(error, InputError) or not error.resumable:
                raise
            raise TownsmithError(f"{error}\nThen continue with: {again}") from error.__cause__
    return sweep


def _check_run(folder: RunFolder, trust_code: bool) -> None:
    """A lock in a bucket takes a second, so a run that has its manifest is mended later, when it has its turn."""
    folder.record()
    if Manifest.read(folder.store) is not None:
        require_unedited(folder, trust_code)
        return
    with folder.store.writing():
        mended_and_unedited(folder, trust_code)


def _with_seed(prepared: PreparedStudy, seed: int) -> PreparedStudy:
    return replace(prepared, study=replace(prepared.study, seed=seed))


def _unfinished_runs(
    sweep: SweepFolder, first: PreparedStudy | None, options: RunOptions, callbacks: Callbacks, trust_code: bool
) -> Iterator[SweptRun]:
    """Runs of a case share one problem, so the workers hold it once. `first` is the first run's study."""
    for case, runs in groupby(sweep.runs(), lambda run: run[0]):
        prepared = None
        for _, seed, folder in runs:
            if prepared is None or takes_seed(prepared.study.model):
                prepared, first = first or open_stored_study(folder, trust_code), None
            run = SweptRun(_with_seed(prepared, seed), folder, f"{case}, seed {seed}", options.progress, callbacks)
            if not run.was_finished:
                yield run
