import random
from types import SimpleNamespace

import neat
import numpy as np
import pytest

from townsmith.core.cppn import ACTIVATIONS, AGGREGATIONS, Cppn, CppnSpace
from townsmith.optimisers.neat_genomes import network_of
from townsmith.optimisers.neat_settings import NeatSettings

POINTS = np.vstack([[[0, 0], [1, 1]], np.random.default_rng(0).random((20, 2))])


def mutated_genomes(activations, aggregations, count):
    """Genomes that neat-python has mutated until they have dead ends, orphans and disabled links."""
    section = NeatSettings(activations=activations, aggregations=aggregations, add_node_rate=0.4).sections()
    shape = {"num_inputs": "2", "num_outputs": "4", "feed_forward": "true"}
    response = {"response_init_stdev": "0.3"}
    config = neat.DefaultGenome.parse_config(section["DefaultGenome"] | shape | response)
    config.innovation_tracker = neat.innovation.InnovationTracker()
    random.seed(1)
    for key in range(count):
        genome = neat.DefaultGenome(key)
        genome.configure_new(config)
        for _ in range(key * 80 // count):
            genome.mutate(config)
        yield genome, SimpleNamespace(genome_config=config)


def test_every_function_of_neat_python_is_offered():
    assert set(ACTIVATIONS) == set(neat.activations.ActivationFunctionSet().functions)
    assert set(AGGREGATIONS) == set(neat.aggregations.AggregationFunctionSet().functions)


@pytest.mark.parametrize(
    ("activations", "aggregations"),
    [
        *(([name, "tanh"], ["sum"]) for name in ACTIVATIONS),
        *((["sigmoid"], [name]) for name in AGGREGATIONS),
        (list(ACTIVATIONS), list(AGGREGATIONS)),
    ],
)
def test_outputs_match_neat_python(activations, aggregations):
    for genome, config in mutated_genomes(activations, aggregations, 12):
        theirs = neat.nn.FeedForwardNetwork.create(genome, config)
        expected = np.array([theirs.activate(point) for point in POINTS.tolist()]).T
        np.testing.assert_allclose(network_of(genome, 4).sample(POINTS), expected, rtol=1e-12, atol=1e-12)


def test_a_stored_genome_comes_back_bit_for_bit():
    space = CppnSpace(2, 4)
    for genome, _ in mutated_genomes(list(ACTIVATIONS), list(AGGREGATIONS), 10):
        network = network_of(genome, 4)
        stored = space.decode(space.encode(network))
        assert (stored.nodes.tobytes(), stored.links.tobytes()) == (network.nodes.tobytes(), network.links.tobytes())


def test_a_link_from_a_missing_node_is_an_error():
    with pytest.raises(ValueError, match="node that it does not have"):
        Cppn.of(1, [(0, "sigmoid", "sum", 0, 1)], [(7, 0, 1)]).sample(POINTS)
