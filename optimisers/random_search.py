"""`random`: independent draws. It is the control for other searches, and runs many starts of a seeded model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from townsmith.core.goals import FITNESS_ALONE, Goals
from townsmith.core.protocols import Space
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.generational import Child, Generational, Member
from townsmith.optimisers.settings import OptimiserSettings

if TYPE_CHECKING:
    import pyarrow as pa


class RandomSettings(OptimiserSettings):
    kind: Literal["random"] = "random"
    weighs_several = True

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> "RandomSearch":
        return RandomSearch(space, self.population, seed)


class RandomSearch(Generational):
    def __init__(self, space: Space, population: int, seed: int) -> None:
        super().__init__(space, seed)
        self._population = population

    def _breed(self, rng: np.random.Generator) -> list[Child]:
        """Each genome depends on its id alone, whatever the population."""
        seeds = (derive_seed(self._seed, f"genome {self._next_id + place}") for place in range(self._population))
        return [(self._space.random(np.random.default_rng(seed)), ()) for seed in seeds]

    def _learn(self, members: list[Member], results: "pa.Table") -> None:
        """It learns nothing."""

    def _memory(self) -> dict[str, Any]:
        return {}

    def _recall(self, state: Mapping[str, Any]) -> None:
        """It has nothing to recall."""
