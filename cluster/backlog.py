"""The tasks of one queue, as the dispatcher sees them: which are waiting, and which are killing their workers."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from townsmith.core.running import timeout_reason, with_stderr
from townsmith.core.tasks import Submission, Task, TaskOptions, TaskResult

SHORTEST_BATCH, LONGEST_BATCH = 0.01, 0.5
"""Seconds. A call costs about a millisecond, and a long batch delays results and is more to lose."""
LONGEST_PROMPT_BATCH = 0.03


def batch_size(waiting: int, share: float, cost: float | None, longest: float = LONGEST_BATCH) -> int:
    """Half of a worker's share of what is waiting, so that batches shrink and all workers finish together.

    `share` is its part of the workers' speed, and `cost` its seconds a task. An untried worker gets one.
    """
    if cost is None:
        return 1
    fair = waiting * share
    wanted = min(max(fair / 2, min(fair, SHORTEST_BATCH / cost)), longest / cost)
    return max(1, math.floor(wanted + 0.5))


@dataclass(eq=False)
class Client:
    """One executor, among those of this process that share the actors."""

    most: int | None
    """The workers that it may use."""
    wanted: int | None = None
    """The cores that it says would help."""
    most_tasks: int = 0
    """That it has had unfinished at once."""
    cores_at_review: int = 0
    has_news: threading.Event = field(default_factory=threading.Event)

    @property
    def cores(self) -> int:
        """That it should have."""
        wanted = self.most_tasks if self.wanted is None else self.wanted
        return min(wanted, self.most or wanted)


class Backlog:
    """Only the dispatcher's thread changes it, but for `arrivals`, which the client's thread empties."""

    def __init__(self, client: Client, function: Callable[[Any, Any], Any], options: TaskOptions, digest: str) -> None:
        self.client, self.function, self.options, self.digest = client, function, options, digest
        self.kind = (digest, function)
        """Tasks of one kind are taken to cost about the same."""
        self.arrivals: deque[tuple[Submission, TaskResult]] = deque()
        self.error: BaseException | None = None
        self.served_at, self.deaths_in_loading = 0.0, 0
        self.closed = False
        self._waiting: deque[Task] = deque()

    @property
    def waiting(self) -> int:
        """At most. It is 0 only if none is."""
        while self._waiting and not self._waiting[0].is_awaited:
            self._waiting.popleft()
        return len(self._waiting)

    def add(self, tasks: Iterable[Task]) -> None:
        if not self.closed:
            self._waiting.extend(tasks)

    def take(self, most: int) -> list[Task]:
        """The next batch. A task that was there when a worker died goes alone, so that blame is certain."""
        batch: list[Task] = []
        while self._waiting and len(batch) < most and not (batch and (batch[0].deaths or self._waiting[0].deaths)):
            if (task := self._waiting.popleft()).is_awaited:
                batch.append(task)
        return batch

    def put_back(self, tasks: Sequence[Task]) -> None:
        if not self.closed:
            self._waiting.extendleft(task for task in reversed(tasks) if task.is_awaited)

    def finish(self, task: Task, result: TaskResult) -> None:
        """Work that was done twice is reported once."""
        if task.is_awaited:
            task.done, task.item = True, None
            self.arrivals.append((task.submission, result))

    def blame(self, batch: Sequence[Task], node: str, seconds: float, last_words: Callable[[], str]) -> None:
        """A worker died while running this batch, on a node that lives. Retry the batch, or give up its one task."""
        for task in batch:
            task.deaths += 1
        task, timeout = batch[0], self.options.timeout
        if len(batch) == 1 and timeout is not None and seconds >= timeout:
            reason = with_stderr(timeout_reason(timeout), last_words())
            self.finish(task, TaskResult(task.key, "timeout", None, reason, node, seconds))
        elif len(batch) == 1 and task.deaths >= (attempts := self.options.attempts):
            reason = f"Its worker died all {attempts} times that it ran: a crash, an exit, or too little memory."
            self.finish(task, TaskResult(task.key, "died", None, with_stderr(reason, last_words()), node, seconds))
        self.put_back(batch)
        self.client.has_news.set()

    def fail(self, error: BaseException) -> None:
        """None of its tasks can be done."""
        self.error = self.error or error
        self.close()
        self.client.has_news.set()

    def close(self) -> None:
        self.closed = True
        self._waiting.clear()
