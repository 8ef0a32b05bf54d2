"""`nsga2`: several objectives at once, on DEAP's sorting and crowding (Deb, Pratap, Agarwal and Meyarivan 2002)."""

from collections.abc import Mapping, Sequence
from functools import cache
from types import SimpleNamespace
from typing import Literal

import numpy as np
from pydantic import Field

from townsmith.core.exact_json import Json
from townsmith.core.goals import FEASIBLE, Goals
from townsmith.core.protocols import Space
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.population import Child, Member, Population
from townsmith.optimisers.settings import ENDLESS
from townsmith.optimisers.thread_random import random

_SORTS_A_GENERATION = 25
"""In a steady search. Sorting a large population for every result would cost more than most designs."""


class Nsga2Settings(MatingSettings):
    """The `[optimiser]` table for `kind = "nsga2"`."""

    kind: Literal["nsga2"] = "nsga2"
    population: int = Field(100, ge=2, le=100_000)
    generations: int = Field(200, ge=1, le=ENDLESS)
    crossover_rate: float = Field(0.9, ge=0, le=1)
    distribution_index: float = Field(20.0, ge=0, le=1000)
    """Of crossover and mutation, for numbers. The higher it is, the nearer children are to their parents."""
    weighs_several = True

    def new_population(self, space: Space, seed: int, goals: Goals) -> "Nsga2":
        return Nsga2(self, space, goals)


class Nsga2(Population):
    """Parents and children compete for places: by feasibility, then front by front, the least crowded first."""

    def __init__(self, settings: Nsga2Settings, space: Space, goals: Goals) -> None:
        super().__init__(space, settings.population, goals.columns)
        self._mating, self._goals = settings.mating(space, settings.distribution_index), goals
        self._members: list[Member] = []
        """The best first, so a tournament is won by the lower place. Their measures are gains."""
        self._newcomers: list[Member] = []

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        members = self._members
        if len(members) < self.size:
            return self._mating.founders(len(ids), rng)

        def choose_parents() -> list[Member]:
            return [members[min(random.sample(range(len(members)), 2))] for _ in range(2)]

        return self._mating.children(len(ids), members, choose_parents)

    def learn(self, members: Sequence[Member]) -> None:
        gains = np.nan_to_num(np.array([member.measures for member in members], float) * self._goals.signs).tolist()
        new = [member._replace(measures=tuple(own)) for member, own in zip(members, gains, strict=True)]
        ranked = sorted(self._members + new, key=lambda member: member.standing, reverse=True)
        if self._goals.several:
            count = sum(member.standing[0] == FEASIBLE for member in ranked)
            ranked[:count] = _by_front_and_crowding(ranked[:count], self.size)
        self._members = ranked[: self.size]

    def admit(self, member: Member) -> None:
        self._newcomers.append(member)
        if len(self._newcomers) >= self.size // _SORTS_A_GENERATION:
            self.learn(self._newcomers)
            self._newcomers = []

    def state(self) -> dict[str, Json]:
        return {"members": self.encode_members(self._members), "newcomers": self.encode_members(self._newcomers)}

    def restore(self, state: Mapping[str, Json]) -> None:
        self._members, self._newcomers = (
            self.decode_members(state["members"]),
            self.decode_members(state.get("newcomers", [])),
        )


def _by_front_and_crowding(members: list[Member], wanted: int) -> list[Member]:
    from deap.tools import emo

    if not members:
        return []
    # Designs with equal scores would crowd out the rest of a front, so all but one wait at the back.
    firsts = {member.measures: member for member in reversed(members)}
    fitness = _fitness_class(len(members[0].measures))
    individuals = [SimpleNamespace(member=member, fitness=fitness(gains)) for gains, member in firsts.items()]
    ranked = []
    for front in emo.sortLogNondominated(individuals, wanted):
        emo.assignCrowdingDist(front)
        ranked += [each.member for each in sorted(front, key=lambda each: -each.fitness.crowding_dist)]
    return ranked + [member for member in members if firsts[member.measures] is not member]


@cache
def _fitness_class(objectives: int) -> type:
    from deap.base import Fitness

    return type("Gains", (Fitness,), {"weights": (1.0,) * objectives})
