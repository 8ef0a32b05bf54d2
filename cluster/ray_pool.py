"""The pool of warm Ray actors, one to a core, fed in batches."""

import hashlib
import math
import pickle
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError, RayTaskError, TaskCancelledError

from townsmith.cluster.actors import Actor
from townsmith.cluster.backlog import Backlog, batch_size
from townsmith.cluster.crew import Crew
from townsmith.cluster.evaluation import describe
from townsmith.cluster.pool import BasePool
from townsmith.cluster.shipping import pack
from townsmith.cluster.staffing import Staffing
from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Candidate, Errand, Outcome, Problem

_TICK = 0.1
_QUEUE_AHEAD_BELOW = 0.02
"""Seconds a candidate. Cheaper ones are queued a batch ahead, so that an actor never waits for the driver."""


class RayPool(BasePool):
    """Needs a running Ray, and takes one submission at a time. `session` is closed with the pool."""

    def __init__(
        self, staffing: Staffing, timeout: float | None, environment: Mapping[str, str], session: ExitStack
    ) -> None:
        self._crew, self._timeout, self._session = Crew(staffing, environment), timeout, session
        self._problem: Problem | None = None
        self._problem_hash = ""
        self._shipped: Any = None
        self._reviewed_at = 0.0

    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]:
        backlog = Backlog(candidates)
        if backlog.waiting:
            with self._crew.lock:
                if problem is not self._problem:
                    self._ship(problem, candidates[0].genome)
                self._crew.expect(len(candidates))
                self._feed(backlog)
                self._review(backlog)
        return self._collect(backlog)

    def workers(self) -> dict[str, int]:
        with self._crew.lock:
            return dict(Counter(actor.node for actor in self._crew if actor.node and actor.ready))

    def close(self) -> None:
        with self._session:
            self._crew.close()

    def _ship(self, problem: Problem, sample_genome: Any) -> None:
        packed = pack(problem, sample_genome)
        self._problem, digest = problem, hashlib.sha256(packed).hexdigest()
        if digest != self._problem_hash:
            self._problem_hash, self._shipped = digest, ray.put(packed)

    def _collect(self, backlog: Backlog) -> Iterator[list[Outcome]]:
        try:
            while backlog.unfinished:
                with self._crew.lock:
                    outcomes = [outcome for actor in self._answering() for outcome in self._receive(actor, backlog)]
                    self._review(backlog)
                    self._feed(backlog)
                yield outcomes
        finally:
            backlog.is_awaited = False

    def _answering(self) -> list[Actor]:
        working = {actor.calls[0].answer: actor for actor in self._crew if actor.calls}
        if not working:
            time.sleep(_TICK)
            return []
        answers, _ = ray.wait(list(working), timeout=_TICK)
        if answers and len(working) > 2:
            answers, _ = ray.wait(list(working), num_returns=len(working), timeout=0)
        return [working[answer] for answer in answers]

    def _review(self, backlog: Backlog) -> None:
        if time.monotonic() - self._reviewed_at < _TICK:
            return
        self._reviewed_at = time.monotonic()
        self._crew.review()
        if not backlog.waiting and any(actor.ready and not actor.calls for actor in self._crew):
            typical = self._crew.typical_cost
            for actor in self._crew:
                if actor.is_overdue(typical):
                    self._rescue(actor, backlog)

    def _rescue(self, actor: Actor, backlog: Backlog) -> None:
        """Give others what is queued behind a slow candidate, and the candidate too if its node is cut off.

        Ray takes tens of seconds to give a node up. If it comes back first, its late answers are dropped.
        """
        actor.checked_at = time.monotonic()
        running, *queued = actor.calls
        if not any(call.backlog is backlog for call in actor.calls):
            return
        for call in queued if self._crew.staffing.node_answers(actor.node_id) else actor.calls:
            if call.backlog is backlog:
                call.backlog = None
                backlog.put_back(call.batch)
                if call is not running:
                    ray.cancel(call.answer)

    def _feed(self, backlog: Backlog) -> None:
        for actor in self._crew:
            if actor.node is not None and actor.problem != self._problem_hash:
                actor.load(self._problem_hash, self._shipped)
        if not backlog.waiting:
            return
        ready = [actor for actor in self._crew if actor.ready]
        speeds = [1 / actor.cost for actor in ready if actor.cost]
        # Actors that have yet to be timed are taken to be average.
        speed = sum(speeds) * len(ready) / len(speeds) if speeds else 0.0
        for depth in (0, 1):
            waiting = backlog.waiting
            for actor in ready:
                cost = actor.cost
                cheap = cost is not None and cost < _QUEUE_AHEAD_BELOW
                if len(actor.calls) != depth or (depth and (not cheap or actor.checked_at or actor.is_overdue(cost))):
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
        except TaskCancelledError:
            actor.answered()
            return []
        except RayTaskError as error:
            self._refused(actor, error.cause)
            return []
        except RayError as error:
            return self._bury(actor, backlog, error)
        call = actor.answered()
        if call.kind == "greet":
            self._crew.welcome(actor, *answer)
        elif call.kind == "load":
            self._crew.started()
        elif call.backlog is backlog:
            outcomes = list(map(Outcome._make, pickle.loads(answer)))
            if not isinstance(call.batch[0].genome, Errand):
                actor.learn(outcomes)
            backlog.put_back(call.batch[len(outcomes) :])
            return backlog.finish(outcomes)
        return []

    def _refused(self, actor: Actor, cause: BaseException) -> None:
        call = actor.answered()
        if call.subject == self._problem_hash and (call.kind == "load" or (call.backlog and call.backlog.is_awaited)):
            actor.problem = None
            cure = " Install that package on every node." if isinstance(cause, ImportError) else ""
            raise TownsmithError(f"Node {actor.node} could not load the work: {describe(cause)}.{cure}") from cause

    def _bury(self, actor: Actor, backlog: Backlog, error: RayError) -> list[Outcome]:
        self._crew.dismiss(actor)
        running, *queued = actor.calls
        for call in queued:
            if call.backlog is backlog:
                backlog.put_back(call.batch)
        seconds = time.monotonic() - running.started
        if running.kind != "run":
            self._crew.failed_to_start(error)
        elif running.backlog is backlog:
            if self._died_alone(actor, error):
                return backlog.blame(running.batch, actor.node or "", seconds, self._timeout)
            backlog.put_back(running.batch)
        return []

    def _died_alone(self, actor: Actor, error: RayError) -> bool:
        """Whether only the process died, which may be its candidate's doing, and not its node or the network."""
        lost_node = isinstance(error, ActorDiedError) and (error.preempted or "node has died" in str(error))
        staffing = self._crew.staffing
        return not lost_node and staffing.head_answers and staffing.node_answers(actor.node_id)
