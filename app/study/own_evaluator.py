"""Adds the user's own measures to a model's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from townsmith.core.layers import Drawing
from townsmith.core.protocols import FallsShort, Problem, Space


@dataclass(frozen=True, eq=False)
class WithEvaluator:
    """`evaluator(layers, metrics)` returns numbers to add or replace, or one number to be the fitness."""

    problem: Problem
    draw: Callable[..., Drawing] | None
    evaluator: Callable[[Any, Any], Any]
    metrics = None

    @property
    def space(self) -> Space:
        return self.problem.space

    def warm_up(self) -> None:
        self.problem.warm_up()

    def develop(self, genome: Any, seed: int) -> Any:
        return self.problem.develop(genome, seed)

    def measure(self, design: Any) -> Mapping[str, float | None]:
        from townsmith.study.plain_layers import LayersOnDemand

        measured = self.problem.measure(design)
        added = self.evaluator(LayersOnDemand(self.draw, design) if self.draw else {}, dict(measured))
        both = dict(measured) | (dict(added) if isinstance(added, Mapping) else {"fitness": added})
        return FallsShort(both, measured.unmet) if isinstance(measured, FallsShort) else both
