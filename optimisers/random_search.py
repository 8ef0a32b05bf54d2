"""`random`: independent draws. It is the control for other searches, and runs many starts of a seeded model."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from townsmith.core.exact_json import Json
from townsmith.core.goals import Goals
from townsmith.core.protocols import Space
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.population import Child, Member, Population
from townsmith.optimisers.settings import PopulationSettings


class RandomSettings(PopulationSettings):
    """The `[optimiser]` table for `kind = "random"`."""

    kind: Literal["random"] = "random"
    weighs_several = True

    def new_population(self, space: Space, seed: int, goals: Goals) -> "RandomSearch":
        return RandomSearch(space, self.population, seed)


class RandomSearch(Population):
    """Draws every genome afresh from its space."""

    def __init__(self, space: Space, size: int, seed: int) -> None:
        super().__init__(space, size)
        self._seed = seed

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        """Each genome depends on its id alone, whatever the population or the schedule."""
        seeds = (derive_seed(self._seed, f"genome {design_id}") for design_id in ids)
        return [Child(self.space.random(np.random.default_rng(seed))) for seed in seeds]

    def learn(self, members: Sequence[Member]) -> None:
        """It learns nothing."""

    def state(self) -> dict[str, Json]:
        return {}

    def restore(self, state: Mapping[str, Json]) -> None:
        """It has nothing to restore."""
