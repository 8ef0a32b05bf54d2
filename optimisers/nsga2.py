"""`nsga2`: several objectives at once, on DEAP's sorting and crowding (Deb, Pratap, Agarwal and Meyarivan 2002)."""

import random
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from townsmith.core.goals import FEASIBLE, FITNESS_ALONE, Goals
from townsmith.core.protocols import Space
from townsmith.optimisers.generational import Child, Generational, Member
from townsmith.optimisers.mating import MatingSettings
from townsmith.optimisers.settings import ENDLESS

if TYPE_CHECKING:
    import pyarrow as pa

_SPREAD = 20.0


class Nsga2Settings(MatingSettings):
    kind: Literal["nsga2"] = "nsga2"
    population: int = Field(100, ge=2, le=100_000)
    generations: int = Field(200, ge=1, le=ENDLESS)
    crossover_rate: float = Field(0.9, ge=0, le=1)
    weighs_several = True

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> "Nsga2":
        return Nsga2(self, space, seed, goals)


class Nsga2(Generational):
    def __init__(self, settings: Nsga2Settings, space: Space, seed: int, goals: Goals) -> None:
        super().__init__(space, seed)
        self._size, self._mating, self._goals = settings.population, settings.mating(space, _SPREAD), goals
        self._members: list[Member] = []
        """The best first, so a tournament is won by the lower place."""

    def _breed(self, rng: np.random.Generator) -> list[Child]:
        members = self._members
        if not members:
            return self._mating.founders(self._size, rng)

        def couple() -> list[Member]:
            return [members[min(random.sample(range(len(members)), 2))] for _ in range(2)]

        return self._mating.children(self._size, members, couple)

    def _learn(self, members: list[Member], results: "pa.Table") -> None:
        gains = np.nan_to_num(self._goals.gains(results)).tolist()
        everyone = self._members + [each._replace(gains=tuple(own)) for each, own in zip(members, gains, strict=True)]
        ranked = sorted(everyone, key=lambda member: member.standing, reverse=True)
        if self._goals.several:
            count = sum(member.standing[0] == FEASIBLE for member in ranked)
            ranked[:count] = _by_front_and_crowding(ranked[:count], self._size)
        self._members = ranked[: self._size]

    def _memory(self) -> dict[str, Any]:
        return {"members": self._saved(self._members)}

    def _recall(self, state: Mapping[str, Any]) -> None:
        self._members = self._loaded(state["members"])


def _by_front_and_crowding(members: list[Member], wanted: int) -> list[Member]:
    from deap.tools import emo

    if not members:
        return []
    # Designs with equal scores would crowd out the rest of a front, so all but one wait at the back.
    firsts = {member.gains: member for member in reversed(members)}
    fitness = _fitness_class(len(members[0].gains))
    individuals = [SimpleNamespace(member=member, fitness=fitness(gains)) for gains, member in firsts.items()]
    ranked = []
    for front in emo.sortLogNondominated(individuals, wanted):
        emo.assignCrowdingDist(front)
        ranked += [each.member for each in sorted(front, key=lambda each: -each.fitness.crowding_dist)]
    return ranked + [member for member in members if firsts[member.gains] is not member]


@cache
def _fitness_class(objectives: int) -> type:
    from deap.base import Fitness

    return type("Gains", (Fitness,), {"weights": (1.0,) * objectives})
