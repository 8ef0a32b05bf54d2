"""What runs inside an actor. Batches and outcomes cross as pickled plain tuples, which is several times faster."""

import faulthandler
import gc
import pickle
import time

from ray import cloudpickle

from townsmith.cluster.evaluation import describe, evaluate_one
from townsmith.cluster.user_code import Code, install
from townsmith.core.protocols import Candidate, Errand, Outcome, Problem

HARD_TIMEOUT_GRACE = 1.0
"""Seconds past the timeout after which a candidate that cannot be interrupted takes its worker with it."""


class Worker:
    def __init__(self, node: str) -> None:
        # As in the command line: it speeds the imports.
        gc.set_threshold(50_000)
        self._node = node
        self._code: Code = {}
        self._problem: Problem | None = None

    def load(self, packed: bytes) -> None:
        self._problem = None
        code, problem = pickle.loads(packed)
        install({root: files for root, files in code.items() if files != self._code.get(root)})
        self._code |= code
        loaded = pickle.loads(problem)
        loaded.warm_up()
        self._problem = loaded

    def run(self, batch: bytes, allowance: float, timeout: float | None) -> bytes:
        """Evaluate candidates in order. Once `allowance` seconds are spent, hand the rest back undone."""
        assert self._problem is not None
        outcomes, started = [], time.perf_counter()
        for candidate in map(Candidate._make, pickle.loads(batch)):
            if timeout is not None and not isinstance(candidate.genome, Errand):
                # This watchdog is a C thread, so it works while compiled code holds the interpreter.
                faulthandler.dump_traceback_later(timeout + HARD_TIMEOUT_GRACE, exit=True, file=2)
            outcomes.append(evaluate_one(self._problem, candidate, self._node, timeout))
            if time.perf_counter() - started > allowance:
                break
        faulthandler.cancel_dump_traceback_later()
        try:
            return cloudpickle.dumps(list(map(tuple, outcomes)))
        except Exception:
            return cloudpickle.dumps([tuple(_fit_to_travel(outcome)) for outcome in outcomes])


def _fit_to_travel(outcome: Outcome) -> Outcome:
    try:
        cloudpickle.dumps(outcome.metrics)
    except Exception as error:
        return outcome._replace(status="failed", metrics={}, error=f"Its result cannot be sent back: {describe(error)}")
    return outcome
