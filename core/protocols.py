"""The three protocols that join models, optimisers and pools, and the values that pass between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    import pyarrow as pa


class Candidate(NamedTuple):
    """A genome waiting to be developed and measured."""

    design_id: int
    genome: Any
    seed: int


class Errand(NamedTuple):
    """In place of a genome: other work for a worker. It has no timeout, and its outcome's metrics hold its `value`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Outcome(NamedTuple):
    """What became of one candidate. `metrics` is empty unless the design was measured."""

    design_id: int
    status: str
    metrics: Mapping[str, float | None]
    error: str | None
    node: str
    seconds: float

    @property
    def measured(self) -> bool:
        return self.status in ("ok", "infeasible")


class FallsShort(dict[str, Any]):
    """What `measure` returns for a design that misses a requirement. Its status is `infeasible`."""

    def __init__(self, metrics: Mapping[str, Any], unmet: Sequence[str]) -> None:
        super().__init__(metrics)
        self.unmet = unmet
        """A line for each, with what was wanted and what was achieved."""


class Verbatim(dict[str, Any]):
    """What `measure` returns when its values are not metrics, and should reach the caller as they are."""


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

    def measure(self, design: Any) -> Mapping[str, float | None]:
        """`fitness` (higher is better) and the metrics. A metric that does not apply is None."""


class Optimiser(Protocol):
    """A search. It sees genomes and numbers, and never calls a pool."""

    def introduce(self, genomes: Sequence[Any]) -> None:
        """Before `ask`: these take the place of the generation's first candidates, as far as there is room."""

    def ask(self) -> Sequence[Candidate]:
        """This generation's new candidates. Asking again before `tell` gives the same ones.

        They may be bred as they are read, so a pool should read only as far as it is about to send.
        """

    def lineage(self) -> list[Lineage]:
        """One entry for each candidate asked. Slow bookkeeping belongs here: it runs while the workers are busy."""

    def tell(self, results: "pa.Table") -> None:
        """Take a row for each candidate asked, and move to the next generation."""

    def state(self) -> dict[str, Any]:
        """Everything needed to carry on exactly, as plain JSON values."""

    def restore(self, state: Mapping[str, Any]) -> None:
        """Return to a saved state."""


class Pool(Protocol):
    """Somewhere to develop and measure candidates."""

    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]:
        """Start the work and return at once. The iterator yields each outcome once, in any order.

        It yields an empty list now and then while nothing finishes, so that the caller can act on a signal.
        """

    def evaluate(self, problem: Problem, candidates: Sequence[Candidate]) -> "pa.Table":
        """A row for each candidate, in candidate order."""

    def workers(self) -> dict[str, int]:
        """How many there are on each node now."""

    def close(self) -> None:
        """Release the workers."""
