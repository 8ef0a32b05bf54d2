"""`ga`: a generational genetic algorithm on DEAP's operators."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from townsmith.core.errors import InputError
from townsmith.core.goals import FITNESS_ALONE, Goals
from townsmith.core.protocols import Space
from townsmith.optimisers.generational import Child, Generational, Member
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.settings import ENDLESS

if TYPE_CHECKING:
    import pyarrow as pa


class GaSettings(MatingSettings):
    """The defaults are those of Yusuf, Georgakis and Nwagboso (2011), who name no way to select."""

    kind: Literal["ga"] = "ga"
    population: int = Field(30, ge=2, le=100_000)
    generations: int = Field(100, ge=1, le=ENDLESS)
    elitism: int = Field(1, ge=0)
    """The best pass on unchanged, and are not evaluated again."""
    tournament: int = Field(2, ge=1, le=1000)
    """Each parent is the best of this many."""

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> "GeneticSearch":
        if self.elitism >= self.population:
            raise InputError(f"optimiser.elitism is {self.elitism}, which leaves no room for children. Lower it.")
        return GeneticSearch(self, space, seed)


class GeneticSearch(Generational):
    def __init__(self, settings: GaSettings, space: Space, seed: int) -> None:
        super().__init__(space, seed)
        self._settings, self._mating = settings, settings.mating(space)
        self._members: list[Member] = []

    def _breed(self, rng: np.random.Generator) -> list[Child]:
        from deap.tools import selTournament

        settings, members = self._settings, self._members
        if not members:
            return self._mating.founders(settings.population, rng)
        count = settings.population - settings.elitism
        return self._mating.children(count, members, lambda: selTournament(members, 2, settings.tournament, "standing"))

    def _learn(self, members: list[Member], results: "pa.Table") -> None:
        elites = sorted(self._members, key=lambda member: member.standing, reverse=True)[: self._settings.elitism]
        self._members = elites + members

    def _memory(self) -> dict[str, Any]:
        return {"members": self._saved(self._members)}

    def _recall(self, state: Mapping[str, Any]) -> None:
        self._members = self._loaded(state["members"])
