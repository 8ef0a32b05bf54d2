"""A knapsack of bits, with a hall of fame and statistics."""

import array
import random
import sys

import harness
from deap import algorithms, base, creator, tools

TALLY = sys.argv[1]
WEIGHTS, VALUES = [3 + 7 * n % 11 for n in range(30)], [5 + 13 * n % 17 for n in range(30)]

creator.create("Worth", base.Fitness, weights=(1.0,))
creator.create("Sack", array.array, typecode="b", fitness=creator.Worth)


def worth(sack):
    harness.count(TALLY)
    weight = sum(own for own, taken in zip(WEIGHTS, sack, strict=True) if taken)
    return (sum(own for own, taken in zip(VALUES, sack, strict=True) if taken) - 5 * max(weight - 100, 0),)


random.seed(1)
toolbox = base.Toolbox()
toolbox.register("bit", random.randint, 0, 1)
toolbox.register("evaluate", worth)
toolbox.register("mate", tools.cxUniform, indpb=0.5)
toolbox.register("mutate", tools.mutFlipBit, indpb=0.05)
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("map", harness.mapper())
sacks, fame = [tools.initRepeat(creator.Sack, toolbox.bit, 30) for _ in range(40)], tools.HallOfFame(2)
statistics = tools.Statistics(lambda sack: sack.fitness.values)
statistics.register("best", max)
algorithms.eaSimple(sacks, toolbox, 0.6, 0.3, 8, statistics, fame)
print(fame, random.random())
