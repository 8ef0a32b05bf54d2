"""What a search is for: objectives to improve, bounds to keep, and so which of two designs is the better."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import model_validator

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.metrics import TIE_BREAK
from townsmith.core.protocols import Outcome
from townsmith.core.settings import Settings

if TYPE_CHECKING:
    import pyarrow as pa

VIOLATION, MODEL_FITNESS = "violation", "model_fitness"
FAILED, INFEASIBLE, FEASIBLE = range(3)
Standing = tuple[int, float, float]
"""Greater is better: one of the three above, then the violation's negative, then the fitness."""
_SENSES = {"maximise": "max", "maximize": "max", "minimise": "min", "minimize": "min"}


class Objective(Settings):
    """One metric to improve. A study may give only its goal, as a word."""

    goal: Literal["max", "min"]
    """Which way is better."""
    reference: float | None = None
    """The worst value of interest, which hypervolume is measured from."""

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, value: object) -> object:
        value = {"goal": value} if isinstance(value, str) else value
        if not isinstance(value, dict | cls):
            raise ValueError(f'is {value!r:.80}, but it should be "max" or "min".')
        if isinstance(value, dict) and isinstance(word := value.get("goal"), str):
            return value | {"goal": _SENSES.get(word.lower(), word.lower())}
        return value


class Bounds(Settings):
    """The values of one metric that are feasible. A study may give them as `[min, max]`."""

    min: float | None = None
    """The least that is feasible."""
    max: float | None = None
    """The most."""

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: object) -> object:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"min": value[0], "max": value[1]}
        if not isinstance(value, dict | cls) or not value:
            raise ValueError(f"is {value!r:.80}, but it should be like {{ max = 60 }}, {{ min = 0.3 }} or [0.3, 60].")
        return value

    @model_validator(mode="after")
    def _in_order(self) -> "Bounds":
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("has a min above its max. Swap them.")
        return self

    def checked(self, value: float | None) -> Iterator[tuple[str, float, bool]]:
        """For each limit that there is: "at least" or "at most", the limit, and whether the value keeps to it."""
        for limit, words, sign in ((self.min, "at least", -1), (self.max, "at most", 1)):
            if limit is not None:
                yield words, limit, value is not None and sign * (value - limit) <= 0


@dataclass(frozen=True)
class Goals:
    """The objectives by their columns. The first is also what `fitness` holds, with its sign turned if need be."""

    objectives: tuple[tuple[str, Objective], ...] = (("fitness", Objective(goal="max")),)

    @classmethod
    def of(cls, objectives: Mapping[str, object]) -> "Goals":
        """From a study's `objectives` table. With none, the goal is the highest fitness."""
        checked = [(name, Objective.model_validate(each)) for name, each in objectives.items()] or cls().objectives
        replaced = (checked[0][0], checked[0][1].goal) != ("fitness", "max")
        return cls(tuple((MODEL_FITNESS if replaced and name == "fitness" else name, each) for name, each in checked))

    @property
    def columns(self) -> list[str]:
        """The column of the rows that holds each objective."""
        return [name for name, _ in self.objectives]

    @property
    def several(self) -> bool:
        """Whether there is more than one objective, and so a front rather than a best design."""
        return len(self.objectives) > 1

    @property
    def signs(self) -> Floats:
        """(objectives,): 1 for each to be maximised, and -1 for each to be minimised."""
        return np.array([1.0 if each.goal == "max" else -1.0 for _, each in self.objectives])

    def gains(self, rows: "pa.Table") -> Floats:
        """(rows, objectives), each to be maximised. NaN where a design was not measured."""
        return numbers_of(rows, self.columns) * self.signs

    def reference(self, gains: Floats) -> Floats:
        """The point to measure hypervolume from, as gains. By default a tenth of their range beyond the worst."""
        spread = np.where(np.ptp(gains, axis=0) > 0, np.ptp(gains, axis=0), np.abs(gains[0]) + 1)
        given = np.array([each.reference for _, each in self.objectives], float) * self.signs
        return np.where(np.isnan(given), gains.min(0) - spread / 10, given)


