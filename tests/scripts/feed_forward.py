"""A network that tells whether two of three inputs are on."""

import random
import sys

import harness
import neat

TALLY = sys.argv[1]


def fitness(genome, config):
    harness.count(TALLY)
    network = neat.nn.FeedForwardNetwork.create(genome, config)
    cases = [(a, b, c) for a in (0, 1) for b in (0, 1) for c in (0, 1)]
    return -sum((network.activate(case)[0] - (sum(case) == 2)) ** 2 for case in cases)


random.seed(6)
population = neat.Population(harness.neat_config(inputs=3, feed_forward=True))
winner = population.run(harness.evaluator(fitness), 8)
print(winner, sorted(population.population), random.random())
