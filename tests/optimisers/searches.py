"""Drives an optimiser on a cheap problem: making a network's two outputs follow its two inputs."""

import numpy as np

from townsmith.core.cppn import CppnSpace
from townsmith.core.protocols import Outcome
from townsmith.core.results import results_table

SPACE = CppnSpace(2, 2)
POINTS = np.random.default_rng(0).random((12, 2))


def closeness(candidate):
    return -float(np.abs(candidate.genome.sample(POINTS).T - POINTS).mean())


def tell(search, candidates, fitness=closeness):
    values = [fitness(candidate) for candidate in candidates]
    outcomes = [
        Outcome(candidate.design_id, "failed" if value is None else "ok", {"fitness": value}, None, "", 0.0)
        for candidate, value in zip(candidates, values, strict=True)
    ]
    search.tell(results_table(outcomes, []))
    return values


def history(search, generations):
    steps = []
    for _ in range(generations):
        candidates = search.ask()
        steps += [
            (c.design_id, c.seed, SPACE.encode(c.genome), lineage)
            for c, lineage in zip(candidates, search.lineage(), strict=True)
        ]
        tell(search, candidates)
    return steps
