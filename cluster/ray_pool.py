"""The pool of warm Ray actors, one to a core, fed in batches."""

import hashlib
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError, RayTaskError

from townsmith.cluster.actors import Actor
from townsmith.cluster.backlog import Backlog, batch_size
from townsmith.cluster.evaluation import describe
from townsmith.cluster.pool import BasePool
from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Candidate, Outcome, Problem

_TICK = 0.1
_QUEUE_AHEAD_BELOW = 0.02
"""Seconds a candidate. Cheaper ones are queued a batch ahead, so that an actor never waits for the driver."""
_FALSE_STARTS = 3


class RayPool(BasePool):
    """Needs a running Ray. `session` is closed with the pool."""

    def __init__(
        self, workers: int, timeout: float | None, environment: Mapping[str, str], session: ExitStack | None = None
    ) -> None:
        self._size, self._timeout, self._environment = workers, timeout, environment
        self._session = session or ExitStack()
        self._actors: list[Actor] = []
        self._problem: Problem | None = None
        self._problem_hash = ""
        self._shipped: Any = None
        self._false_starts = 0
        self._hire()

    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]:
        if problem is not self._problem:
            self._ship(problem)
        backlog = Backlog(candidates)
        self._feed(backlog)
        return self._collect(backlog)

    def close(self) -> None:
        with self._session:
            while self._actors:
                self._actors.pop().kill()

    def _ship(self, problem: Problem) -> None:
        packed = ray.cloudpickle.dumps(problem)
        self._problem, digest = problem, hashlib.sha256(packed).hexdigest()
        if digest != self._problem_hash:
            self._problem_hash, self._shipped = digest, ray.put(packed)

    def _hire(self) -> None:
        while len(self._actors) < self._size:
            self._actors.append(Actor(self._environment))

    def _collect(self, backlog: Backlog) -> Iterator[list[Outcome]]:
        while backlog.unfinished:
            working = {actor.calls[0].answer: actor for actor in self._actors if actor.calls}
            answers, _ = ray.wait(list(working), timeout=_TICK)
            if answers and len(working) > 2:
                answers, _ = ray.wait(list(working), num_returns=len(working), timeout=0)
            outcomes = [outcome for answer in answers for outcome in self._receive(working[answer], backlog)]
            self._hire()
            self._feed(backlog)
            yield outcomes

    def _feed(self, backlog: Backlog) -> None:
        for actor in self._actors:
            if actor.node is not None and actor.problem != self._problem_hash:
                actor.load(self._problem_hash, self._shipped)
        if not backlog.waiting:
            return
        ready = [actor for actor in self._actors if actor.ready]
        speeds = [1 / actor.cost for actor in ready if actor.cost]
        # Actors that have yet to be timed are taken to be average.
        speed = sum(speeds) * len(ready) / len(speeds) if speeds else 0.0
        for depth in (0, 1):
            waiting = backlog.waiting
            for actor in ready:
                cost = actor.cost
                cheap = cost is not None and cost < _QUEUE_AHEAD_BELOW
                if len(actor.calls) != depth or (depth and not cheap):
                    continue
                size = batch_size(waiting, 1 / cost / speed if cost else 0.0, cost)
                if cheap and cost and not depth:
                    # Just enough to get on with while the driver breeds and sends the batch that follows.
                    size = min(size, math.ceil(_QUEUE_AHEAD_BELOW / cost))
                if batch := backlog.take(size):
                    actor.run(backlog, batch, 1.5 * len(batch) * (cost or 0) + _TICK, self._timeout)

    def _receive(self, actor: Actor, backlog: Backlog) -> list[Outcome]:
        try:
            answer = ray.get(actor.calls[0].answer)
        except RayTaskError as error:
            if actor.answered().subject not in (None, self._problem_hash):
                return []
            actor.problem = None
            raise TownsmithError(f"A worker could not load the problem: {describe(error.cause)}") from error
        except (RayActorError, RayError):
            return self._bury(actor, backlog)
        call = actor.answered()
        if call.kind == "greet":
            actor.node, actor.node_id = answer
        elif call.kind == "load":
            self._false_starts, actor.cost = 0, None
        else:
            actor.learn(answer)
            if call.backlog is backlog:
                backlog.put_back(call.batch[len(answer) :])
                return backlog.finish(answer)
        return []

    def _bury(self, actor: Actor, backlog: Backlog) -> list[Outcome]:
        self._actors.remove(actor)
        actor.kill()
        running, *queued = actor.calls
        for call in queued:
            if call.backlog is backlog:
                backlog.put_back(call.batch)
        if running.kind != "run":
            self._false_starts += 1
            if self._false_starts >= _FALSE_STARTS * self._size:
                raise TownsmithError("Workers keep dying as they load the problem. Check that they have enough memory.")
        elif running.backlog is backlog:
            return backlog.blame(running.batch, actor.node or "", time.monotonic() - running.started, self._timeout)
        return []
