"""A network with loops that repeats its input one step late."""

import random
import sys
from itertools import pairwise

import harness
import neat

TALLY = sys.argv[1]


def fitness(genome, config):
    harness.count(TALLY)
    network, signal = neat.nn.RecurrentNetwork.create(genome, config), [0, 1, 1, 0, 1, 0, 0, 1]
    return -sum((network.activate([now])[0] - before) ** 2 for before, now in pairwise(signal))


random.seed(6)
population = neat.Population(harness.neat_config(inputs=1, feed_forward=False))
winner = population.run(harness.evaluator(fitness), 8)
print(winner, sorted(population.population), random.random())
