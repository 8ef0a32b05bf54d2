"""Whole islands evolve in the mapped function, which returns individuals and itself calls `toolbox.map`."""

import random
import sys
import time

import harness
from deap import algorithms, base, creator, tools

TALLY = sys.argv[1]

creator.create("Ones", base.Fitness, weights=(1.0,))
creator.create("Row", list, fitness=creator.Ones)


def evolve(island, seed):
    harness.count(TALLY)
    time.sleep(0.01)
    callers = random.getstate()
    random.seed(seed)
    evolved = algorithms.eaSimple(island, toolbox, 0.5, 0.3, 2, verbose=False)
    random.setstate(callers)
    return evolved


random.seed(4)
toolbox = base.Toolbox()
toolbox.register("evaluate", lambda row: (sum(row),))
toolbox.register("mate", tools.cxTwoPoint)
toolbox.register("mutate", tools.mutFlipBit, indpb=0.05)
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("map", harness.mapper())
islands = [[creator.Row(random.choices((0, 1), k=40)) for _ in range(10)] for _ in range(4)]
for _ in range(6):
    seeds = [random.getrandbits(32) for _ in islands]
    islands, logs = map(list, zip(*toolbox.map(evolve, islands, seeds), strict=True))
    assert all(type(row) is creator.Row and type(row.fitness) is creator.Ones for own in islands for row in own)
    tools.migRing(islands, 2, tools.selBest)
    print([max(row.fitness.values for row in own) for own in islands], [log.select("nevals") for log in logs])
print(islands, random.random())
