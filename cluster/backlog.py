"""The candidates of one submission: which are waiting, which are done, and which are killing their workers."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence

from townsmith.cluster.evaluation import timeout_reason
from townsmith.core.protocols import Candidate, Errand, Outcome

SHORTEST_BATCH, LONGEST_BATCH = 0.01, 0.5
"""Seconds. A call costs about a millisecond, and a long batch delays results and is more to lose."""
_DEATHS_TO_FAIL = 3


def batch_size(waiting: int, share: float, cost: float | None) -> int:
    """Half of a worker's share of what is waiting, so that batches shrink and all workers finish together.

    `share` is its part of the pool's speed, and `cost` its seconds a candidate. An untried worker gets one.
    """
    if cost is None:
        return 1
    fair = waiting * share
    wanted = min(max(fair / 2, min(fair, SHORTEST_BATCH / cost)), LONGEST_BATCH / cost)
    return max(1, math.ceil(wanted - 1e-9))


class Backlog:
    def __init__(self, candidates: Sequence[Candidate]) -> None:
        self.is_awaited = True
        self._candidates, self._read = candidates, 0
        self._waiting: deque[Candidate] = deque()
        self._unfinished: set[int] = set()
        self._deaths: Counter[int] = Counter()

    @property
    def waiting(self) -> int:
        return len(self._waiting) + len(self._candidates) - self._read

    @property
    def unfinished(self) -> int:
        return len(self._unfinished) + len(self._candidates) - self._read

    def goes_alone(self, candidate: Candidate) -> bool:
        """One that was there when a worker died, so that blame is certain; and an errand, whose cost is unknown."""
        return candidate.design_id in self._deaths or isinstance(candidate.genome, Errand)

    def take(self, most: int) -> list[Candidate]:
        """The next batch."""
        unread = self._candidates[self._read : self._read + max(0, most - len(self._waiting))]
        self._read += len(unread)
        self._waiting.extend(unread)
        self._unfinished.update(candidate.design_id for candidate in unread)
        batch: list[Candidate] = []
        while self._waiting and len(batch) < most:
            if batch and (self.goes_alone(batch[0]) or self.goes_alone(self._waiting[0])):
                break
            candidate = self._waiting.popleft()
            if candidate.design_id in self._unfinished:
                batch.append(candidate)
        return batch

    def put_back(self, candidates: Sequence[Candidate]) -> None:
        self._waiting.extendleft(c for c in reversed(candidates) if c.design_id in self._unfinished)

    def finish(self, outcomes: Iterable[Outcome]) -> list[Outcome]:
        """The outcomes that are news. Work done twice is recorded once."""
        news = [outcome for outcome in outcomes if outcome.design_id in self._unfinished]
        self._unfinished.difference_update(outcome.design_id for outcome in news)
        return news

    def blame(self, batch: Sequence[Candidate], node: str, seconds: float, timeout: float | None) -> list[Outcome]:
        """A worker died while running this batch, on a node that lives. Retry the batch, or fail its one candidate."""
        self._deaths.update(candidate.design_id for candidate in batch)
        design_id = batch[0].design_id
        if len(batch) == 1 and timeout is not None and seconds >= timeout:
            return self.finish([Outcome(design_id, "timeout", {}, timeout_reason(timeout), node, seconds)])
        if len(batch) == 1 and self._deaths[design_id] >= _DEATHS_TO_FAIL:
            reason = f"Its worker died all {_DEATHS_TO_FAIL} times that it ran: a crash, an exit, or too little memory."
            return self.finish([Outcome(design_id, "failed", {}, reason, node, seconds)])
        self.put_back(batch)
        return []
