"""Which design, run or case of a sweep did best: if any did, and if they can be compared at all."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from townsmith.core.exact_json import Json
from townsmith.core.goals import VIOLATION
from townsmith.render.reports.history import History
from townsmith.render.wording import Wording
from townsmith.store.statistics import against_control
from townsmith.store.stored_study import stored_tables

_SIGNIFICANT, _TIED, _CLOSE = 0.05, 1e-9, 0.01
_FEWEST_TO_TELL = 4
"""Runs of each of two cases. With fewer, no rank test reaches p < 0.05."""
_MOST_NAMED = 4
_OF_THE_BRIEF = {"model": "briefs", "constraints": "constraints"}


class Verdict(NamedTuple):
    """The headline of a comparison."""

    headline: str
    reason: str
    ranking: Sequence[str] = ()
    """The cases from the best, or none if they cannot be compared."""


def remarks_on_best(history: History, wording: Wording, baseline: Mapping[str, Json] | None) -> list[str]:
    """What "the best" alone would hide: that others tie with it, or that the baseline beats it."""
    name, best, remarks = history.archive.goals.columns[0], history.tally.best_fitness, []
    label = (label := wording.of(name).label)[:1].lower() + label[1:]
    if (others := history.leaders - 1) > 0:
        remarks.append(f"It ties with {others:,} other{'s' * (others > 1)} on {label}.")
    figures = {} if baseline is None else baseline["metrics"]
    if baseline and best is not None and not figures.get(VIOLATION) and _beats(figures.get("fitness"), best):
        value = wording.in_words(name, figures[name])
        remarks.append(f"The baseline, {baseline['name']}, does better on {label}: {value}.")
    return remarks


def obstacle(cases: Mapping[str, Sequence[History]], is_sweep: bool) -> Verdict | None:
    """Why these cannot be ranked, if they cannot. A sweep's sites differ only if that is what it is to find out."""
    runs = [run for own in cases.values() for run in own]
    if len(kinds := list(dict.fromkeys(str(_tables(run)["model"].get("kind")) for run in runs))) > 1:
        reason = f"They use different models ({', '.join(kinds)}), whose figures cannot be compared."
    elif len({tuple((name, each.goal) for name, each in run.archive.goals.objectives) for run in runs}) > 1:
        reason = "They have different objectives, so their fitnesses cannot be compared."
    elif not is_sweep and len({area for run in runs for area in _site_area(run)}) > 1:
        reason = "They are on different sites."
    else:
        return None
    return Verdict("Cannot be compared.", f"{reason} They are shown in the order given.")


def caution(cases: Mapping[str, Sequence[History]]) -> str:
    """A sentence, if some may have been set an easier task than others."""
    first, *others = (_tables(run) for own in cases.values() for run in own)
    unlike = [words for key, words in _OF_THE_BRIEF.items() if any(each.get(key) != first.get(key) for each in others)]
    return f" Their {' and '.join(unlike)} differ, so they were not set the same task." if unlike else ""


def _tables(run: History) -> dict[str, Json]:
    return stored_tables(run.folder, run.folder.store.read("study.toml") or b"")


def _site_area(run: History) -> list[str]:
    """As its facts give it, if they do. Its files would differ whenever one was saved again."""
    return [line.partition(" ha")[0] for line in run.record.facts if line.startswith("Site: ")]


def results_of(cases: Mapping[str, Sequence[History]]) -> dict[str, list[float]]:
    """Each run's result, as a sweep has it: its best fitness, or its front's hypervolume from one shared point.

    A run with no feasible design has −∞.
    """
    archives = [run.archive for own in cases.values() for run in own]
    goals, fronts = archives[0].goals, np.concatenate([each.gains for each in archives])
    reference = goals.reference(fronts) if goals.several and len(fronts) else None

    def result(run: History) -> float:
        if not run.tally.best_is_feasible or run.tally.best_fitness is None:
            return -math.inf
        return run.tally.best_fitness if reference is None else run.archive.hypervolume(reference)

    return {name: list(map(result, own)) for name, own in cases.items()}


def verdict_of(results: Mapping[str, Sequence[float]], measure: str) -> Verdict:
    """From each case's results, of which higher is better. `measure` says what they are, to follow "the best"."""
    medians = {name: float(np.median(values)) for name, values in results.items()}
    first, *others = ranking = sorted(results, key=lambda name: -medians[name])
    is_repeated = any(len(values) > 1 for values in results.values())
    measure = f"median {measure}" if is_repeated else measure
    if medians[first] == -math.inf:
        runs = "Most runs of each case" if is_repeated else "They"
        return Verdict("No clear difference.", f"{runs} found no design that meets every requirement.", ranking)
    if not others:
        return Verdict(f"{first} stands alone.", "There is nothing to compare it with.", ranking)
    if tied := [name for name in others if math.isclose(medians[name], medians[first], rel_tol=_TIED)]:
        reason = f"They have the same {measure}, so there is no clear difference."
        return Verdict(f"{_listing([first, *tied])} tie.", reason, ranking)
    if not is_repeated:
        if math.isclose(medians[others[0]], medians[first], rel_tol=_CLOSE):
            reason = f"{first} and {others[0]} are within {_CLOSE:.0%} on {measure}, with one run of each."
            return Verdict("No clear difference.", reason, ranking)
        caution = "With one run of each that may be chance: a sweep of several seeds would tell."
        return Verdict(f"{first} has the best {measure}.", caution, ranking)
    tests = dict(zip(ranking, against_control([results[name] for name in ranking]), strict=True))
    if unclear := [name for name in others if not tests[name]["p_holm"] < _SIGNIFICANT]:
        reason = f"{first} has the best {measure}, but its lead over {_listing(unclear)} may be chance "
        reason += f"(p = {tests[unclear[0]]['p_holm']:.2g})."
        if min(map(len, results.values())) < _FEWEST_TO_TELL:
            reason += f" It takes at least {_FEWEST_TO_TELL} seeds to tell."
        return Verdict(
            "No clear difference." if unclear == others else "No clear difference at the top.", reason, ranking
        )
    worst = max(tests[name]["p_holm"] for name in others)
    return Verdict(f"{first} has the best {measure}.", f"It beats every other case (p ≤ {worst:.2g}).", ranking)


def _beats(fitness: float | None, other: float) -> bool:
    return fitness is not None and fitness > other and not math.isclose(fitness, other, rel_tol=_TIED)


def _listing(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} others"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
