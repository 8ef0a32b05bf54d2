"""How `ga`, `nsga2` and `map-elites` make children from parents, for each kind of genome."""

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from townsmith.core.bits import BitSpace
from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.protocols import Space
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.generational import Child, Member
from townsmith.optimisers.network_settings import NetworkSettings
from townsmith.optimisers.settings import OptimiserSettings
from townsmith.optimisers.variation import BitVariation, RealVariation

_NUDGES = 8


class MatingSettings(OptimiserSettings):
    crossover_rate: float = Field(0.8, ge=0, le=1)
    """For each pair of parents."""
    mutation_rate: float | None = Field(None, ge=0, le=1)
    """For each gene. By default 0.01 for bits, and one gene in each real vector."""
    network: NetworkSettings | None = None
    """How networks are founded and mutated: a table of the keys under Networks."""

    def mating(self, space: Space, spread: float = 10.0) -> "Mating":
        """The higher the `spread` index, the nearer a real vector's children are to it."""
        if isinstance(space, BitSpace):
            return Mating(BitVariation(space, self.mutation_rate), self.crossover_rate)
        if isinstance(space, RangeSpace) and space.bounds:
            return Mating(RealVariation(space, self.mutation_rate, spread), self.crossover_rate)
        if isinstance(space, CppnSpace):
            from townsmith.optimisers.network_variation import NetworkVariation

            if self.mutation_rate is not None:
                raise InputError("optimiser.mutation_rate is for bits and numbers. Use the rates in optimiser.network.")
            return Mating(NetworkVariation(space, self.network or NetworkSettings()), self.crossover_rate)
        cure = "Free a setting of the model by giving it a range" if isinstance(space, RangeSpace) else 'Use "random"'
        raise InputError(f'optimiser.kind "{self.kind}" evolves bits, numbers or networks, and there are none. {cure}.')


class Mating:
    def __init__(self, variation: Any, crossover_rate: float) -> None:
        self._variation, self._crossover_rate = variation, crossover_rate

    def founders(self, count: int, rng: np.random.Generator) -> list[Child]:
        return [(self._variation.founder(rng), ()) for _ in range(count)]

    def children(self, count: int, members: Sequence[Member], couple: Callable[[], Sequence[Member]]) -> list[Child]:
        variation, brood = self._variation, list[Child]()
        known = {variation.identity(member.genome) for member in members}
        while len(brood) < count:
            parents = couple()
            pair, crossed = [variation.genes(each.genome) for each in parents], random.random() < self._crossover_rate
            if crossed:
                variation.cross(*pair)
            for genes, parent in zip(pair, parents, strict=True):
                variation.mutate(genes)
                genome = variation.genome(genes)
                # A copy would waste its evaluation.
                for _ in range(_NUDGES):
                    if variation.identity(genome) not in known:
                        break
                    variation.nudge(genes)
                    genome = variation.genome(genes)
                known.add(variation.identity(genome))
                brood.append((genome, tuple(each.design_id for each in (parents if crossed else [parent]))))
        return brood[:count]
