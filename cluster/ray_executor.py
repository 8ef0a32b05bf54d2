"""The executor on Ray. All those of one process share its dispatcher, and so its actors."""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakSet

from townsmith.cluster.backlog import Backlog, Client
from townsmith.cluster.dispatcher import Dispatcher
from townsmith.cluster.shipping import pack
from townsmith.core.tasks import (
    DEFAULT_OPTIONS,
    Executor,
    Submission,
    TaskOptions,
    TaskQueue,
    TaskResult,
    handed_over,
    tasks_of,
)


class _RayQueue(TaskQueue):
    def __init__(self, dispatcher: Dispatcher, shared: Any, new_backlog: Callable[[str], Backlog]) -> None:
        self._dispatcher, self._shared, self._new_backlog = dispatcher, shared, new_backlog
        self._backlog: Backlog | None = None
        self._submissions: WeakSet[Submission] = WeakSet()

    def submit(self, items: Mapping[Any, Any]) -> Submission:
        submission, tasks = tasks_of(items)
        if tasks:
            if self._backlog is None:
                # Only now is there an item, to show which of the user's modules must travel.
                packed = pickle.dumps(pack(self._shared, tasks[0].item))
                self._backlog = self._new_backlog(hashlib.sha256(packed).hexdigest())
                self._dispatcher.open(self._backlog, packed)
            self._submissions.add(submission)
            self._dispatcher.add(self._backlog, tasks)
        return submission

    def take(self) -> list[TaskResult]:
        if self._backlog is None:
            return []
        arrivals = self._backlog.arrivals
        if self._backlog.error is not None and not arrivals:
            raise self._backlog.error
        return handed_over([arrivals.popleft() for _ in range(len(arrivals))])

    def close(self) -> None:
        for submission in self._submissions:
            submission.cancel()
        if self._backlog is not None:
            self._dispatcher.drop(self._backlog)


class RayExecutor(Executor):
    """Uses at most `most` workers at a time. `on_close` is called once, after its queues have closed."""

    remote = True

    def __init__(self, dispatcher: Dispatcher, most: int | None, on_close: Callable[[], None]) -> None:
        self._dispatcher, self._client = dispatcher, Client(most)
        self._on_close: Callable[[], None] | None = on_close
        self._queues: WeakSet[_RayQueue] = WeakSet()

    def queue(
        self, function: Callable[[Any, Any], Any], shared: Any, options: TaskOptions = DEFAULT_OPTIONS
    ) -> TaskQueue:
        queue = _RayQueue(self._dispatcher, shared, lambda digest: Backlog(self._client, function, options, digest))
        self._queues.add(queue)
        return queue

    def wait(self, seconds: float) -> None:
        if self._client.has_news.wait(seconds):
            self._client.has_news.clear()

    def wake(self) -> None:
        self._client.has_news.set()

    def want(self, cores: int) -> None:
        self._client.wanted = max(cores, 1)

    def cores(self) -> int:
        available = self._dispatcher.available()
        return min(available, self._client.most or available)

    def workers(self) -> dict[str, int]:
        return self._dispatcher.workers(self._client)

    def close(self) -> None:
        on_close, self._on_close = self._on_close, None
        if on_close is not None:
            for queue in list(self._queues):
                queue.close()
            self._dispatcher.release(self._client)
            on_close()
