"""`neat` under a steady schedule, after real-time NEAT (Stanley, Bryant and Miikkulainen 2005).

Each result joins a species, and then the member with the worst shared fitness leaves. A child's parents come from one
species, which is drawn by its members' mean. Fitness is taken by rank, so failed and infeasible designs need no score.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from neat import DefaultGenome

from townsmith.core.cppn import CppnSpace
from townsmith.core.exact_json import Json
from townsmith.core.goals import FAILED, Standing
from townsmith.optimisers.network_variation import NetworkVariation
from townsmith.optimisers.population import Child, Member, Population
from townsmith.optimisers.thread_random import random, redirected

neat = redirected("neat")

_RETRIES = 8
"""Further mutations of a child that is still its parent."""


@dataclass
class _Species:
    key: int
    improved_at: int
    """The design that last raised its record."""
    record: Standing = (FAILED, 0.0, 0.0)
    members: list[Member] = field(default_factory=list)
    """The best first. That one stands for the species."""


class SteadyNeat(Population):
    """Species whose members come and go one by one. It reads the same sections of a config as `NeatSearch`."""

    def __init__(self, sections: Mapping[str, Mapping[str, str]], space: CppnSpace, size: int) -> None:
        super().__init__(space, size)
        self._variation = NetworkVariation(space, sections["DefaultGenome"])
        self._threshold = neat.DefaultSpeciesSet.parse_config(sections["DefaultSpeciesSet"]).compatibility_threshold
        self._stagnation = neat.DefaultStagnation.parse_config(sections["DefaultStagnation"])
        self._reproduction = neat.DefaultReproduction.parse_config(sections["DefaultReproduction"])
        self._species: list[_Species] = []
        self._next_species = self._latest = 0
        self._genes: dict[int, DefaultGenome] = {}
        """Of the members that stand for species, which are compared with every child."""

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        if sum(len(species.members) for species in self._species) < self.size:
            return [Child(self._variation.founder(rng)) for _ in ids]
        ranks, breeding = self._ranks(), self._not_stagnant()
        means = [sum(ranks[member.design_id] for member in each.members) / len(each.members) for each in breeding]
        return [self._child_of(random.choices(breeding, means)[0]) for _ in ids]

    def _child_of(self, species: _Species) -> Child:
        variation, share = self._variation, self._reproduction.survival_threshold
        fit = range(min(max(math.ceil(share * len(species.members)), 2), len(species.members)))
        parents = [species.members[place] for place in sorted({random.choice(fit), random.choice(fit)})]
        # The child has the shape of the fitter parent.
        genes = variation.genes(parents[0].genome)
        if len(parents) > 1:
            variation.cross(genes, variation.genes(parents[1].genome))
        for _ in range(_RETRIES):
            variation.mutate(genes)
            if variation.identity(genome := variation.genome(genes)) != variation.identity(parents[0].genome):
                break
        return Child(genome, tuple(parent.design_id for parent in parents), species.key)

    def learn(self, members: Sequence[Member]) -> None:
        for member in members:
            species, self._latest = self._species_for(member), member.design_id
            species.members = sorted([member, *species.members], key=lambda each: each.standing, reverse=True)
            if member.standing > species.record:
                species.record, species.improved_at = member.standing, member.design_id
            if sum(len(each.members) for each in self._species) > self.size:
                self._remove_worst()

    def _species_for(self, member: Member) -> _Species:
        genes, known = self._variation.genes(member.genome), self._genes
        leaders = [species.members[0] for species in self._species]
        self._genes = {key: known.get(key) or self._variation.genes(genome) for key, genome, *_ in leaders}
        distances = [self._variation.distance(self._genes[leader.design_id], genes) for leader in leaders]
        if distances and min(distances) < self._threshold:
            return self._species[distances.index(min(distances))]
        self._species.append(_Species(self._next_species, member.design_id))
        self._next_species += 1
        return self._species[-1]

    def _remove_worst(self) -> None:
        """Stagnant species go first, and the run's best design never does."""
        ranks, living = self._ranks(), {species.key for species in self._not_stagnant()}

        def claim_to_stay(species: _Species) -> tuple[bool, bool, float]:
            rank = ranks[species.members[-1].design_id]
            return rank == len(ranks), species.key in living, rank / len(species.members)

        min(self._species, key=claim_to_stay).members.pop()
        self._species = [species for species in self._species if species.members]

    def _ranks(self) -> dict[int, int]:
        """From 1 for the worst."""
        members = sorted((each.standing, each.design_id) for species in self._species for each in species.members)
        return {design_id: rank for rank, (_, design_id) in enumerate(members, 1)}

    def _not_stagnant(self) -> list[_Species]:
        patience, kept = self._stagnation.max_stagnation * self.size, max(self._stagnation.species_elitism, 1)
        order = sorted(self._species, key=lambda species: species.members[0].standing, reverse=True)
        return [each for place, each in enumerate(order) if place < kept or self._latest - each.improved_at <= patience]

    def state(self) -> dict[str, Json]:
        species = [
            [each.key, each.improved_at, list(each.record), self.encode_members(each.members)] for each in self._species
        ]
        return {"species": species, "next_species": self._next_species, "latest": self._latest}

    def restore(self, state: Mapping[str, Json]) -> None:
        self._next_species, self._latest, self._genes = state["next_species"], state["latest"], {}
        self._species = [
            _Species(key, at, tuple(best), self.decode_members(own)) for key, at, best, own in state["species"]
        ]
