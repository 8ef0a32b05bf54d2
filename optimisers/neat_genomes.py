"""neat-python's genomes as networks to evaluate, and as plain values to store."""

from collections.abc import Callable

import neat
from neat.genes import DefaultConnectionGene, DefaultNodeGene

from townsmith.core.cppn import ACTIVATIONS, AGGREGATIONS, Cppn
from townsmith.core.exact_json import Json

_NODE_FIELDS = ("bias", "response", "activation", "aggregation", "time_constant")


def network_of(genome: neat.DefaultGenome, outputs: int) -> Cppn:
    """The network of a genome's nodes and enabled links."""
    nodes = [(key, n.activation, n.aggregation, n.bias, n.response) for key, n in genome.nodes.items()]
    return Cppn.of(outputs, nodes, [(*key, link.weight) for key, link in genome.connections.items() if link.enabled])


def genome_of_network(network: Cppn, key: int, innovation: Callable[[int, int], int]) -> neat.DefaultGenome:
    """A genome with this key. `innovation` gives a link's number from its source and target."""
    nodes = [[int(k), b, r, ACTIVATIONS[int(f)], AGGREGATIONS[int(g)], 1.0] for k, f, g, b, r in network.nodes.tolist()]
    links = [[int(a), int(b), innovation(int(a), int(b)), weight, True] for a, b, weight in network.links.tolist()]
    return genome_of_state({"key": key, "nodes": nodes, "links": links})


def genome_state(genome: neat.DefaultGenome) -> dict[str, Json]:
    """A genome as plain JSON values. Genes are kept in order, because breeding draws on that order."""
    return {
        "key": genome.key,
        "nodes": [[key, *(getattr(node, name) for name in _NODE_FIELDS)] for key, node in genome.nodes.items()],
        "links": [[*key, link.innovation, link.weight, link.enabled] for key, link in genome.connections.items()],
    }


def genome_of_state(state: dict[str, Json]) -> neat.DefaultGenome:
    """The genome that `genome_state` wrote."""
    genome = neat.DefaultGenome(state["key"])
    for key, *values in state["nodes"]:
        genome.nodes[key] = node = DefaultNodeGene(key)
        for name, value in zip(_NODE_FIELDS, values, strict=True):
            setattr(node, name, value)
    for source, target, innovation, weight, enabled in state["links"]:
        genome.connections[source, target] = link = DefaultConnectionGene((source, target), innovation)
        link.weight, link.enabled = weight, enabled
    return genome
