"""Measures a design once, however many genomes develop into it. In a search about one child in eight is its parent."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from townsmith.core.pipeline import Pipeline
from townsmith.core.plan import Plan
from townsmith.core.protocols import Evaluation, Space

_KEPT = 200
"""Designs. A repeat is nearly always of one from the last few generations."""


@dataclass(frozen=True, eq=False)
class SkippingRepeats:
    """A `Problem` that gives a repeated design its earlier evaluation. Each process remembers its own."""

    pipeline: Pipeline
    identity: Callable[[Plan], Hashable]
    """It must be equal only for plans that every evaluator measures alike, so that no result can change."""
    _recent: OrderedDict[Hashable, Evaluation] = field(default_factory=OrderedDict, init=False, repr=False)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.pipeline, self.identity)

    @property
    def space(self) -> Space:
        """The pipeline's."""
        return self.pipeline.space

    @property
    def metrics(self) -> Sequence[str] | None:
        """The pipeline's."""
        return self.pipeline.metrics

    def warm_up(self) -> None:
        """As the pipeline does."""
        self.pipeline.warm_up()

    def develop(self, genome: Any, seed: int) -> Plan:
        """As the pipeline does."""
        return self.pipeline.develop(genome, seed)

    def measure(self, design: Plan) -> Evaluation:
        """As the pipeline does, unless it has lately done so."""
        identity, recent = self.identity(design), self._recent
        recent[identity] = evaluation = recent.pop(identity, None) or self.pipeline.measure(design)
        if len(recent) > _KEPT:
            recent.popitem(last=False)
        return evaluation
