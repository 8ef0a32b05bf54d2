"""neat-python's crossover and mutation of networks, for searches that keep no species and no history.

A link is known by its two ends, and a new node draws its key at random, so any two networks line up.
"""

from collections.abc import Mapping

import numpy as np
from neat import DefaultGenome

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.optimisers.neat_genomes import genome_of_network, network_of
from townsmith.optimisers.thread_random import random, redirected

redirected("neat")

_KEYS = 2**31


class _GeneKeys:
    """Stands in for both of neat-python's counters."""

    def __next__(self) -> int:
        return random.randrange(2**16, _KEYS)

    def get_innovation_number(self, source: int, target: int, _: str = "") -> int:
        return source * _KEYS + target


class NetworkVariation:
    """A `Variation` for networks, set up by the `[DefaultGenome]` section of a neat-python config."""

    def __init__(self, space: CppnSpace, genome_section: Mapping[str, str]) -> None:
        shape = {"num_inputs": str(space.inputs), "num_outputs": str(space.outputs), "feed_forward": "true"}
        self._config = DefaultGenome.parse_config({**genome_section, **shape})
        self._config.innovation_tracker = self._gene_keys = _GeneKeys()
        self._outputs = space.outputs

    def founder(self, rng: np.random.Generator) -> Cppn:
        self._config.node_indexer = iter(range(self._outputs, _KEYS))
        genes = DefaultGenome(0)
        genes.configure_new(self._config)
        return self.genome(genes)

    def genes(self, genome: Cppn) -> DefaultGenome:
        return genome_of_network(genome, 0, self._gene_keys.get_innovation_number)

    def genome(self, genes: DefaultGenome) -> Cppn:
        return network_of(genes, self._outputs)

    def identity(self, genome: Cppn) -> bytes:
        return genome.nodes.tobytes() + genome.links.tobytes()

    def cross(self, first: DefaultGenome, second: DefaultGenome) -> None:
        """Each keeps its own shape, and takes about half of the values of the genes that they share."""
        for ours, theirs in ((first.nodes, second.nodes), (first.connections, second.connections)):
            for key in ours:
                if key in theirs:
                    ours[key], theirs[key] = ours[key].crossover(theirs[key]), theirs[key].crossover(ours[key])

    def distance(self, first: DefaultGenome, second: DefaultGenome) -> float:
        """NEAT's measure of how unlike two networks' genes are."""
        return first.distance(second, self._config)

    def mutate(self, genes: DefaultGenome) -> None:
        self._config.node_indexer = self._gene_keys
        genes.mutate(self._config)

    force_change = mutate
