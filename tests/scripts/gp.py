"""Symbolic regression, whose evaluator calls `toolbox.compile` and so takes the whole toolbox with it."""

import operator
import random
import sys
from functools import partial

import harness
from deap import algorithms, base, creator, gp, tools

TALLY = sys.argv[1]


def halve(x):
    return x / 2


primitives = gp.PrimitiveSet("curve", 1)
for operation, arity in ((operator.add, 2), (operator.sub, 2), (operator.mul, 2), (halve, 1)):
    primitives.addPrimitive(operation, arity)
primitives.addEphemeralConstant("small", partial(random.randint, -2, 2))
creator.create("Error", base.Fitness, weights=(-1.0,))
creator.create("Formula", gp.PrimitiveTree, fitness=creator.Error)


def error(formula, points):
    harness.count(TALLY)
    curve = toolbox.compile(expr=formula)
    return (sum((curve(x) - x**3 + x / 2 - 1) ** 2 for x in points),)


random.seed(2)
toolbox = base.Toolbox()
toolbox.register("grow", gp.genHalfAndHalf, pset=primitives, min_=1, max_=3)
toolbox.register("compile", gp.compile, pset=primitives)
toolbox.register("evaluate", error, points=[n / 5 for n in range(-8, 9)])
toolbox.register("select", tools.selTournament, tournsize=3)
toolbox.register("mate", gp.cxOnePoint)
toolbox.register("mutate", gp.mutUniform, expr=toolbox.grow, pset=primitives)
for name in ("mate", "mutate"):
    toolbox.decorate(name, gp.staticLimit(operator.attrgetter("height"), 7))
toolbox.register("map", harness.mapper())
formulas, fame = [creator.Formula(toolbox.grow()) for _ in range(40)], tools.HallOfFame(1)
algorithms.eaSimple(formulas, toolbox, 0.6, 0.3, 8, halloffame=fame)
print(fame[0], fame[0].fitness.values, random.random())
