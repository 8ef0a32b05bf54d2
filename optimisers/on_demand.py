"""Candidates that are bred as they are read, so that workers start on the first while the rest are still to come."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from townsmith.core.protocols import Candidate


class OnDemand(Sequence[Candidate]):
    """`make(start, stop)` is asked for consecutive runs of candidates, each once."""

    def __init__(self, count: int, make: Callable[[int, int], list[Candidate]]) -> None:
        self._count, self._make = count, make
        self._made: list[Candidate] = []

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        wanted = range(self._count)[index]
        needed = (wanted if isinstance(wanted, int) else max(wanted, default=-1)) + 1
        if needed > len(self._made):
            self._made += self._make(len(self._made), needed)
        return self._made[wanted] if isinstance(wanted, int) else [self._made[place] for place in wanted]

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self[:])
