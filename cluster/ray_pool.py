"""The pool of warm Ray actors, one to a core, fed in batches."""

import hashlib
import math
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError, RayTaskError, TaskCancelledError

from townsmith.cluster.actors import Actor, Call
from townsmith.cluster.backlog import Backlog, batch_size
from townsmith.cluster.evaluation import describe
from townsmith.cluster.pool import BasePool
from townsmith.cluster.shipping import pack
from townsmith.cluster.staffing import Staffing
from townsmith.cluster.versions import require_same, versions
from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Candidate, Outcome, Problem

_TICK = 0.1
_QUEUE_AHEAD_BELOW = 0.02
"""Seconds a candidate. Cheaper ones are queued a batch ahead, so that an actor never waits for the driver."""
_WORTH_A_CORE = 0.05
"""Seconds of work in each submission that make it worth asking the autoscaler for one more core."""
_FALSE_STARTS = 3
_SAY_WAITING_AFTER = 20.0


class RayPool(BasePool):
    """Needs a running Ray. `session` is closed with the pool."""

    def __init__(
        self, staffing: Staffing, timeout: float | None, environment: Mapping[str, str], session: ExitStack
    ) -> None:
        self._staffing, self._timeout, self._environment, self._session = staffing, timeout, environment, session
        self._versions = versions()
        self._actors: list[Actor] = []
        self._problem: Problem | None = None
        self._problem_hash = ""
        self._shipped: Any = None
        self._largest_submission = 0
        self._false_starts = 0
        self._reviewed_at = 0.0
        self._coreless_since: float | None = None

    def submit(self, problem: Problem, candidates: Sequence[Candidate]) -> Iterator[list[Outcome]]:
        backlog = Backlog(candidates)
        if backlog.waiting:
            if problem is not self._problem:
                self._ship(problem, candidates[0].genome)
            self._largest_submission = max(self._largest_submission, len(candidates))
            self._feed(backlog)
            self._review(backlog)
        return self._collect(backlog)

    def close(self) -> None:
        with self._session:
            self._staffing.close()
            while self._actors and self._staffing.head_answers:
                self._actors.pop().kill()

    def _ship(self, problem: Problem, sample_genome: Any) -> None:
        packed = pack(problem, sample_genome)
        self._problem, digest = problem, hashlib.sha256(packed).hexdigest()
        if digest != self._problem_hash:
            self._problem_hash, self._shipped = digest, ray.put(packed)

    def _collect(self, backlog: Backlog) -> Iterator[list[Outcome]]:
        while backlog.unfinished:
            working = {actor.calls[0].answer: actor for actor in self._actors if actor.calls}
            if not working:
                time.sleep(_TICK)
            answers, _ = ray.wait(list(working), timeout=_TICK)
            if answers and len(working) > 2:
                answers, _ = ray.wait(list(working), num_returns=len(working), timeout=0)
            outcomes = [outcome for answer in answers for outcome in self._receive(working[answer], backlog)]
            self._review(backlog)
            self._feed(backlog)
            yield outcomes

    def _review(self, backlog: Backlog) -> None:
        """Hire, dismiss, and rescue work that is stuck."""
        if time.monotonic() - self._reviewed_at < _TICK:
            return
        self._reviewed_at = time.monotonic()
        costs = [actor.cost for actor in self._actors if actor.cost]
        typical = sum(costs) / len(costs) if costs else None
        size = self._largest_submission
        target = self._staffing.target(size, int(size * typical / _WORTH_A_CORE) if typical else 0)
        if target is not None:
            self._staff_to(target)
        if not backlog.waiting and any(actor.ready and not actor.calls for actor in self._actors):
            for actor in self._actors:
                if actor.is_overdue(typical):
                    self._rescue(actor, backlog)
        self._say_if_waiting()

    def _staff_to(self, target: int) -> None:
        while len(self._actors) < target:
            self._actors.append(Actor(self._environment, self._staffing.actor_name()))
        # Those that never got a core go first. The others finish their work before they leave.
        for place, actor in enumerate(sorted(self._actors, key=lambda actor: actor.node is None)):
            actor.leaving = place >= target
            if actor.leaving and not any(call.kind == "run" for call in actor.calls):
                self._actors.remove(actor)
                actor.kill()

    def _rescue(self, actor: Actor, backlog: Backlog) -> None:
        """Give others what is queued behind a slow candidate, and the candidate too if its node is cut off.

        Ray takes tens of seconds to give a node up. If it comes back first, its answers are simply not news.
        """
        actor.checked_at = time.monotonic()
        running, *queued = actor.calls
        for call in queued if self._staffing.node_answers(actor.node_id) else actor.calls:
            if call.backlog is backlog:
                call.backlog = None
                backlog.put_back(call.batch)
                if call is not running:
                    ray.cancel(call.answer)

    def _say_if_waiting(self) -> None:
        if any(actor.node for actor in self._actors):
            self._coreless_since = None
        elif self._coreless_since is None:
            self._coreless_since = time.monotonic()
        elif time.monotonic() - self._coreless_since > _SAY_WAITING_AFTER:
            self._coreless_since = math.inf
            warnings.warn("The cluster has no free core yet. Waiting for one: `ray status` shows why.", stacklevel=1)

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
                if len(actor.calls) != depth or (depth and (not cheap or actor.is_overdue(cost) or actor.checked_at)):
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
            self._welcome(actor, *answer)
        elif call.kind == "load":
            self._false_starts = 0
        else:
            actor.learn(answer)
            if call.backlog is backlog:
                backlog.put_back(call.batch[len(answer) :])
                return backlog.finish(answer)
        return []

    def _welcome(self, actor: Actor, node: str, node_id: str, theirs: dict[str, str]) -> None:
        try:
            require_same(node, theirs, self._versions)
        except TownsmithError:
            self._actors.remove(actor)
            actor.kill()
            raise
        actor.node, actor.node_id = node, node_id

    def _refused(self, actor: Actor, cause: BaseException) -> None:
        call = actor.answered()
        if call.subject == self._problem_hash and (call.kind == "load" or call.backlog is not None):
            actor.problem = None
            cure = " Install that package on every node." if isinstance(cause, ImportError) else ""
            raise TownsmithError(f"Node {actor.node} could not load the work: {describe(cause)}.{cure}") from cause

    def _bury(self, actor: Actor, backlog: Backlog, error: RayError) -> list[Outcome]:
        self._actors.remove(actor)
        if self._staffing.head_answers:
            actor.kill()
        running, *queued = actor.calls
        for call in queued:
            if call.backlog is backlog:
                backlog.put_back(call.batch)
        seconds = time.monotonic() - running.started
        if running.kind != "run":
            self._count_false_start(running, error)
        elif running.backlog is backlog:
            if self._died_alone(actor, error):
                return backlog.blame(running.batch, actor.node or "", seconds, self._timeout)
            backlog.put_back(running.batch)
        return []

    def _died_alone(self, actor: Actor, error: RayError) -> bool:
        """Whether only the process died, which may be its candidate's doing, and not its node or the network."""
        lost_node = isinstance(error, ActorDiedError) and (error.preempted or "node has died" in str(error))
        return not lost_node and self._staffing.head_answers and self._staffing.node_answers(actor.node_id)

    def _count_false_start(self, call: Call, error: RayError) -> None:
        self._false_starts += 1
        if self._false_starts > _FALSE_STARTS * (len(self._actors) + 1):
            self._false_starts = 0
            doing = "load the problem" if call.kind == "load" else "start"
            raise TownsmithError(f"Workers keep dying as they {doing}. Check their memory. Ray said: {error}")
