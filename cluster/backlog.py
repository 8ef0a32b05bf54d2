"""The tasks of one queue, as the dispatcher sees them: which are waiting, and which are killing their workers."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from townsmith.core.running import timeout_reason, with_stderr
from townsmith.core.tasks import Submission, Task, TaskFunction, TaskOptions, TaskResult

SHORTEST_BATCH, LONGEST_BATCH = 0.015, 0.5
"""Seconds. A call costs about a millisecond, and a long batch delays results and is more to lose."""
LONGEST_LOW_LATENCY_BATCH = 0.03


def batch_size(waiting: int, share: float, cost: float | None, longest: float = LONGEST_BATCH, owed: float = 0) -> int:
    """Half of a worker's share of what is waiting, so that batches shrink and all workers finish together.

    `share` is its part of the workers' speed, and `cost` its seconds a task. An untried worker gets one.
    `owed` is how many tasks it lacks of its share of those that have been sent. Counting them, the last quick tasks
    go in one batch to each worker, and not in ever smaller ones.
    """
    if cost is None:
        return 1
    fair = waiting * share
    wanted = min(max(fair / 2, min(fair + max(owed, 0), SHORTEST_BATCH / cost)), longest / cost)
    return max(1, math.floor(wanted + 0.5))


class TaskKind(NamedTuple):
    """Tasks of one kind are taken to cost about the same."""

    digest: str
    """Of their shared value."""
    function: TaskFunction


@dataclass(eq=False)
class ExecutorState:
    """What a dispatcher knows of one executor, among those of this process that share its actors."""

    most_workers: int | None
    """That it may use."""
    wanted: int | None = None
    """The cores that it says would help."""
    most_tasks: int = 0
    """That it has had unfinished at once."""
    cores_at_review: int = 0
    wake_up: threading.Event = field(default_factory=threading.Event)
    """Set when one of its queues has something to take."""

    @property
    def cores(self) -> int:
        """The workers that it should have."""
        wanted = self.most_tasks if self.wanted is None else self.wanted
        return min(wanted, self.most_workers or wanted)


class Backlog:
    """One queue's tasks. Only the dispatcher's thread changes it, but for `arrivals`, which the executor's empties."""

    def __init__(self, executor: ExecutorState, function: TaskFunction, options: TaskOptions, digest: str) -> None:
        self.executor, self.function, self.options, self.digest = executor, function, options, digest
        self.kind = TaskKind(digest, function)
        self.arrivals: deque[tuple[Submission, TaskResult]] = deque()
        self.error: BaseException | None = None
        self.served_at, self.deaths_in_loading = 0.0, 0
        self.closed = False
        self._waiting: deque[Task] = deque()

    @property
    def waiting(self) -> int:
        """The tasks that wait for a worker. It may count some that were cancelled, but is 0 only if none waits."""
        while self._waiting and not self._waiting[0].is_awaited:
            self._waiting.popleft()
        return len(self._waiting)

    def add(self, tasks: Iterable[Task]) -> None:
        """Put new tasks at the back."""
        if not self.closed:
            self._waiting.extend(tasks)

    def take(self, most: int) -> list[Task]:
        """The next batch. A task that was there when a worker died goes alone, so that the cause is certain."""
        batch: list[Task] = []
        while self._waiting and len(batch) < most and not (batch and (batch[0].deaths or self._waiting[0].deaths)):
            if (task := self._waiting.popleft()).is_awaited:
                batch.append(task)
        return batch

    def put_back(self, tasks: Sequence[Task]) -> None:
        """Put tasks that were not done at the front again, in their order."""
        if not self.closed:
            self._waiting.extendleft(task for task in reversed(tasks) if task.is_awaited)

    def finish(self, task: Task, result: TaskResult) -> None:
        """Pass a task's result on. Work that was done twice is reported once."""
        if task.is_awaited:
            task.done, task.item = True, None
            self.arrivals.append((task.submission, result))

    def record_death(self, batch: Sequence[Task], node: str, seconds: float, stderr_tail: Callable[[], str]) -> None:
        """A worker died while running this batch, on a node that lives. Retry the batch, or give up its one task."""
        for task in batch:
            task.deaths += 1
        task, timeout = batch[0], self.options.timeout
        if len(batch) == 1 and timeout is not None and seconds >= timeout:
            reason = with_stderr(timeout_reason(timeout), stderr_tail())
            self.finish(task, TaskResult(task.key, "timeout", None, reason, node, seconds))
        elif len(batch) == 1 and task.deaths >= (attempts := self.options.attempts):
            reason = f"Its worker died all {attempts} times that it ran: a crash, an exit, or too little memory."
            self.finish(task, TaskResult(task.key, "died", None, with_stderr(reason, stderr_tail()), node, seconds))
        self.put_back(batch)
        self.executor.wake_up.set()

    def fail(self, error: BaseException) -> None:
        """Close it with an error for its queue to raise, because none of its tasks can be done."""
        self.error = self.error or error
        self.close()
        self.executor.wake_up.set()

    def close(self) -> None:
        """Drop the tasks that wait, and take no more."""
        self.closed = True
        self._waiting.clear()
