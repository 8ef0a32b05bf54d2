"""Lays a sweep out as ordinary run folders, and runs them side by side on one pool."""

import json
import shlex
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from threading import Event
from typing import Any

from townsmith.cluster.opening import open_pool
from townsmith.cluster.sharing import side_by_side
from townsmith.core.errors import InputError, about
from townsmith.core.exact_json import exact_json
from townsmith.core.protocols import Pool
from townsmith.reports.refreshing import page_of
from townsmith.runs.failures import EverythingFailed
from townsmith.runs.folder import RunFolder
from townsmith.runs.interruption import stop_requests
from townsmith.runs.lifecycle import Interrupted, Options, lay_out
from townsmith.runs.progress import Progress
from townsmith.runs.search import Search
from townsmith.runs.store import Store
from townsmith.runs.stored_study import stored_brief, stored_study
from townsmith.study.brief import Brief, open_brief, study_file
from townsmith.study.loading import study_values
from townsmith.study.validation import validated
from townsmith.sweeps.plan import SweepSettings, cases_of, seeds_of
from townsmith.sweeps.results import FORMAT_VERSION, PLAN, Sweep, store_tables
from townsmith.text_files import read_text

_AT_ONCE = 16


def start_sweep(
    study: str | Path, store: Store, given: Mapping[str, Any], overrides: Mapping[str, Any], options: Options
) -> Sweep:
    """A folder that holds this same sweep is carried on, with any further seeds and any new limits."""
    with study_file(study) as (path, name):
        text = read_text(path)
    with about(name):
        values = study_values(text, overrides)
        table = values.get("sweep", {})
        if not isinstance(table, dict):
            raise InputError("sweep should be a table, such as [sweep] with seeds = 10.")
        settings = validated(SweepSettings, table | dict(given), "sweep")
        first = values["seed"] if type(values.get("seed")) is int else 1
        seeds = seeds_of(settings, abs(first))
        cases = cases_of(settings, abs(first), len(seeds))
    plan: dict[str, Any] = json.loads(exact_json({"cases": dict(cases), "seeds": seeds}))
    if store.read(PLAN) is not None:
        stored = Sweep(store)._plan
        if list(stored["cases"].items()) != list(plan["cases"].items()) or not set(stored["seeds"]) <= set(seeds):
            raise InputError(f"{store.location}: holds a different sweep, and is left as it is. Name a new folder.")
    elif set(store.names()) - {"runs"}:
        raise InputError(f"{store.location}: is not empty, and is left as it is. Name a new folder for the sweep.")

    def brief_of(case: Any, seed: int) -> Brief:
        with about(f'case "{case.name}"'):
            return open_brief(study, {**overrides, **case.overrides}, seed)

    # Every case is checked before anything is written.
    studies = []
    for number, case in enumerate(cases):
        brief = brief_of(case, seeds[0])
        for seed in seeds:
            brief = brief_of(case, seed) if brief.study.model.takes_seed else _with_seed(brief, seed)
            # Without its arrays, which all the cases together might not have room for.
            light = replace(brief, site=None, prepared=None)  # type: ignore[arg-type]
            studies.append((Sweep(store)._store_of(number, seed), light, stored_study(brief)))
    with store.writing():
        for run, light, stored_one in studies:
            with run.writing():
                lay_out(light, stored_one, run)
        store.write(PLAN, exact_json({"format_version": FORMAT_VERSION, **plan}, indent=2).encode())
    return resume_sweep(store, options, trust_code=False)


def resume_sweep(store: Store, options: Options, trust_code: bool) -> Sweep:
    sweep = Sweep(store)
    with store.writing(), ExitStack() as workers:
        timeout = _tables(next(iter(sweep._folders()))[2]).get("timeout")
        pool = workers.enter_context(open_pool(options.workers, timeout, options.address))
        try:
            with stop_requests() as stop:
                side_by_side(pool, _jobs(sweep, options, trust_code), _AT_ONCE, stop)
            if stop.is_set():
                raise KeyboardInterrupt
        except KeyboardInterrupt:
            raise Interrupted(
                f"Stopped, with all results stored. Continue with: townsmith resume {shlex.quote(store.location)}"
                + (f" --address {shlex.quote(options.address)}" if options.address else "")
            ) from None
        store_tables(sweep)
        store.write("report.html", page_of([sweep], trust_code).encode())
    return sweep


def _with_seed(brief: Brief, seed: int) -> Brief:
    return replace(brief, study=replace(brief.study, seed=seed))


def _tables(folder: RunFolder) -> dict[str, Any]:
    try:
        return tomllib.loads((folder.store.read("study.toml") or b"").decode("utf-8-sig"))
    except ValueError as error:
        raise folder.damaged("study.toml", error) from None


def _jobs(sweep: Sweep, options: Options, trust_code: bool) -> Iterator[Callable[[Pool], None]]:
    """Runs of a case share one problem, so the workers hold it once."""
    for case, runs in groupby(sweep._folders(), lambda run: run[0]):
        brief = None
        for _, seed, folder in runs:
            if brief is None or brief.study.model.takes_seed:
                brief = stored_brief(folder, trust_code)
            yield partial(_run, _with_seed(brief, seed), folder, f"{case}, seed {seed}" * options.progress)


def _run(brief: Brief, folder: RunFolder, label: str, pool: Pool) -> None:
    limits = brief.study.optimiser.limits()
    with folder.store.writing():
        search = Search(brief, folder, limits)
        if search.finished and folder.summary()["status"] == "finished":
            return
        ending: dict[str, Any] = {"status": "interrupted"}
        try:
            folder.update_summary(status="running")
            search.run(pool, Progress(limits, search.tally, False), Event())
            ending = search.conclude()
            words = f"{search.tally.designs:,} designs, best {search.tally.best_fitness:.4g}"
        except EverythingFailed as error:
            ending, words = {"status": "failed", "error": str(error)}, str(error)
        finally:
            folder.update_summary(**ending, seconds=search.seconds)
    if label:
        print(f"{label}: {words}", file=sys.stderr)
