"""The thread that sends warm Ray actors batches from every queue of this process that needs their kind.

It alone touches the actors and the backlogs. Other threads send it messages, and it sleeps until one comes.
"""

import logging
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError, RayTaskError, TaskCancelledError

from townsmith.cluster.actor_set import ActorSet
from townsmith.cluster.actors import Actor, Call, WorkerSpec
from townsmith.cluster.backlog import LONGEST_BATCH, LONGEST_LOW_LATENCY_BATCH, Backlog, ExecutorState, batch_size
from townsmith.cluster.scaling import Scaling
from townsmith.core.errors import TownsmithError
from townsmith.core.failures import describe
from townsmith.core.tasks import Task, TaskResult

_log = logging.getLogger(__name__)

# All in seconds.
_REVIEW_EVERY, _REVIEW_ALONE_EVERY = 0.5, 2.0
"""The second is on one machine, where no node comes or goes."""
_QUEUE_AHEAD_BELOW = 0.02
"""For a task. Cheaper ones are queued a batch ahead, so that an actor never waits for the driver."""
_LOW_LATENCY_AHEAD_BELOW = 1.0
"""The same for tasks that go one by one, while enough are waiting that no other actor will go short."""
_WORTH_A_CORE = 0.05
"""Of work in hand, that makes it worth asking the autoscaler for one more core."""
_CANCELLED_MAY_RUN = 2.0
"""Ending a task costs a new worker, so a short one is left to finish."""
_LONGEST_HANDOVER, _CLOSING_TIMEOUT = 0.01, 10.0

_MOST_DEATHS_IN_LOADING = 3
"""In a row, for each worker."""
_DIED_LOADING = "Workers keep dying as they load the work. Check their memory, and any imports or warm_up of your own."


