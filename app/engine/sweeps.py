"""Lays a sweep out as ordinary run folders, and runs them side by side on one executor."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from townsmith.api.sweep import FORMAT_VERSION, PLAN, Sweep, store_tables
from townsmith.core.errors import InputError, about
from townsmith.core.exact_json import exact_json
from townsmith.engine.events import Callbacks
from townsmith.engine.interruption import stop_on_signals
from townsmith.engine.lifecycle import Interrupted, Options, Workers
from townsmith.engine.side_by_side import SweptRun, side_by_side
from townsmith.engine.starting import holds_a_run, lay_out
from townsmith.files.text import read_text
from townsmith.render.reports.refreshing import page_of
from townsmith.store.carrying_on import differences, listed
from townsmith.store.file_store import Store
from townsmith.store.run_folder import FORMAT_VERSION as RUN_FORMAT
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import as_begun, open_stored_study, stored_study
from townsmith.study.loading import study_values
from townsmith.study.prepared import PreparedStudy, open_study, study_file
from townsmith.study.sweep_cases import Case, SweepSettings, cases_of, seeds_of
from townsmith.study.validation import validated


class SweepPlan(NamedTuple):
    cases: list[Case]
    seeds: list[int]


def start_sweep(
    study: str | Path, store: Store, given: Mapping[str, Any], overrides: Mapping[str, Any], options: Options
) -> Sweep:
    """A folder that holds this same sweep is carried on, with any further seeds and any new limits."""
    plan = plan_of(study, given, overrides)
    lay_out_sweep(store, plan, lambda number, seed: brief_of_case(study, overrides, plan.cases[number], seed))
    return resume_sweep(store, options, trust_code=False)


def has_sweep(study: str | Path, overrides: Mapping[str, Any]) -> bool:
    return "sweep" in _values_of(study, overrides)[0]


def plan_of(study: str | Path, given: Mapping[str, Any], overrides: Mapping[str, Any]) -> SweepPlan:
    """`given` replaces keys of its `[sweep]` table."""
    values, name = _values_of(study, overrides)
    with about(name):
        table = values.get("sweep", {})
        if not isinstance(table, dict):
            raise InputError("sweep should be a table, such as [sweep] with seeds = 10.")
        settings = validated(SweepSettings, table | dict(given), "sweep")
        first = values["seed"] if type(values.get("seed")) is int else 1
        seeds = seeds_of(settings, abs(first))
        return SweepPlan(cases_of(settings, abs(first), len(seeds)), seeds)


def _values_of(study: str | Path, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    with study_file(study) as (path, name):
        text = read_text(path)
    with about(name):
        return study_values(text, overrides), name


def brief_of_case(study: str | Path, overrides: Mapping[str, Any], case: Case, seed: int) -> PreparedStudy:
    with about(f'case "{case.name}"'):
        return open_study(study, {**overrides, **case.overrides}, seed)


def lay_out_sweep(store: Store, sweep: SweepPlan, open_case: Callable[[int, int], PreparedStudy]) -> None:
    """Store the study of every run. `open_case` takes a case's place and a seed."""
    cases, seeds = sweep
    plan: dict[str, Any] = json.loads(exact_json({"cases": dict(cases), "seeds": seeds}))
    if store.read(PLAN) is not None:
        _require_same_plan(Sweep(store), plan)
    elif set(store.names()) - {"runs"}:
        raise InputError(f"{store.location}: is not empty, and is left as it is. Name a new folder for the sweep.")

    def brief_of(number: int, seed: int, earlier: Store | None) -> PreparedStudy:
        brief = open_case(number, seed)
        return brief if earlier is None else as_begun(brief, RunFolder(earlier))

    # Every case is checked before anything is written.
    studies = []
    for number in range(len(cases)):
        # Seeds that are added to a case get the search that it began with.
        earlier = next(
            (own for own in (Sweep(store)._store_of(number, seed) for seed in seeds) if holds_a_run(own)), None
        )
        brief, begun_in = brief_of(number, seeds[0], earlier), RunFolder(earlier).first_format() if earlier else None
        for seed in seeds:
            brief = brief_of(number, seed, earlier) if brief.study.model.takes_seed else _with_seed(brief, seed)
            # Without its arrays, which all the cases together might not have room for.
            light = replace(brief, site=None, prepared=None)  # type: ignore[arg-type]
            studies.append((Sweep(store)._store_of(number, seed), light, stored_study(brief), begun_in))
    with store.writing():
        for run, light, stored_one, begun_in in studies:
            with run.writing():
                lay_out(light, stored_one, run, None if begun_in == RUN_FORMAT else begun_in)
        store.write(PLAN, exact_json({"format_version": FORMAT_VERSION, **plan}, indent=2).encode())


def _require_same_plan(sweep: Sweep, plan: dict[str, Any]) -> None:
    stored = sweep._plan
    found = [f'the case "{name}" is new' for name in plan["cases"] if name not in stored["cases"]]
    found += [f'the case "{name}" is gone' for name in stored["cases"] if name not in plan["cases"]]
    found = found or list(differences(stored["cases"], plan["cases"], "sweep.cases."))
    found += ["the cases are in another order"] * (not found and list(stored["cases"]) != list(plan["cases"]))
    found += [f"the seed {seed} is gone" for seed in stored["seeds"] if seed not in plan["seeds"]]
    if found:
        raise InputError(
            f"{sweep.location}: holds a different sweep, and is left as it is:{listed(found)}\nUndo that, or name a "
            "new folder."
        )


def resume_sweep(store: Store, options: Options, trust_code: bool) -> Sweep:
    sweep, callbacks = Sweep(store), options.callbacks()
    with store.writing(), ExitStack() as stack:
        # All its runs have the same resources.
        first = open_stored_study(next(sweep._folders())[2], trust_code)
        executor = stack.enter_context(Workers(options, first.study)).executor()
        try:
            with stop_on_signals(callbacks.stop):
                side_by_side(_unfinished_runs(sweep, first, options, callbacks, trust_code), executor, callbacks.stop)
        except KeyboardInterrupt:
            again = options.resume_command(store.location)
            raise callbacks.error or Interrupted(f"Stopped, with all results stored. Continue with: {again}") from None
        store_tables(sweep)
        store.write("report.html", page_of([sweep], trust_code).encode())
    return sweep


def _with_seed(brief: PreparedStudy, seed: int) -> PreparedStudy:
    return replace(brief, study=replace(brief.study, seed=seed))


def _unfinished_runs(
    sweep: Sweep, first: PreparedStudy | None, options: Options, callbacks: Callbacks, trust_code: bool
) -> Iterator[SweptRun]:
    """Runs of a case share one problem, so the workers hold it once. `first` is the first run's brief."""
    for case, runs in groupby(sweep._folders(), lambda run: run[0]):
        brief = None
        for _, seed, folder in runs:
            if brief is None or brief.study.model.takes_seed:
                brief, first = first or open_stored_study(folder, trust_code), None
            run = SweptRun(_with_seed(brief, seed), folder, f"{case}, seed {seed}", options.progress, callbacks)
            if not run.was_finished:
                yield run
