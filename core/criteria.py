"""Holds a design's metrics to a study's objectives and constraints."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from townsmith.core.errors import suggest
from townsmith.core.goals import MODEL_FITNESS, VIOLATION, Bounds, Goals
from townsmith.core.metrics import Metric, fitness_metric
from townsmith.core.protocols import Evaluation, MetricValue

_VIOLATION = Metric(VIOLATION, meaning="How far it is beyond its constraints, as shares of their limits.", goal="min")
_AN_OBJECTIVE = 100
"""The priority of a metric that the study searches for."""
_UNMEASURED = 1e6
"""The violation of a constraint whose metric has no value."""


@dataclass(frozen=True, eq=False)
class StudyCriteria:
    """What a study asks of each design."""

    goals: Goals
    constraints: Mapping[str, Bounds]
    features: Sequence[str]
    """The metrics that a MAP-Elites search spreads its designs over."""

    @property
    def _replaces_fitness(self) -> bool:
        return self.goals.columns[0] != "fitness"

    def described(self, metrics: Mapping[str, Metric]) -> list[Metric]:
        """The evaluators' metrics, and those that `judge` adds. Objectives come first among the headlines."""
        described = dict(metrics)
        if self._replaces_fitness:
            own = metrics.get("fitness", Metric("fitness"))
            described["fitness"] = fitness_metric("The first objective, negated if it is to be minimised.")
            described[MODEL_FITNESS] = replace(own, name=MODEL_FITNESS, label="The model's own fitness")
        for name in described.keys() & self.goals.columns:
            described[name] = replace(described[name], priority=_AN_OBJECTIVE)
        return [*described.values(), *([_VIOLATION] if self.constraints else [])]

    def judge(self, evaluation: Evaluation, declared: bool) -> Evaluation:
        """With the first objective as its fitness, and a violation for each constraint that it breaks.

        Unless all metrics are `declared`, the study's names could not be checked before now.
        """
        metrics = dict(evaluation.metrics)
        for name, is_added in ((MODEL_FITNESS, self._replaces_fitness), (VIOLATION, self.constraints)):
            if is_added and name in metrics:
                raise ValueError(f'measure returned "{name}", which objectives and constraints use. Rename it')
        if self._replaces_fitness and "fitness" in metrics:
            metrics[MODEL_FITNESS] = metrics["fitness"]
        numbers = {}
        for name in (*self.goals.columns, *self.constraints, *self.features):
            if name not in metrics and not declared:
                raise ValueError(f'the study names "{name}", which was not measured. {suggest(name, metrics)}')
            numbers[name] = _as_number(name, metrics.get(name))
        metrics |= {name: value for name, value in numbers.items() if name in metrics}
        for name in self.goals.columns:
            if (value := numbers[name]) is None or not math.isfinite(value):
                raise ValueError(f"the objective {name} has no value for this design")
        metrics["fitness"] = float(self.goals.signs[0] * numbers[self.goals.columns[0]])
        violation, broken = self._broken(numbers)
        if self.constraints:
            metrics[VIOLATION] = violation
        return Evaluation(metrics, [*evaluation.violations, *broken])

    def _broken(self, numbers: Mapping[str, float | None]) -> tuple[float, list[str]]:
        violation, lines = 0.0, []
        for name, bounds in self.constraints.items():
            value = numbers[name]
            for words, limit, is_met in bounds.checked(value):
                if is_met:
                    continue
                if value is not None and math.isfinite(value):
                    violation, achieved = violation + abs(value - limit) / (abs(limit) or 1), f"{value:,.6g}"
                else:
                    violation, achieved = violation + _UNMEASURED, "none"
                lines.append(f"{name}: wanted {words} {limit:,.10g}, achieved {achieved}")
        return violation, lines


def _as_number(name: str, value: MetricValue) -> float | None:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError(f'the study ranks designs by "{name}", which is the text {value!r:.80}') from None
