"""Standard problems, solved by our searches and by other libraries at equal evaluations."""

import random

import moocore
import neat
import numpy as np

from townsmith.core.cppn import CppnSpace
from townsmith.core.goals import Goals
from townsmith.core.protocols import Outcome
from townsmith.core.ranges import VectorSpace
from townsmith.optimisers.neat_settings import NeatSettings
from townsmith.optimisers.nsga2 import Nsga2Settings

XOR_IN, XOR_OUT, SOLVED = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]]), np.array([0, 1, 1, 0]), 3.9


def told(search, **columns):
    metrics = [dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True)]
    search.tell([Outcome(c.design_id, "ok", own, None, "", 0.0) for c, own in zip(search.ask(), metrics, strict=True)])


def hypervolumes(name, seed, generations, population=100):
    """Ours and pymoo's, each of its last population."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem(name)
    goals = Goals.of({f"f{place}": "min" for place in range(problem.n_obj)})
    search = Nsga2Settings(population=population).start(VectorSpace.unit(problem.n_var), seed, goals)
    for _ in range(generations):
        values = problem.evaluate(np.array([candidate.genome for candidate in search.ask()]))
        told(search, fitness=-values[:, 0], **dict(zip(goals.columns, values.T.copy(), strict=True)))
    ours = -np.array([member[3] for member in search.state()["members"]])
    theirs = minimize(problem, NSGA2(population), ("n_eval", population * generations), seed=seed).F
    return [moocore.hypervolume(front, ref=[1.1] * problem.n_obj) for front in (ours, theirs)]


def xor_settings():
    """Those of neat-python's own example."""
    return NeatSettings(population=150, hidden_nodes=0, elitism=2, compatibility_threshold=3, max_stagnation=20)


def ours_solves_xor(seed, evaluations):
    search = xor_settings().start(CppnSpace(2, 1), seed)
    while evaluations > 0:
        scores = [4 - ((c.genome.sample(XOR_IN)[0] - XOR_OUT) ** 2).sum() for c in search.ask()]
        if max(scores[:evaluations]) >= SOLVED:
            return True
        evaluations -= len(scores)
        told(search, fitness=scores)
    return False


def plain_solves_xor(seed, evaluations, folder):
    """Its elites are evaluated again, and are not counted."""
    sections = xor_settings().sections()
    sections["DefaultGenome"] |= {"num_inputs": 2, "num_outputs": 1, "feed_forward": True}
    sections["NEAT"] = {"fitness_criterion": "max", "fitness_threshold": SOLVED, "pop_size": 150}
    sections["NEAT"] |= {"reset_on_extinction": True, "no_fitness_termination": False}
    lines = [
        line for name, table in sections.items() for line in (f"[{name}]", *(f"{k} = {v}" for k, v in table.items()))
    ]
    (folder / "xor.cfg").write_text("\n".join(lines))
    kinds = neat.DefaultGenome, neat.DefaultReproduction, neat.DefaultSpeciesSet, neat.DefaultStagnation
    random.seed(seed)
    population, scores = neat.Population(neat.Config(*kinds, str(folder / "xor.cfg"))), {}

    def evaluate(genomes, config):
        for key, genome in genomes:
            network = neat.nn.FeedForwardNetwork.create(genome, config)
            outputs = np.array([network.activate(inputs)[0] for inputs in XOR_IN.tolist()])
            genome.fitness = scores[key] = 4 - ((outputs - XOR_OUT) ** 2).sum()

    while len(scores) < evaluations and max(scores.values(), default=0) < SOLVED:
        population.run(evaluate, 1)
    return max(list(scores.values())[:evaluations]) >= SOLVED
