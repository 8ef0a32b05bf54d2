"""`ga`: a genetic algorithm on DEAP's operators."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.goals import Goals
from townsmith.core.protocols import Space
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.population import Child, Member, Population, best_of
from townsmith.optimisers.settings import ENDLESS
from townsmith.optimisers.thread_random import redirected

_MOST_RETRIED = 12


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


class Mutation(NamedTuple):
    """The genes that changed in a child that beat its parents, and their new values."""

    design_id: int
    places: list[int]
    values: list[float]


class GeneticSearch(Population):
    """Each generation replaces the last, but for the elites.

    In a steady search each child replaces the worst member. By the time that a child is back, the population has often
    moved on and has no room for it. So for bits and numbers, a mutation that helped is tried again on the best member.
    """

    def __init__(self, settings: GaSettings, space: Space) -> None:
        super().__init__(space, settings.population)
        self._settings, self._mating = settings, settings.mating(space)
        self._members: list[Member] = []
        self._helpful: list[Mutation] = []
        """The latest first."""
        self._has_untried = False
        """Whether the latest has yet to be tried."""

    def generation_size(self) -> int:
        return self.size - (self._settings.elitism if self._members else 0)

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        members, select, among = self._members, redirected("deap.tools").selTournament, self._settings.tournament
        if len(members) < self.size:
            return self._mating.founders(len(ids), rng)
        children = self._retry() if self._has_untried else []
        return children + self._mating.children(
            len(ids) - len(children), members, lambda: select(members, 2, among, "standing")
        )

    def _retry(self) -> list[Child]:
        best = self._members[0]
        genome = best.genome.copy()
        for mutation in reversed(self._helpful):
            genome[mutation.places] = mutation.values
        parents = dict.fromkeys([best.design_id, *(mutation.design_id for mutation in self._helpful)])
        return [] if np.array_equal(genome, best.genome) else [Child(genome, tuple(parents))]

    def sent(self, children: Sequence[Child]) -> None:
        self._has_untried = False

    def learn(self, members: Sequence[Member]) -> None:
        self._members = [*best_of(self._members, self._settings.elitism), *members]

    def admit(self, member: Member) -> None:
        # Of equals the newest stays, so that the search can cross a plateau.
        self._members = best_of([member, *self._members], self.size)
        if member.note is not None:
            places, to_beat = member.note
            if places and member.standing > tuple(to_beat):
                mutation = Mutation(member.design_id, places, member.genome[places].tolist())
                self._helpful, self._has_untried = [mutation, *self._helpful][:_MOST_RETRIED], True

    def state(self) -> dict[str, Json]:
        return {
            "members": self.encode_members(self._members),
            "helpful": list(self._helpful),
            "has_news": self._has_untried,
        }

    def restore(self, state: Mapping[str, Json]) -> None:
        self._members, self._has_untried = self.decode_members(state["members"]), state.get("has_news", False)
        self._helpful = [Mutation(*each) for each in state.get("helpful", [])]
