"""`ga`: a genetic algorithm on DEAP's operators."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from townsmith.core.errors import InputError
from townsmith.core.goals import Goals
from townsmith.core.protocols import Space
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.own_random import redirected
from townsmith.optimisers.population import Child, Member, Population, best_of
from townsmith.optimisers.settings import ENDLESS


class GaSettings(MatingSettings):
    """The defaults are those of Yusuf, Georgakis and Nwagboso (2011), who name no way to select."""

    kind: Literal["ga"] = "ga"
    population: int = Field(30, ge=2, le=100_000)
    generations: int = Field(100, ge=1, le=ENDLESS)
    elitism: int = Field(1, ge=0)
    """The best pass on unchanged, and are not evaluated again."""
    tournament: int = Field(2, ge=1, le=1000)
    """Each parent is the best of this many."""

    def new_population(self, space: Space, seed: int, goals: Goals) -> "GeneticSearch":
        if self.elitism >= self.population:
            raise InputError(f"optimiser.elitism is {self.elitism}, which leaves no room for children. Lower it.")
        return GeneticSearch(self, space)


class GeneticSearch(Population):
    """Each generation replaces the last, but for the elites. In a steady search each child replaces the worst."""

    def __init__(self, settings: GaSettings, space: Space) -> None:
        super().__init__(space, settings.population)
        self._settings, self._mating = settings, settings.mating(space)
        self._members: list[Member] = []

    def generation_size(self) -> int:
        return self.size - (self._settings.elitism if self._members else 0)

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        members, select, among = self._members, redirected("deap.tools").selTournament, self._settings.tournament
        if len(members) < self.size:
            return self._mating.founders(len(ids), rng)
        return self._mating.children(len(ids), members, lambda: select(members, 2, among, "standing"))

    def learn(self, members: Sequence[Member]) -> None:
        self._members = [*best_of(self._members, self._settings.elitism), *members]

    def admit(self, member: Member) -> None:
        # Of equals the newest stays, so that the search can cross a plateau.
        self._members = best_of([member, *self._members], self.size)

    def memory(self) -> dict[str, Any]:
        return {"members": self.saved(self._members)}

    def recall(self, state: Mapping[str, Any]) -> None:
        self._members = self.loaded(state["members"])