FITNESS_ALONE = Goals()


def numbers_of(rows: "pa.Table", columns: list[str]) -> Floats:
    """(rows, columns). NaN where a value, or a whole column, is missing."""
    missing, present = np.full(len(rows), np.nan), set(rows.column_names)
    return np.column_stack([rows[name].to_numpy() if name in present else missing for name in columns])


def metrics_of(outcomes: Sequence[Outcome], names: Sequence[str]) -> Floats:
    """(outcomes, names). NaN where one was not measured."""
    values = [[outcome.metrics.get(name) for name in names] for outcome in outcomes]
    return np.array(values, float).reshape(len(outcomes), len(names))


def standing_of(outcome: Outcome) -> Standing:
    """How good an outcome is. It is the same as `standings` gives for its row."""
    fitness = outcome.metrics.get("fitness")
    if fitness is None:
        return FAILED, 0.0, 0.0
    if outcome.status == "ok":
        return FEASIBLE, 0.0, fitness
    violation = outcome.metrics.get(VIOLATION) or 0.0
    return INFEASIBLE, -(violation if math.isfinite(violation) else float(np.nan_to_num(violation))), fitness


def are_feasible(rows: "pa.Table") -> Bools:
    """(rows,): whether each was measured and met every constraint."""
    import pyarrow.compute as pc

    return np.asarray(pc.equal(rows["status"], "ok"), bool)


def standings(rows: "pa.Table") -> list[Standing]:
    """How good each row is, in a form that sorts from the worst to the best."""
    violations = np.nan_to_num(numbers_of(rows, [VIOLATION])[:, 0]).tolist()
    return [
        (FAILED, 0.0, 0.0)
        if fitness is None
        else (FEASIBLE, 0.0, fitness)
        if status == "ok"
        else (INFEASIBLE, -violation, fitness)
        for status, fitness, violation in zip(
            rows["status"].to_pylist(), rows["fitness"].to_pylist(), violations, strict=True
        )
    ]


def best_first(rows: "pa.Table", goals: Goals) -> list[int]:
    """The measured rows' places. With several objectives, feasible ones go front by front, the least crowded first."""
    order, each_standing = np.argsort(-tie_breaks(rows), kind="stable"), standings(rows)
    return order[ranked([each_standing[place] for place in order], goals.gains(rows)[order])].tolist()


def tie_breaks(rows: "pa.Table") -> Floats:
    """(rows,): what decides between designs of equal fitness. It is 0 for all if they have no such metric."""
    values = numbers_of(rows, [TIE_BREAK])[:, 0]
    return np.nan_to_num(values) if values.dtype.kind == "f" else np.zeros(len(rows))


def ranked(each_standing: Sequence[Standing], gains: Floats) -> list[int]:
    """`best_first`, for designs given by their standings and their gains."""
    ranks = list(each_standing)
    if gains.shape[1] > 1 and (feasible := [place for place, rank in enumerate(ranks) if rank[0] == FEASIBLE]):
        import moocore

        fronts = moocore.pareto_rank(gains[feasible], maximise=True)
        for place, front, distance in zip(feasible, fronts, _crowding_distances(gains[feasible], fronts), strict=True):
            ranks[place] = (FEASIBLE, -front, distance)
    return sorted((place for place, rank in enumerate(ranks) if rank[0] != FAILED), key=ranks.__getitem__, reverse=True)


def _crowding_distances(gains: Floats, fronts: Ints) -> Floats:
    distances = np.zeros(len(gains))
    for values in gains.T:
        order = np.lexsort((values, fronts))
        inner = (fronts[order] == np.roll(fronts[order], 1)) & (fronts[order] == np.roll(fronts[order], -1))
        inner[[0, -1]] = False
        gaps = (np.roll(values[order], -1) - np.roll(values[order], 1)) / (np.ptp(values) or 1)
        distances[order] += np.where(inner, gaps, np.inf)
    return distances
