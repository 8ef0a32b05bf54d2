"""neat-python's crossover and mutation of networks, for searches that keep no species and no history.

A link is known by its two ends, and a new node draws its key at random, so any two networks line up.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.optimisers.neat_genomes import genome_of_network, network_of
from townsmith.optimisers.own_random import random, redirected

neat = redirected("neat")

_KEYS = 2**31


class _Markings:
    """Stands in for both of neat-python's counters."""

    def __next__(self) -> int:
        return random.randrange(2**16, _KEYS)

    def get_innovation_number(self, source: int, target: int, _: str = "") -> int:
        return source * _KEYS + target


class NetworkVariation:
    def __init__(self, space: CppnSpace, genome_section: Mapping[str, str]) -> None:
        shape = {"num_inputs": str(space.inputs), "num_outputs": str(space.outputs), "feed_forward": "true"}
        self._config = neat.DefaultGenome.parse_config({**genome_section, **shape})
        self._config.innovation_tracker = self._markings = _Markings()
        self._outputs = space.outputs

    def founder(self, rng: np.random.Generator) -> Cppn:
        self._config.node_indexer = iter(range(self._outputs, _KEYS))
        genes = neat.DefaultGenome(0)
        genes.configure_new(self._config)
        return self.genome(genes)

    def genes(self, genome: Cppn) -> Any:
        return genome_of_network(genome, 0, self._markings.get_innovation_number)

    def genome(self, genes: Any) -> Cppn:
        return network_of(genes, self._outputs)

    def identity(self, genome: Cppn) -> bytes:
        return genome.nodes.tobytes() + genome.links.tobytes()

    def cross(self, first: Any, second: Any) -> None:
        """Each keeps its own shape, and takes about half of the values of the genes that they share."""
        for ours, theirs in ((first.nodes, second.nodes), (first.connections, second.connections)):
            for key in ours:
                if key in theirs:
                    ours[key], theirs[key] = ours[key].crossover(theirs[key]), theirs[key].crossover(ours[key])

    def distance(self, first: Any, second: Any) -> float:
        """NEAT's measure of how unlike two networks' genes are."""
        return first.distance(second, self._config)

    def mutate(self, genes: Any) -> None:
        self._config.node_indexer = self._markings
        genes.mutate(self._config)

    nudge = mutate
