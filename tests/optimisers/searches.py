"""Drives an optimiser on cheap problems: for a network, making its two outputs follow its two inputs."""

import numpy as np

from townsmith.core.bits import BitSpace
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.goals import Goals
from townsmith.core.protocols import Outcome
from townsmith.core.ranges import RangeSpace

SPACE, BITS, REALS = CppnSpace(2, 2), BitSpace((8, 8, 8)), RangeSpace(dict.fromkeys("abcd", (-2.0, 3.0)))
TWO_GOALS = Goals.of({"fitness": "max", "size": "min"})
POINTS = np.random.default_rng(0).random((12, 2))


def numbers(genome):
    return genome.sample(POINTS).T - POINTS if isinstance(genome, Cppn) else genome - 1.0


def closeness(candidate):
    return -float(np.abs(numbers(candidate.genome)).mean())


def tell(search, candidates, fitness=closeness, violation=lambda candidate: 0.0):
    values, outcomes = [fitness(candidate) for candidate in candidates], []
    for candidate, value in zip(candidates, values, strict=True):
        own, excess = numbers(candidate.genome).ravel(), violation(candidate)
        metrics = {"fitness": value, "size": own.sum(), "lean": own[::2].sum() - own[1::2].sum(), "violation": excess}
        status = "failed" if value is None else "infeasible" if excess else "ok"
        outcomes.append(Outcome(candidate.design_id, status, {} if value is None else metrics, None, "", 0.0))
    search.tell(outcomes)
    return values


def best_found(settings, generations, space=SPACE, fitness=closeness):
    search = settings.start(space, 1)
    return max(value for _ in range(generations) for value in tell(search, search.ask(), fitness))


def history(search, generations, space=SPACE):
    steps = []
    for _ in range(generations):
        candidates = search.ask()
        steps += [
            (c.design_id, c.seed, space.encode(c.genome), lineage)
            for c, lineage in zip(candidates, search.lineage(), strict=True)
        ]
        tell(search, candidates)
    return steps
