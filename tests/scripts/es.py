"""CMA-ES on numpy individuals, which draws from numpy's global generator."""

import sys

import harness
import numpy as np
from deap import algorithms, base, benchmarks, cma, creator, tools

TALLY = sys.argv[1]

creator.create("Cost", base.Fitness, weights=(-1.0,))
creator.create("Point", np.ndarray, fitness=creator.Cost)


def cost(point):
    harness.count(TALLY)
    return benchmarks.rosenbrock(point)


np.random.seed(3)  # noqa: NPY002
strategy, toolbox = cma.Strategy(centroid=[2.0] * 5, sigma=1.0, lambda_=20), base.Toolbox()
toolbox.register("evaluate", cost)
toolbox.register("generate", strategy.generate, creator.Point)
toolbox.register("update", strategy.update)
toolbox.register("map", harness.mapper())
fame = tools.HallOfFame(1, similar=np.array_equal)
algorithms.eaGenerateUpdate(toolbox, 12, halloffame=fame)
print(fame[0].tolist(), repr(fame[0].fitness.values), strategy.sigma)
