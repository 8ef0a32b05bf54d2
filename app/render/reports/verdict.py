"""Which of several runs, or of a sweep's cases, did best: if any did, and if they can be compared at all."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from townsmith.render.reports.history import History
from townsmith.store.statistics import against_control
from townsmith.store.stored_study import stored_tables

_SIGNIFICANT, _TIED, _CLOSE = 0.05, 1e-9, 0.01
_FEWEST_TO_TELL = 4
"""Runs of each of two cases. With fewer, no rank test reaches p < 0.05."""
_MOST_NAMED = 4


class Verdict(NamedTuple):
    """The headline of a comparison."""

    headline: str
    reason: str
    ranking: Sequence[str] = ()
    """The cases from the best, or none if they cannot be compared."""


def obstacle(cases: Mapping[str, Sequence[History]]) -> Verdict | None:
    """Why these cannot be ranked, if they cannot."""
    runs = [run for own in cases.values() for run in own]
    tables = (stored_tables(run.folder, run.folder.store.read("study.toml") or b"") for run in runs)
    if len(kinds := list(dict.fromkeys(str(each["model"].get("kind")) for each in tables))) > 1:
        reason = f"They use different models ({', '.join(kinds)}), whose figures cannot be compared."
    elif len({tuple((name, each.goal) for name, each in run.archive.goals.objectives) for run in runs}) > 1:
        reason = "They have different objectives, so their fitnesses cannot be compared."
    else:
        return None
    return Verdict("Cannot be compared.", f"{reason} They are shown in the order given.")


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


def _listing(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} others"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
