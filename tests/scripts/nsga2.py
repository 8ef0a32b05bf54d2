"""Two objectives, in a loop of the script's own."""

import random
import sys

import harness
from deap import base, benchmarks, creator, tools

TALLY = sys.argv[1]

creator.create("Costs", base.Fitness, weights=(-1.0, -1.0))
creator.create("Vector", list, fitness=creator.Costs)


def costs(vector):
    harness.count(TALLY)
    return benchmarks.zdt1(vector)


def measured(vectors):
    for vector, values in zip(vectors, toolbox.map(costs, vectors), strict=True):
        vector.fitness.values = values
    return vectors


random.seed(5)
toolbox = base.Toolbox()
toolbox.register("map", harness.mapper())
parents = tools.selNSGA2(measured([creator.Vector(random.random() for _ in range(6)) for _ in range(24)]), 24)
for _ in range(10):
    children = [toolbox.clone(vector) for vector in tools.selTournamentDCD(parents, 24)]
    for first, second in zip(children[::2], children[1::2], strict=True):
        tools.cxSimulatedBinaryBounded(first, second, 15, 0, 1)
    for child in children:
        tools.mutPolynomialBounded(child, 20, 0, 1, 1 / 6)
    parents = tools.selNSGA2(parents + measured(children), 24)
print(sorted(vector.fitness.values for vector in parents), random.random())
