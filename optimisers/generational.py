"""What the searches share that breed a whole generation at once: ids, seeds, guests and the saved state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from townsmith.core.borrowed_random import borrowed_random
from townsmith.core.goals import Standing, standings
from townsmith.core.protocols import Candidate, Lineage, Space
from townsmith.core.seeds import derive_seed

if TYPE_CHECKING:
    import pyarrow as pa

Child = tuple[Any, tuple[int, ...]]
"""A genome and its parents' ids."""


class Member(NamedTuple):
    design_id: int
    genome: Any
    standing: Standing
    gains: tuple[float, ...] = ()


class Generational(ABC):
    """A generation depends only on the seed, the next id and what `_memory` saves, so it is never stored."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        self._next_id = 0
        self._guests: list[Any] = []
        self._brood: list[Child] = []

    @abstractmethod
    def _breed(self, rng: np.random.Generator) -> list[Child]:
        """The global `random` is seeded too."""

    @abstractmethod
    def _learn(self, members: list[Member], results: "pa.Table") -> None: ...

    @abstractmethod
    def _memory(self) -> dict[str, Any]: ...

    @abstractmethod
    def _recall(self, state: Mapping[str, Any]) -> None: ...

    def introduce(self, genomes: Sequence[Any]) -> None:
        self._guests, self._brood = list(genomes), []

    def ask(self) -> list[Candidate]:
        brood = enumerate(self._bred(), self._next_id)
        return [Candidate(design_id, genome, derive_seed(self._seed, design_id)) for design_id, (genome, _) in brood]

    def lineage(self) -> list[Lineage]:
        return [Lineage(parents) for _, parents in self._bred()]

    def tell(self, results: "pa.Table") -> None:
        results, brood = results.sort_by("design_id"), self._bred()
        ids = range(self._next_id, self._next_id + len(brood))
        if results["design_id"].to_pylist() != list(ids):
            raise ValueError("tell needs exactly one row for each candidate of the last ask.")
        self._learn(list(map(Member, ids, (genome for genome, _ in brood), standings(results))), results)
        self._next_id, self._guests, self._brood = ids.stop, [], []

    def state(self) -> dict[str, Any]:
        return {"next_id": self._next_id, "guests": list(map(self._space.encode, self._guests)), **self._memory()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._next_id = int(state["next_id"])
        self.introduce(list(map(self._space.decode, state["guests"])))
        self._recall(state)

    def _bred(self) -> list[Child]:
        if not self._brood:
            seed = derive_seed(self._seed, f"brood {self._next_id}")
            with borrowed_random(seed):
                self._brood = self._breed(np.random.default_rng(seed))
            guests = self._guests[: len(self._brood)]
            self._brood[: len(guests)] = [(genome, ()) for genome in guests]
        return self._brood

    def _saved(self, members: Sequence[Member]) -> list[list[Any]]:
        return [[key, self._space.encode(genome), list(rank), list(gains)] for key, genome, rank, gains in members]

    def _loaded(self, rows: Sequence[Sequence[Any]]) -> list[Member]:
        return [Member(key, self._space.decode(text), tuple(rank), tuple(gains)) for key, text, rank, gains in rows]