class Dispatcher:
    """Runs the tasks of all queues that need one kind of worker. It needs a running Ray, and any thread may call it."""

    def __init__(self, scaling: Scaling, spec: WorkerSpec) -> None:
        self._messages: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._actors = ActorSet(scaling, spec, lambda actor: self._messages.put(partial(self._receive, actor)))
        self._workplace = ray.put(spec.workplace) if spec.workplace else None
        self._executors: list[ExecutorState] = []
        self._backlogs: list[Backlog] = []
        self._packed: dict[str, ray.ObjectRef] = {}
        """Ray's reference to each shared value, by digest."""
        self._to_wake: list[threading.Event] = []
        """Callers who wait for its next round of sending."""
        self._review_at, self._closed = 0.0, False
        self._has_worked = False
        """Since the last review."""
        self.available = scaling.available
        self._thread = threading.Thread(target=self._serve, name="townsmith-dispatcher", daemon=True)
        self._thread.start()

    def open(self, backlog: Backlog, packed: bytes) -> None:
        """Begin to serve a backlog, whose shared value is given packed."""
        self._messages.put(partial(self._open, backlog, packed))

    def add(self, backlog: Backlog, tasks: Sequence[Task]) -> None:
        """Add tasks to a backlog that is open."""
        self._messages.put(partial(self._add, backlog, tasks))

    def let_dispatch(self) -> None:
        """Wait a moment for it to send what it has. A busy caller would keep the interpreter from it for 5 ms."""
        sent = threading.Event()
        self._messages.put(partial(self._to_wake.append, sent))
        sent.wait(_LONGEST_HANDOVER)

    def drop(self, backlog: Backlog) -> None:
        """Stop serving a backlog."""
        self._messages.put(backlog.close)

    def release(self, executor: ExecutorState) -> None:
        """Stop keeping actors for an executor."""
        self._messages.put(lambda: self._executors.remove(executor) if executor in self._executors else None)

    def workers(self, executor: ExecutorState) -> dict[str, int]:
        """How many an executor has on each node. It is empty while another executor is at work too."""
        if any(backlog.executor is not executor and not backlog.closed for backlog in self._backlogs):
            return {}
        ready = [actor.node for actor in list(self._actors) if actor.node and actor.loaded and not actor.leaving]
        return dict(Counter(ready[: executor.cores]))

    def review_soon(self) -> None:
        """Have it reconsider its number of actors without waiting for the next review."""
        self._messages.put(partial(setattr, self, "_review_at", 0.0))

    def close(self) -> None:
        """End its actors and its thread."""
        self._messages.put(partial(setattr, self, "_closed", True))
        self._thread.join(_CLOSING_TIMEOUT)

    def _serve(self) -> None:
        while not self._closed:
            try:
                with suppress(Empty):
                    self._messages.get(timeout=max(self._review_at - time.monotonic(), 0.001))()
                for _ in range(self._messages.qsize()):
                    self._messages.get()()
                if time.monotonic() >= self._review_at and not self._closed:
                    self._review()
                self._dispatch()
            except Exception as error:
                # The cluster is at fault, or we are. Either way nobody should be left waiting.
                for backlog in self._backlogs:
                    backlog.fail(error)
            while self._to_wake:
                self._to_wake.pop().set()
        self._actors.close()

    def _open(self, backlog: Backlog, packed: bytes) -> None:
        self._backlogs = [*(other for other in self._backlogs if not other.closed), backlog]
        if backlog.executor not in self._executors:
            self._executors.append(backlog.executor)
        self._packed = {digest: own for digest, own in self._packed.items() if digest in self._in_use()}
        if backlog.digest not in self._packed:
            self._packed[backlog.digest] = ray.put(packed)

    def _add(self, backlog: Backlog, tasks: Sequence[Task]) -> None:
        backlog.add(tasks)
        self._has_worked = True
        executor = backlog.executor
        unfinished = sum(own.waiting for own in self._backlogs if own.executor is executor)
        if executor.wanted is None:
            calls = (call for actor in self._actors for call in actor.calls if call.is_awaited and not call.reassigned)
            unfinished += sum(len(call.batch) for call in calls if call.backlog and call.backlog.executor is executor)
        executor.most_tasks = max(executor.most_tasks, unfinished)
        if executor.cores > executor.cores_at_review or not any(self._actors):
            self._review_at = 0.0

    def _in_use(self) -> set[str]:
        return {backlog.digest for backlog in self._backlogs if not backlog.closed}

    def _review(self) -> None:
        self._review_at = time.monotonic() + (_REVIEW_ALONE_EVERY if self._actors.scaling.is_alone else _REVIEW_EVERY)
        self._backlogs = [backlog for backlog in self._backlogs if not backlog.closed]
        for actor in list(self._actors):
            self._end_if_cancelled(actor)
        work = sum(own.executor.most_tasks * self._least_cost(own) for own in self._backlogs)
        for executor in self._executors:
            executor.cores_at_review = executor.cores
        want = sum(executor.cores_at_review for executor in self._executors)
        is_busy = any(own.waiting for own in self._backlogs) or any(map(_first_awaited, self._actors))
        self._actors.resize(want, int(work / _WORTH_A_CORE), is_busy or self._has_worked)
        self._has_worked = False
        typical_cost, node_answers = cache(self._actors.typical_cost), cache(self._actors.scaling.node_answers)
        for actor in self._actors:
            backlog = actor.calls[0].backlog if actor.calls else None
            if backlog and actor.is_overdue(typical_cost(backlog.kind)):
                self._reassign_overdue(actor, node_answers)

    def _least_cost(self, backlog: Backlog) -> float:
        """Seconds a task. A first one that takes an hour should not leave the autoscaler waiting for it."""
        if (typical := self._actors.typical_cost(backlog.kind)) is not None:
            return typical
        running = (call for actor in self._actors if (call := _first_awaited(actor)) and call.backlog is backlog)
        return max((time.monotonic() - call.started for call in running), default=0.0)

    def _end_if_cancelled(self, actor: Actor) -> None:
        if not actor.calls or (call := actor.calls[0]).backlog is None or call.is_awaited:
            return
        # One whose tasks were finished elsewhere is on a node that is cut off, and may come back.
        if all(task.done for task in call.batch):
            return
        call.unwanted_since = call.unwanted_since or time.monotonic()
        if time.monotonic() - call.unwanted_since > _CANCELLED_MAY_RUN:
            self._actors.remove(actor)
            for queued in list(actor.calls)[1:]:
                _reassign(queued)

    def _reassign_overdue(self, actor: Actor, node_answers: Callable[[str | None], bool]) -> None:
        """Give others what is queued behind a slow task, and the task too if its node is cut off.

        Ray takes tens of seconds to give a node up. If it comes back first, its late answers are dropped.
        """
        actor.checked_at = time.monotonic()
        running, *queued = actor.calls
        if not any(call.is_awaited and not call.reassigned for call in actor.calls):
            return
        for call in reversed(queued):
            if not call.reassigned:
                _reassign(call)
                ray.cancel(call.reference)
        if not running.reassigned and not node_answers(actor.node_id):
            _log.warning("Node %s does not answer. Its work goes to the others.", actor.node)
            _reassign(running)

    def _dispatch(self) -> None:
        """An idle actor goes to the executor that has fewest, and to its queue that has waited longest."""
        with_work = [backlog for backlog in self._backlogs if backlog.waiting]
        if not with_work:
            return
        self._typical_cost = cache(self._actors.typical_cost)
        busy, self._in_hand = Counter[object](), Counter[Backlog | None]()
        for actor in self._actors:
            if (running := _first_awaited(actor)) and running.backlog:
                busy[running.backlog.executor] += 1
            for sent in actor.calls:
                self._in_hand[sent.backlog] += len(sent.batch)
        digests = {backlog.digest for backlog in with_work}
        for actor in sorted(
            (each for each in self._actors if each.is_idle), key=lambda a: digests.isdisjoint(a.loaded)
        ):
            allowed = [own for own in with_work if own.waiting and busy[own.executor] < own.executor.cores]
            if not allowed:
                self._preload(actor)
                continue
            backlog = min(allowed, key=lambda own: (busy[own.executor], own.served_at))
            if backlog.digest in actor.loaded:
                busy[backlog.executor] += 1
                self._send(actor, backlog)
            else:
                actor.load(backlog.digest, self._packed[backlog.digest], self._in_use(), self._workplace)
        for actor in self._actors:
            if len(actor.calls) == 1 and (call := _first_awaited(actor)) and not (actor.leaving or actor.checked_at):
                self._queue_ahead(actor, call, with_work)

    def _preload(self, actor: Actor) -> None:
        for digest in self._in_use() - actor.loaded:
            actor.load(digest, self._packed[digest], self._in_use(), self._workplace)
            return

    def _queue_ahead(self, actor: Actor, call: Call, with_work: Sequence[Backlog]) -> None:
        """Not while several executors want work done: an actor that never fell idle could not change hands."""
        assert call.backlog is not None
        waiting = [backlog for backlog in with_work if backlog.waiting]
        if not waiting or any(backlog.executor is not call.backlog.executor for backlog in waiting):
            return
        backlog = min(waiting, key=lambda own: own.served_at)
        if backlog.digest not in actor.loaded or any(own.kind not in actor.costs for own in (call.backlog, backlog)):
            return
        # Where times vary, one actor's last few tasks may have been quick by chance.
        cost = max(self._typical_cost(own.kind) or 0.0 for own in (call.backlog, backlog))
        has_plenty = backlog.options.low_latency and backlog.waiting > len(self._actors)
        if cost < (_LOW_LATENCY_AHEAD_BELOW if has_plenty else _QUEUE_AHEAD_BELOW) and not actor.is_overdue(None):
            self._send(actor, backlog)

    def _send(self, actor: Actor, backlog: Backlog) -> None:
        cost, options = actor.costs.get(backlog.kind), backlog.options
        # Actors that have yet to be timed are taken to be average.
        peers = max(min(sum(backlog.digest in each.loaded for each in self._actors), backlog.executor.cores), 1)
        share = (self._typical_cost(backlog.kind) or 0) / cost / peers if cost else 0.0
        own = sum(len(call.batch) for call in actor.calls if call.backlog is backlog)
        longest = LONGEST_LOW_LATENCY_BATCH if options.low_latency else LONGEST_BATCH
        size = batch_size(backlog.waiting, share, cost, longest, self._in_hand[backlog] * share - own)
        if options.low_latency and (self._typical_cost(backlog.kind) or 0) > LONGEST_LOW_LATENCY_BATCH:
            size = 1
        # A task that gets one attempt goes alone, so that a death is blamed on no other.
        batch, backlog.served_at = backlog.take(size if options.attempts > 1 else 1), time.monotonic()
        if batch:
            self._in_hand[backlog] += len(batch)
            try:
                actor.run(backlog, batch, 1.5 * len(batch) * (cost or 0) + (0.01 if options.low_latency else 0.1))
            except TownsmithError as error:
                backlog.fail(error)

    def _receive(self, actor: Actor) -> None:
        while actor.calls and not actor.removed and actor.calls[0].answer.done():
            try:
                answer = actor.calls[0].answer.result()
            except TaskCancelledError:
                actor.pop_answered()
            except RayTaskError as error:
                self._handle_load_error(actor, error.cause)
            except RayError as error:
                self._handle_dead_actor(actor, error)
            else:
                self._handle_answer(actor, actor.pop_answered(), answer)

    def _handle_answer(self, actor: Actor, call: Call, answer: Any) -> None:
        if call.kind == "start":
            self._actors.mark_started(actor, *answer)
        elif call.kind == "load" and call.digest is not None:
            actor.loaded.add(call.digest)
            actor.has_workplace = True
            for backlog in self._backlogs:
                if backlog.digest == call.digest:
                    backlog.deaths_in_loading = 0
        elif call.backlog is not None and call.is_awaited:
            backlog = call.backlog
            try:
                answers = pickle.loads(answer)
            except Exception as error:
                backlog.fail(TownsmithError(f"A result from node {actor.node} cannot be read: {describe(error)}"))
                return
            results = [TaskResult(task.key, *own) for task, own in zip(call.batch, answers, strict=False)]
            actor.record_cost(backlog.kind, sum(result.seconds for result in results) / len(results))
            for task, result in zip(call.batch, results, strict=False):
                backlog.finish(task, result)
            if not call.reassigned:
                backlog.put_back(call.batch[len(results) :])
            backlog.executor.wake_up.set()

    def _handle_load_error(self, actor: Actor, cause: BaseException) -> None:
        call = actor.pop_answered()
        if isinstance(cause, TaskCancelledError):
            return
        cure = " Install that package on every node, or name it in pip." if isinstance(cause, ImportError) else ""
        reason = str(cause) if isinstance(cause, TownsmithError) else f"{describe(cause)}.{cure}"
        error = TownsmithError(f"Node {actor.node} could not load the work: {reason}")
        error.__cause__ = cause
        for backlog in self._backlogs:
            if backlog is call.backlog or (call.kind == "load" and backlog.digest == call.digest):
                backlog.fail(error)

    def _handle_dead_actor(self, actor: Actor, error: RayError) -> None:
        self._actors.remove(actor)
        self._review_at = 0.0
        running, *queued = actor.calls
        for call in reversed(queued):
            _reassign(call)
        _log.warning("A worker on node %s was lost, and is replaced.", actor.node)
        if running.kind == "start":
            self._actors.failed_to_start(error)
        elif running.backlog is None:
            self._handle_death_in_loading(actor, running, error)
        elif not running.reassigned and self._died_alone(actor, error):
            running.backlog.record_death(
                running.batch, actor.node or "", time.monotonic() - running.started, actor.stderr_tail
            )
        else:
            _reassign(running)

    def _handle_death_in_loading(self, actor: Actor, call: Call, error: RayError) -> None:
        """A value that keeps killing its workers fails its own queues, and no others."""
        if self._died_alone(actor, error):
            for backlog in self._backlogs:
                if backlog.digest == call.digest:
                    backlog.deaths_in_loading += 1
                    if backlog.deaths_in_loading >= _MOST_DEATHS_IN_LOADING * max(
                        min(backlog.executor.cores, len(self._actors)), 1
                    ):
                        backlog.fail(TownsmithError(f"{_DIED_LOADING} Ray said: {error}"))

    def _died_alone(self, actor: Actor, error: RayError) -> bool:
        """Whether only the process died, which may be its task's doing, and not its node or the network."""
        lost_node = isinstance(error, ActorDiedError) and (error.preempted or "node has died" in str(error))
        scaling = self._actors.scaling
        return not lost_node and scaling.head_answers and scaling.node_answers(actor.node_id)


def _first_awaited(actor: Actor) -> Call | None:
    """The batch that it is working on, unless that is of no more use."""
    call = actor.calls[0] if actor.calls else None
    return call if call is not None and call.is_awaited and not call.reassigned else None


def _reassign(call: Call) -> None:
    if call.backlog is not None and not call.reassigned:
        call.reassigned = True
        call.backlog.put_back(call.batch)
