"""The thread that feeds warm Ray actors with batches from every queue of this process that needs their kind.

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
from townsmith.cluster.backlog import LONGEST_BATCH, LONGEST_PROMPT_BATCH, Backlog, Client, batch_size
from townsmith.cluster.scaling import Scaling
from townsmith.core.errors import TownsmithError
from townsmith.core.running import describe
from townsmith.core.tasks import Task, TaskResult

_log = logging.getLogger(__name__)

# All in seconds.
_REVIEW_EVERY, _REVIEW_ALONE_EVERY = 0.5, 2.0
"""The second is on one machine, where no node comes or goes."""
_QUEUE_AHEAD_BELOW = 0.02
"""For a task. Cheaper ones are queued a batch ahead, so that an actor never waits for the driver."""
_PROMPT_AHEAD_BELOW = 1.0
"""The same for tasks that go one by one, while enough are waiting that no other actor will go short."""
_WORTH_A_CORE = 0.05
"""Of work in hand, that makes it worth asking the autoscaler for one more core."""
_CANCELLED_MAY_RUN = 2.0
"""Ending a task costs a new worker, so a short one is left to finish."""
_CLOSING_PATIENCE = 10.0

_FALSE_LOADS = 3
"""In a row, for each worker."""
_DYING_TO_LOAD = "Workers keep dying as they load the work. Check their memory, and any imports or warm_up of your own."


class Dispatcher:
    """Needs a running Ray. Its public methods may be called from any thread."""

    def __init__(self, scaling: Scaling, spec: WorkerSpec) -> None:
        self._messages: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._actors = ActorSet(scaling, spec, lambda actor: self._messages.put(partial(self._receive, actor)))
        self._workplace = spec.workplace and ray.put(spec.workplace)
        self._clients: list[Client] = []
        self._backlogs: list[Backlog] = []
        self._packed: dict[str, Any] = {}
        """Ray's reference to each shared value, by digest."""
        self._review_at, self._closed = 0.0, False
        self._has_worked = False
        """Since the last review."""
        self.available = scaling.available
        self._thread = threading.Thread(target=self._serve, name="townsmith-dispatcher", daemon=True)
        self._thread.start()

    def open(self, backlog: Backlog, packed: bytes) -> None:
        self._messages.put(partial(self._open, backlog, packed))

    def add(self, backlog: Backlog, tasks: Sequence[Task]) -> None:
        self._messages.put(partial(self._add, backlog, tasks))

    def drop(self, backlog: Backlog) -> None:
        self._messages.put(backlog.close)

    def release(self, client: Client) -> None:
        self._messages.put(lambda: self._clients.remove(client) if client in self._clients else None)

    def workers(self, client: Client) -> dict[str, int]:
        """Nothing while another executor is at work too."""
        if any(backlog.client is not client and not backlog.closed for backlog in self._backlogs):
            return {}
        ready = [actor.node for actor in list(self._actors) if actor.node and actor.loaded and not actor.leaving]
        return dict(Counter(ready[: client.cores]))

    def review_soon(self) -> None:
        self._messages.put(partial(setattr, self, "_review_at", 0.0))

    def close(self) -> None:
        self._messages.put(partial(setattr, self, "_closed", True))
        self._thread.join(_CLOSING_PATIENCE)

    def _serve(self) -> None:
        while not self._closed:
            try:
                with suppress(Empty):
                    self._messages.get(timeout=max(self._review_at - time.monotonic(), 0.001))()
                for _ in range(self._messages.qsize()):
                    self._messages.get()()
                if time.monotonic() >= self._review_at and not self._closed:
                    self._review()
                self._feed()
            except Exception as error:
                # The cluster is at fault, or we are. Either way nobody should be left waiting.
                for backlog in self._backlogs:
                    backlog.fail(error)
        self._actors.close()

    def _open(self, backlog: Backlog, packed: bytes) -> None:
        self._backlogs = [*(other for other in self._backlogs if not other.closed), backlog]
        if backlog.client not in self._clients:
            self._clients.append(backlog.client)
        self._packed = {digest: own for digest, own in self._packed.items() if digest in self._in_use()}
        if backlog.digest not in self._packed:
            self._packed[backlog.digest] = ray.put(packed)

    def _add(self, backlog: Backlog, tasks: Sequence[Task]) -> None:
        backlog.add(tasks)
        self._has_worked = True
        client = backlog.client
        unfinished = sum(own.waiting for own in self._backlogs if own.client is client)
        if client.wanted is None:
            calls = (call for actor in self._actors for call in actor.calls if call.is_awaited and not call.reassigned)
            unfinished += sum(len(call.batch) for call in calls if call.backlog and call.backlog.client is client)
        client.most_tasks = max(client.most_tasks, unfinished)
        if client.cores > client.cores_at_review or not any(self._actors):
            self._review_at = 0.0

    def _in_use(self) -> set[str]:
        return {backlog.digest for backlog in self._backlogs if not backlog.closed}

    def _review(self) -> None:
        self._review_at = time.monotonic() + (_REVIEW_ALONE_EVERY if self._actors.scaling.is_alone else _REVIEW_EVERY)
        self._backlogs = [backlog for backlog in self._backlogs if not backlog.closed]
        for actor in list(self._actors):
            self._end_if_cancelled(actor)
        work = sum(own.client.most_tasks * self._least_cost(own) for own in self._backlogs)
        for client in self._clients:
            client.cores_at_review = client.cores
        want = sum(client.cores_at_review for client in self._clients)
        is_busy = any(own.waiting for own in self._backlogs) or any(map(_first_awaited, self._actors))
        self._actors.resize(want, int(work / _WORTH_A_CORE), is_busy or self._has_worked)
        self._has_worked = False
        typical_cost, node_answers = cache(self._actors.typical_cost), cache(self._actors.scaling.node_answers)
        for actor in self._actors:
            backlog = actor.calls[0].backlog if actor.calls else None
            if backlog and actor.is_overdue(typical_cost(backlog.kind)):
                self._rescue(actor, node_answers)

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
            self._actors.dismiss(actor)
            for queued in list(actor.calls)[1:]:
                _reassign(queued)

    def _rescue(self, actor: Actor, node_answers: Callable[[str | None], bool]) -> None:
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

    def _feed(self) -> None:
        """An idle actor goes to the executor that has fewest, and to its queue that has waited longest."""
        hungry = [backlog for backlog in self._backlogs if backlog.waiting]
        if not hungry:
            return
        self._typical_cost = cache(self._actors.typical_cost)
        busy = Counter(
            call.backlog.client for actor in self._actors if (call := _first_awaited(actor)) and call.backlog
        )
        digests = {backlog.digest for backlog in hungry}
        for actor in sorted(
            (each for each in self._actors if each.is_idle), key=lambda a: digests.isdisjoint(a.loaded)
        ):
            allowed = [own for own in hungry if own.waiting and busy[own.client] < own.client.cores]
            if not allowed:
                self._preload(actor)
                continue
            backlog = min(allowed, key=lambda own: (busy[own.client], own.served_at))
            if backlog.digest in actor.loaded:
                busy[backlog.client] += 1
                self._send(actor, backlog)
            else:
                actor.load(backlog.digest, self._packed[backlog.digest], self._in_use(), self._workplace)
        for actor in self._actors:
            if len(actor.calls) == 1 and (call := _first_awaited(actor)) and not (actor.leaving or actor.checked_at):
                self._queue_ahead(actor, call, hungry)

    def _preload(self, actor: Actor) -> None:
        for digest in self._in_use() - actor.loaded:
            actor.load(digest, self._packed[digest], self._in_use(), self._workplace)
            return

    def _queue_ahead(self, actor: Actor, call: Call, hungry: Sequence[Backlog]) -> None:
        """Not while several executors want work done: an actor that never fell idle could not change hands."""
        assert call.backlog is not None
        waiting = [backlog for backlog in hungry if backlog.waiting]
        if not waiting or any(backlog.client is not call.backlog.client for backlog in waiting):
            return
        backlog = min(waiting, key=lambda own: own.served_at)
        if backlog.digest not in actor.loaded or any(own.kind not in actor.costs for own in (call.backlog, backlog)):
            return
        # Where times vary, one actor's last few tasks may have been quick by chance.
        cost = max(self._typical_cost(own.kind) or 0.0 for own in (call.backlog, backlog))
        has_plenty = backlog.options.prompt and backlog.waiting > len(self._actors)
        if cost < (_PROMPT_AHEAD_BELOW if has_plenty else _QUEUE_AHEAD_BELOW) and not actor.is_overdue(None):
            self._send(actor, backlog)

    def _send(self, actor: Actor, backlog: Backlog) -> None:
        cost, options = actor.costs.get(backlog.kind), backlog.options
        # Actors that have yet to be timed are taken to be average.
        peers = max(min(sum(backlog.digest in each.loaded for each in self._actors), backlog.client.cores), 1)
        share = (self._typical_cost(backlog.kind) or 0) / cost / peers if cost else 0.0
        size = batch_size(backlog.waiting, share, cost, LONGEST_PROMPT_BATCH if options.prompt else LONGEST_BATCH)
        if options.prompt and (self._typical_cost(backlog.kind) or 0) > LONGEST_PROMPT_BATCH:
            size = 1
        # A task that gets one attempt goes alone, so that a death is blamed on no other.
        batch, backlog.served_at = backlog.take(size if options.attempts > 1 else 1), time.monotonic()
        if batch:
            try:
                actor.run(backlog, batch, 1.5 * len(batch) * (cost or 0) + (0.01 if options.prompt else 0.1))
            except TownsmithError as error:
                backlog.fail(error)

    def _receive(self, actor: Actor) -> None:
        while actor.calls and not actor.dismissed and actor.calls[0].answer.done():
            try:
                answer = actor.calls[0].answer.result()
            except TaskCancelledError:
                actor.answered()
            except RayTaskError as error:
                self._refused(actor, error.cause)
            except RayError as error:
                self._handle_dead_actor(actor, error)
            else:
                self._accept(actor, actor.answered(), answer)

    def _accept(self, actor: Actor, call: Call, answer: Any) -> None:
        if call.kind == "greet":
            self._actors.welcome(actor, *answer)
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
            actor.learn(backlog.kind, sum(result.seconds for result in results) / len(results))
            for task, result in zip(call.batch, results, strict=False):
                backlog.finish(task, result)
            if not call.reassigned:
                backlog.put_back(call.batch[len(results) :])
            backlog.client.has_news.set()

    def _refused(self, actor: Actor, cause: BaseException) -> None:
        call = actor.answered()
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
        self._actors.dismiss(actor)
        self._review_at = 0.0
        running, *queued = actor.calls
        for call in reversed(queued):
            _reassign(call)
        _log.warning("A worker on node %s was lost, and is replaced.", actor.node)
        if running.kind == "greet":
            self._actors.failed_to_start(error)
        elif running.backlog is None:
            self._died_loading(actor, running, error)
        elif not running.reassigned and self._died_alone(actor, error):
            running.backlog.blame(running.batch, actor.node or "", time.monotonic() - running.started, actor.last_words)
        else:
            _reassign(running)

    def _died_loading(self, actor: Actor, call: Call, error: RayError) -> None:
        """A value that keeps killing its workers fails its own queues, and no others."""
        if self._died_alone(actor, error):
            for backlog in self._backlogs:
                if backlog.digest == call.digest:
                    backlog.deaths_in_loading += 1
                    if backlog.deaths_in_loading >= _FALSE_LOADS * max(min(backlog.client.cores, len(self._actors)), 1):
                        backlog.fail(TownsmithError(f"{_DYING_TO_LOAD} Ray said: {error}"))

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
