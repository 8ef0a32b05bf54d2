"""The protocols that join models and optimisers, and the values that pass between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

MetricValue = float | str | None
MetricValues = Mapping[str, Any]
"""A `MetricValue` for each name. Whoever reads one knows which kind it is."""


class Candidate(NamedTuple):
    """A genome waiting to be developed and measured."""

    design_id: int
    genome: Any
    seed: int


class Outcome(NamedTuple):
    """What became of one candidate. `metrics` is empty unless the design was measured."""

    design_id: int
    status: str
    metrics: Mapping[str, Any]
    """Numbers, but for any text that the user's own code gives."""
    error: str | None
    node: str
    seconds: float

    @property
    def measured(self) -> bool:
        """Whether it has metrics, feasible or not."""
        return self.status in ("ok", "infeasible")


@dataclass(frozen=True)
class Evaluation:
    """What measuring a design gives: its metrics, and any requirements that it misses.

    >>> townsmith.Evaluation({"trees_lost": 3}, ["3 protected trees are built over"]).feasible
    False

    Args:
        metrics: Numbers or text by name. None is a metric that does not apply.
        violations: A line for each requirement missed. With any, the design's status is `infeasible`.
    """

    metrics: MetricValues
    violations: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.violations, str):
            object.__setattr__(self, "violations", [self.violations])

    @property
    def feasible(self) -> bool:
        """Whether it misses no requirement."""
        return not self.violations

    def merged(self, measured: "Measured") -> "Evaluation":
        """With what an evaluator returned: another evaluation, metrics to add or replace, or a new fitness."""
        if isinstance(measured, Evaluation):
            return Evaluation({**self.metrics, **measured.metrics}, [*self.violations, *measured.violations])
        added = measured if isinstance(measured, dict | Mapping) else {"fitness": measured}
        return Evaluation({**self.metrics, **added}, self.violations)


Measured = Evaluation | MetricValues | float
"""What an evaluator may return."""


class Lineage(NamedTuple):
    """Where a candidate came from."""

    parents: tuple[int, ...] = ()
    species: int | None = None


class Space(Protocol):
    """A kind of genome."""

    def random(self, rng: np.random.Generator) -> Any:
        """Draw a genome."""

    def encode(self, genome: Any) -> str:
        """The genome as JSON text, without loss."""

    def decode(self, text: str) -> Any:
        """The genome that `encode` wrote."""


class SeedOnly:
    """The space of a model that has no genome: its candidates differ by seed alone."""

    def random(self, rng: np.random.Generator) -> None:
        """There is nothing to draw."""
        return None

    def encode(self, genome: None) -> str:
        """JSON's null."""
        return "null"

    def decode(self, text: str) -> None:
        """Always None."""
        return None


class Problem(Protocol):
    """A model with its site and objectives. It is sent to each worker once, so it holds plain data."""

    @property
    def space(self) -> Space:
        """The genomes that `develop` takes."""

    @property
    def metrics(self) -> Sequence[str] | None:
        """The names that `measure` returns besides `fitness`, each to be a column. None to take them from results."""

    def warm_up(self) -> None:
        """Compile or load whatever the first design would otherwise wait for."""

    def develop(self, genome: Any, seed: int) -> Any:
        """Grow a design. The same genome and seed always give the same one."""

    def measure(self, design: Any) -> Evaluation:
        """Its `fitness` (higher is better), its other metrics, and any requirements that it misses."""


class Optimiser(Protocol):
    """A search by generations. It sees genomes and numbers, and never calls an executor."""

    def introduce(self, genomes: Sequence[Any]) -> None:
        """Before `ask`: these take the place of the generation's first candidates, as far as there is room."""

    def ask(self) -> Sequence[Candidate]:
        """This generation's new candidates. Asking again before `tell` gives the same ones.

        They may be bred as they are read, so the first can be sent off before the rest are read.
        """

    def lineage(self) -> list[Lineage]:
        """One entry for each candidate asked. Slow bookkeeping belongs here: it runs while the workers are busy."""

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        """Take an outcome for each candidate asked, in their order, and move to the next generation."""

    def state(self) -> dict[str, Any]:
        """Everything needed to carry on exactly, as plain JSON values."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Return to a saved state."""


class SteadyOptimiser(Protocol):
    """A search with no generations: it proposes candidates at any time, from whatever it has been told so far."""

    def introduce(self, genomes: Sequence[Any]) -> None:
        """These take the place of the next candidates."""

    def ask(self, count: int) -> list[tuple[Candidate, Lineage]]:
        """New candidates, whose ids follow on from 0."""

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        """Take the outcomes of any candidates that are outstanding."""

    def outstanding(self) -> list[tuple[Candidate, Lineage]]:
        """Those asked and not yet told, in order."""

    def state(self) -> dict[str, Any]:
        """Everything needed to carry on exactly, outstanding candidates included, as plain JSON values."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Return to a saved state."""
