"""A problem whose genome says how it should behave."""

import ctypes
import os
import sys
import time
from dataclasses import dataclass

import numpy as np

from townsmith.core.evaluation import evaluate, outcome_of
from townsmith.core.results import results_table
from townsmith.core.tasks import TaskOptions


@dataclass(frozen=True)
class Obliging:
    scale: float = 1.0
    space = None
    metrics = ("draw", "pid", "threads")

    def warm_up(self):
        if self.scale == 0:
            os._exit(1)
        if self.scale < 0:
            raise OSError("no licence server")

    def develop(self, genome, seed):
        match genome:
            case "raise":
                raise ValueError("no roof")
            case "exit":
                sys.exit(3)
            case "crash":
                os._exit(1)
            case "hang":
                time.sleep(600)
            case "hang in C":
                ctypes.PyDLL(None).pthread_mutex_lock(lock := ctypes.create_string_buffer(64))
                ctypes.PyDLL(None).pthread_mutex_lock(lock)
            case ("sleep", seconds):
                time.sleep(seconds)
                genome = seconds
        return genome, seed

    def measure(self, design):
        value, seed = design
        return {
            "fitness": self.scale * float(value),
            "draw": np.random.default_rng(seed).random(),
            "pid": os.getpid(),
            "threads": int(os.environ.get("NUMBA_NUM_THREADS", "0")),
        }


def items(genomes):
    """For `evaluate`, by design id."""
    return {design_id: (genome, 1000 + design_id) for design_id, genome in enumerate(genomes)}


def table_of(executor, problem, genomes, timeout=None):
    with executor.queue(evaluate, problem, TaskOptions(timeout)) as queue:
        results = sorted(executor.results(queue, items(genomes).values()), key=lambda result: result.key)
    return results_table(list(map(outcome_of, results)), dict.fromkeys(problem.metrics, False)).to_pydict()
