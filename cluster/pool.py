"""What the pools share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Self

import pyarrow as pa

from townsmith.core.protocols import Candidate, Outcome, Problem
from townsmith.core.results import in_candidate_order, results_table


class BasePool(ABC):
    @abstractmethod
    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]: ...

    @abstractmethod
    def workers(self) -> dict[str, int]: ...

    @abstractmethod
    def close(self) -> None: ...

    def outcomes(self, problem: Problem, candidates: Sequence[Candidate]) -> list[Outcome]:
        return in_candidate_order(candidates, chain.from_iterable(self.submit(problem, candidates)))

    def evaluate(self, problem: Problem, candidates: Sequence[Candidate]) -> pa.Table:
        return results_table(self.outcomes(problem, candidates), problem.metrics)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
