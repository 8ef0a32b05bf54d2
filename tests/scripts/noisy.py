"""A controller tried from random starts, with noise from both global generators."""

import random
import sys

import harness
import neat
import numpy as np

TALLY = sys.argv[1]


def fitness(genome, config):
    harness.count(TALLY)
    network, place, total = neat.nn.FeedForwardNetwork.create(genome, config), random.uniform(-1, 1), 0.0
    for gust in np.random.normal(0, 0.1, 20):  # noqa: NPY002
        place += 0.5 - network.activate([place])[0] + gust
        total -= abs(place)
    return total


random.seed(6)
population = neat.Population(harness.neat_config(inputs=1, feed_forward=True))
winner = population.run(harness.evaluator(fitness), 8)
print(winner, sorted(population.population), random.random())
