"""Estimates how long a run will take, by timing a few designs here."""

import time

import numpy as np

from townsmith.cluster.opening import default_cores
from townsmith.core.evaluation import evaluate_here
from townsmith.core.phrases import counted
from townsmith.core.protocols import Candidate, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.engine.progress import duration
from townsmith.optimisers.settings import ENDLESS
from townsmith.study.prepared import PreparedStudy

_SAMPLING, _PATIENCE = 0.5, 10.0
_START_UP = 10.0
_BREEDING = 0.0005
"""All in seconds. The last is the driver's share of a design."""


def estimate(prepared: PreparedStudy) -> str:
    """What a design costs and how long the run should take on this machine, in words for the user."""
    problem, search, cores = prepared.problem, prepared.study.optimiser, default_cores()
    workplace = prepared.study.provisions.workplace
    cores = max(int(cores / prepared.study.provisions.resources.cpus), 1)
    with prepared.evaluating():
        problem.warm_up()
    outcomes, began = list[Outcome](), time.monotonic()
    while len(outcomes) < 20 and (not outcomes or time.monotonic() - began < _SAMPLING):
        seed = derive_seed(prepared.study.seed, len(outcomes))
        candidate = Candidate(0, problem.space.random(np.random.default_rng(seed)), seed)
        with workplace.in_use():
            outcomes.append(evaluate_here(problem, candidate, _PATIENCE))
    if all(outcome.status == "failed" for outcome in outcomes):
        return f"No estimate: every design tried has failed, and the run may too. {outcomes[0].error}"
    each = float(np.median([outcome.seconds for outcome in outcomes if outcome.status != "failed"]))
    slow, size = outcomes[-1].status == "timeout", search.population * search.islands
    cost = f"A design takes {'over' if slow else 'about'} " + (
        f"{each:.2g} s" if each >= 0.1 else f"{each * 1000:.2g} ms"
    )
    if search.generations == ENDLESS and not (search.evaluations or search.seconds):
        return f"{cost}, and the run goes on until it stops improving."
    designs = min(size * search.generations, search.evaluations or size * ENDLESS)
    seconds = min(
        designs * (each / min(cores, search.designs_in_flight if search.schedule == "steady" else size) + _BREEDING),
        search.seconds or np.inf,
    )
    many = "" if search.seconds else f" for up to {counted(designs, 'design')}"
    here = counted(default_cores(), "core")
    total = f"{'over' if slow else 'roughly'} {duration(seconds + _START_UP)}"
    return f"{cost}. On this machine's {here}, expect {total}{many}."
