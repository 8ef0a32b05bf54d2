"""What runs inside an actor."""

import faulthandler
import pickle
import time

from townsmith.cluster.evaluation import evaluate_one
from townsmith.cluster.user_code import install
from townsmith.core.protocols import Outcome, Problem

HARD_TIMEOUT_GRACE = 1.0
"""Seconds past the timeout after which a candidate that cannot be interrupted takes its worker with it."""


class Worker:
    def __init__(self, node: str) -> None:
        self._node = node
        self._problem: Problem | None = None

    def load(self, packed: bytes) -> None:
        self._problem = None
        code, problem = pickle.loads(packed)
        install(code)
        self._problem = loaded = pickle.loads(problem)
        loaded.warm_up()

    def run(self, batch: bytes, allowance: float, timeout: float | None) -> list[Outcome]:
        """Evaluate candidates in order. Once `allowance` seconds are spent, hand the rest back undone."""
        assert self._problem is not None
        outcomes, started = [], time.perf_counter()
        for candidate in pickle.loads(batch):
            if timeout is not None:
                # This watchdog is a C thread, so it works while compiled code holds the interpreter.
                faulthandler.dump_traceback_later(timeout + HARD_TIMEOUT_GRACE, exit=True, file=2)
            outcomes.append(evaluate_one(self._problem, candidate, self._node, timeout))
            if time.perf_counter() - started > allowance:
                break
        faulthandler.cancel_dump_traceback_later()
        return outcomes
