"""Lets several searches use one pool side by side.

Each runs in a thread, but only one thread runs at a time, so none needs a lock or can disturb another's random state.
Whatever they have submitted goes to the pool as one round, and each breeds again as soon as its own part is back.
"""

import queue
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from townsmith.cluster.pool import BasePool
from townsmith.core.protocols import Candidate, Errand, Outcome, Pool, Problem


@dataclass(frozen=True, eq=False)
class _Several:
    """Its genome is the place of a problem, and a genome of that."""

    problems: Sequence[Problem]
    space: Any = None
    metrics = None

    def warm_up(self) -> None:
        for problem in self.problems:
            problem.warm_up()

    def develop(self, genome: tuple[int, Any], seed: int) -> tuple[int, Any]:
        return genome[0], self.problems[genome[0]].develop(genome[1], seed)

    def measure(self, design: tuple[int, Any]) -> Mapping[str, float | None]:
        return self.problems[design[0]].measure(design[1])


class _Abandoned(KeyboardInterrupt):
    """Raised in a job when the rest have stopped."""


class _Share(BasePool):
    """The pool as one job sees it."""

    def __init__(self, job: Callable[[Pool], None]) -> None:
        self.request: tuple[Problem, Sequence[Candidate]] | None = None
        self.ended = False
        self._inbox: queue.SimpleQueue[list[Outcome] | None] = queue.SimpleQueue()
        self._paused: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, args=(job,), daemon=True).start()

    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]:
        self.request = (problem, list(candidates)) if len(candidates) else None
        return self._arrivals(len(candidates))

    def workers(self) -> dict[str, int]:
        """None is its own."""
        return {}

    def close(self) -> None:
        if not self.ended:
            self.hand(None)

    def hand(self, outcomes: list[Outcome] | None) -> None:
        """Let the job run until it waits again, or ends."""
        self._inbox.put(outcomes)
        if (error := self._paused.get()) is not None and not isinstance(error, _Abandoned):
            raise error

    def _arrivals(self, awaited: int) -> Iterator[list[Outcome]]:
        while awaited:
            self._paused.put(None)
            if (outcomes := self._inbox.get()) is None:
                raise _Abandoned
            awaited -= len(outcomes)
            yield outcomes

    def _work(self, job: Callable[[Pool], None]) -> None:
        failure = None
        try:
            if self._inbox.get() is not None:
                job(self)
        except BaseException as error:
            failure = error
        self.ended, self.request = True, None
        self._paused.put(failure)


def side_by_side(pool: Pool, jobs: Iterable[Callable[[Pool], None]], most: int, stop: threading.Event) -> None:
    """Run the jobs, `most` at a time, until all end or `stop` is set. An error in one ends them all."""
    waiting, shares, several = iter(jobs), list[_Share](), _Several([])
    try:
        while not stop.is_set():
            shares = [share for share in shares if not share.ended]
            if len(shares) < most and (job := next(waiting, None)) is not None:
                shares.append(_Share(job))
                shares[-1].hand([])
            elif shares:
                several = _round(pool, shares, several, stop)
            else:
                return
    finally:
        for share in shares:
            share.close()


def _round(pool: Pool, shares: list[_Share], several: _Several, stop: threading.Event) -> _Several:
    requests = [(share, *share.request) for share in shares if share.request is not None]
    needed = {id(problem): problem for _, problem, _ in requests}
    if not needed.keys() <= set(map(id, several.problems)):
        several = _Several(list(needed.values()))
    places = {id(problem): place for place, problem in enumerate(several.problems)}
    owners, candidates = list[tuple[_Share, int]](), list[Candidate]()
    for share, problem, own in requests:
        share.request = None
        for design_id, genome, seed in own:
            routed = genome if isinstance(genome, Errand) else (places[id(problem)], genome)
            candidates.append(Candidate(len(owners), routed, seed))
            owners.append((share, design_id))
    for outcomes in pool.submit(several, candidates):
        parts = defaultdict(list)
        for outcome in outcomes:
            share, design_id = owners[outcome.design_id]
            parts[share].append(outcome._replace(design_id=design_id))
        for share, part in parts.items():
            if not share.ended:
                share.hand(part)
        if stop.is_set():
            break
    return several
