"""`random`: independent draws. It is the control for other searches, and runs many starts of a seeded model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from townsmith.core.protocols import Candidate, Lineage, Space
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.settings import OptimiserSettings

if TYPE_CHECKING:
    import pyarrow as pa


class RandomSettings(OptimiserSettings):
    kind: Literal["random"] = "random"

    def start(self, space: Space, seed: int) -> "RandomSearch":
        return RandomSearch(space, self.population, seed)


class RandomSearch:
    def __init__(self, space: Space, population: int, seed: int) -> None:
        self._space, self._population, self._seed = space, population, seed
        self._next_id = 0

    def ask(self) -> list[Candidate]:
        return [self._draw(design_id) for design_id in range(self._next_id, self._next_id + self._population)]

    def lineage(self) -> list[Lineage]:
        return [Lineage()] * self._population

    def tell(self, results: "pa.Table") -> None:
        self._next_id += self._population

    def state(self) -> dict[str, Any]:
        return {"next_id": self._next_id}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._next_id = int(state["next_id"])

    def _draw(self, design_id: int) -> Candidate:
        rng = np.random.default_rng(derive_seed(self._seed, f"genome {design_id}"))
        return Candidate(design_id, self._space.random(rng), derive_seed(self._seed, design_id))
