"""How `ga`, `nsga2` and `map-elites` make children from parents, for each kind of genome."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from townsmith.core.bits import BitSpace
from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.parameters import MixedSpace
from townsmith.core.protocols import Space
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.bump_edits import BumpVariation
from townsmith.optimisers.network_settings import MOST_SHAPES, NetworkSettings
from townsmith.optimisers.population import Child, Member
from townsmith.optimisers.settings import PopulationSettings
from townsmith.optimisers.thread_random import random
from townsmith.optimisers.variation import BitVariation, MixedVariation, RealVariation, Variation

_MOST_FORCED_CHANGES = 8


class MatingSettings(PopulationSettings):
    """The keys of the kinds that cross and mutate pairs of parents."""

    crossover_rate: float = Field(0.8, ge=0, le=1)
    """For each pair of parents."""
    mutation_rate: float | None = Field(None, ge=0, le=1)
    """For each gene. By default 0.01 for bits, and one gene in each real vector."""
    network: NetworkSettings | None = None
    """How networks are founded and mutated: a table of the keys under Networks."""
    network_mutation: Literal["neat", "bumps"] | None = None
    """NEAT's mutations, by `network`, or the edits of `bumps`. By default NEAT's, except in a `massing` study that
    names neither a `kind` nor a `network`."""

    def mating(self, space: Space, spread: float = 10.0) -> "Mating":
        """The operators for a space, or `InputError`. The higher `spread`, the nearer a real vector's children."""
        if self.network_mutation is not None and not isinstance(space, CppnSpace):
            raise InputError("optimiser.network_mutation is for networks, and this genome is not one. Remove it.")
        if isinstance(space, BitSpace):
            return Mating(BitVariation(space, self.mutation_rate), self.crossover_rate)
        if isinstance(space, MixedSpace):
            return Mating(MixedVariation(space, self.mutation_rate, spread), self.crossover_rate)
        if isinstance(space, RangeSpace) and space.bounds:
            return Mating(RealVariation(space, self.mutation_rate, spread), self.crossover_rate)
        if isinstance(space, CppnSpace):
            if self.mutation_rate is not None:
                raise InputError("optimiser.mutation_rate is for bits and numbers. Use the rates in optimiser.network.")
            return Mating(self._network_variation(space), self.crossover_rate)
        cure = "Free a setting of the model by giving it a range" if isinstance(space, RangeSpace) else 'Use "random"'
        raise InputError(f'optimiser.kind "{self.kind}" evolves bits, numbers or networks, and there are none. {cure}.')

    def _network_variation(self, space: CppnSpace) -> Variation:
        if self.network_mutation != "bumps":
            from townsmith.optimisers.network_variation import NetworkVariation

            return NetworkVariation(space, (self.network or NetworkSettings()).genome_section())
        if self.network is not None:
            raise InputError('optimiser.network sets NEAT\'s mutations, and network_mutation is "bumps". Remove one.')
        return BumpVariation(space, MOST_SHAPES)


class Mating:
    """Makes children from pairs of parents, and avoids copies of genomes that are known already."""

    def __init__(self, variation: Variation, crossover_rate: float) -> None:
        self._variation, self._crossover_rate = variation, crossover_rate
        self._has_places = isinstance(variation, BitVariation | RealVariation)

    def founders(self, count: int, rng: np.random.Generator) -> list[Child]:
        """Children with no parents, for the first generation."""
        return [Child(self._variation.founder(rng)) for _ in range(count)]

    def children(
        self, count: int, members: Sequence[Member], choose_parents: Callable[[], Sequence[Member]]
    ) -> list[Child]:
        """So many children, none of which should be a copy of a member.

        The note of a child of bits or numbers has the places that mutated, and its better parent's standing.
        """
        variation, children = self._variation, list[Child]()
        known = {variation.identity(member.genome) for member in members}
        while len(children) < count:
            parents = choose_parents()
            pair, crossed = [variation.genes(each.genome) for each in parents], random.random() < self._crossover_rate
            if crossed:
                variation.cross(*pair)
            for genes, parent in zip(pair, parents, strict=True):
                inherited = variation.genome(genes) if self._has_places else None
                variation.mutate(genes)
                genome = variation.genome(genes)
                # A copy would waste its evaluation.
                for _ in range(_MOST_FORCED_CHANGES):
                    if variation.identity(genome) not in known:
                        break
                    variation.force_change(genes)
                    genome = variation.genome(genes)
                known.add(variation.identity(genome))
                own, note = parents if crossed else [parent], None
                if inherited is not None:
                    note = np.flatnonzero(genome != inherited).tolist(), max(each.standing for each in own)
                children.append(Child(genome, tuple(each.design_id for each in own), note=note))
        return children[:count]
