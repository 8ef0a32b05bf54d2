"""Holds any problem to a study's objectives and constraints."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from townsmith.core.errors import InputError, suggest
from townsmith.core.goals import MODEL_FITNESS, VIOLATION, Bounds, Goals
from townsmith.core.protocols import FallsShort, Problem, Space


@dataclass(frozen=True, eq=False)
class WithGoals:
    problem: Problem
    goals: Goals
    constraints: Mapping[str, Bounds]
    features: Sequence[str]

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def metrics(self) -> Sequence[str] | None:
        added = [MODEL_FITNESS] * self._replaces_fitness + [VIOLATION] * bool(self.constraints)
        return None if self.problem.metrics is None else (*self.problem.metrics, *added)

    @property
    def _replaces_fitness(self) -> bool:
        return self.goals.columns[0] != "fitness"

    def warm_up(self) -> None:
        self.problem.warm_up()

    def develop(self, genome: Any, seed: int) -> Any:
        return self.problem.develop(genome, seed)

    def measure(self, design: Any) -> Mapping[str, float | None]:
        return self.judge(self.problem.measure(design))

    def judge(self, measured: Mapping[str, float | None]) -> Mapping[str, float | None]:
        metrics, unmet, violation = dict(measured), list(getattr(measured, "unmet", ())), 0.0
        if taken := metrics.keys() & {*[MODEL_FITNESS] * self._replaces_fitness, *[VIOLATION] * bool(self.constraints)}:
            raise ValueError(f'measure returned "{min(taken)}", which objectives and constraints use. Rename it')
        if self._replaces_fitness and "fitness" in metrics:
            metrics[MODEL_FITNESS] = metrics["fitness"]
        for name in (*self.goals.columns, *self.constraints, *self.features):
            if name not in metrics and self.problem.metrics is None:
                raise ValueError(f'the study names "{name}", which was not measured. {suggest(name, metrics)}')
            if isinstance(text := metrics.get(name), str):
                try:
                    metrics[name] = float(text)
                except ValueError:
                    raise ValueError(f'the study ranks designs by "{name}", which is the text {text!r:.80}') from None
        for name, bounds in self.constraints.items():
            value = metrics.get(name)
            for limit, words, sign in ((bounds.min, "at least", -1), (bounds.max, "at most", 1)):
                if limit is not None and (value is None or not sign * (value - limit) <= 0):
                    known = value is not None and math.isfinite(value)
                    violation += abs(value - limit) / (abs(limit) or 1) if known and value is not None else 1e6
                    unmet.append(
                        f"{name}: wanted {words} {limit:,.10g}, achieved {f'{value:,.6g}' if known else 'none'}"
                    )
        values = [metrics.get(name) for name in self.goals.columns]
        for name, value in zip(self.goals.columns, values, strict=True):
            if value is None or not math.isfinite(value):
                raise ValueError(f"the objective {name} has no value for this design")
        metrics["fitness"] = float(self.goals.signs[0] * values[0])
        if self.constraints:
            metrics[VIOLATION] = violation
        return FallsShort(metrics, unmet) if unmet else metrics


def require_metrics(key: str, names: Iterable[str], metrics: Sequence[str] | None) -> None:
    for name in names:
        if metrics is not None and name not in ("fitness", *metrics):
            raise InputError(
                f'{key} names "{name}", which this study does not measure. {suggest(name, ["fitness", *metrics])}'
            )
