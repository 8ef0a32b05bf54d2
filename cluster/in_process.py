"""The pool without Ray: one candidate after another, in the caller's process."""

import socket
from collections.abc import Iterator, Sequence

from townsmith.cluster.evaluation import describe, evaluate_one
from townsmith.cluster.pool import BasePool
from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Candidate, Outcome, Problem


class InProcessPool(BasePool):
    def __init__(self, timeout: float | None = None) -> None:
        self._timeout = timeout
        self._warm: Problem | None = None

    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]:
        if problem is not self._warm:
            try:
                problem.warm_up()
            except Exception as error:
                raise TownsmithError(f"The problem could not be loaded: {describe(error)}") from error
            self._warm = problem
        node = socket.gethostname()
        for candidate in candidates:
            yield [evaluate_one(problem, candidate, node, self._timeout)]

    def workers(self) -> dict[str, int]:
        return {socket.gethostname(): 1}

    def close(self) -> None:
        self._warm = None
