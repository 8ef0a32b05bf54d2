"""The executor on Ray. All those of one process share its dispatcher, and so its actors."""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from weakref import WeakSet

from townsmith.cluster.backlog import Backlog, ExecutorState
from townsmith.cluster.dispatcher import Dispatcher
from townsmith.cluster.pickling import pickled_with_code
from townsmith.core.tasks import (
    DEFAULT_OPTIONS,
    Executor,
    Key,
    Submission,
    TaskFunction,
    TaskOptions,
    TaskQueue,
    TaskResult,
    new_submission,
    take_wanted,
)


class _RayQueue(TaskQueue):
    def __init__(self, dispatcher: Dispatcher, shared: object, new_backlog: Callable[[str], Backlog]) -> None:
        self._dispatcher, self._shared, self._new_backlog = dispatcher, shared, new_backlog
        self._backlog: Backlog | None = None
        self._submissions: WeakSet[Submission] = WeakSet()

    def submit(self, items: Mapping[Key, object]) -> Submission:
        submission, tasks = new_submission(items)
        if tasks:
            if self._backlog is None:
                # Only now is there an item, to show which of the user's modules must travel.
                packed = pickle.dumps(pickled_with_code(self._shared, tasks[0].item))
                self._backlog = self._new_backlog(hashlib.sha256(packed).hexdigest())
                self._dispatcher.open(self._backlog, packed)
            self._submissions.add(submission)
            self._dispatcher.add(self._backlog, tasks)
        return submission

    def hurry(self) -> None:
        self._dispatcher.let_dispatch()

    def take(self) -> list[TaskResult]:
        if self._backlog is None:
            return []
        arrivals = self._backlog.arrivals
        if self._backlog.error is not None and not arrivals:
            raise self._backlog.error
        return take_wanted([arrivals.popleft() for _ in range(len(arrivals))])

    def close(self) -> None:
        for submission in self._submissions:
            submission.cancel()
        if self._backlog is not None:
            self._dispatcher.drop(self._backlog)


class RayExecutor(Executor):
    """Uses at most `most_workers` workers at a time. `on_close` is called once, after its queues have closed."""

    remote = True

    def __init__(self, dispatcher: Dispatcher, most_workers: int | None, on_close: Callable[[], None]) -> None:
        self._dispatcher, self._state = dispatcher, ExecutorState(most_workers)
        self._on_close: Callable[[], None] | None = on_close
        self._queues: WeakSet[_RayQueue] = WeakSet()

    def queue(self, function: TaskFunction, shared: object, options: TaskOptions = DEFAULT_OPTIONS) -> TaskQueue:
        queue = _RayQueue(self._dispatcher, shared, lambda digest: Backlog(self._state, function, options, digest))
        self._queues.add(queue)
        return queue

    def wait(self, seconds: float) -> None:
        if self._state.wake_up.wait(seconds):
            self._state.wake_up.clear()

    def wake(self) -> None:
        self._state.wake_up.set()

    def want(self, cores: int) -> None:
        self._state.wanted = max(cores, 1)

    def cores(self) -> int:
        available = self._dispatcher.available()
        return min(available, self._state.most_workers or available)

    def workers(self) -> dict[str, int]:
        return self._dispatcher.workers(self._state)

    def close(self) -> None:
        on_close, self._on_close = self._on_close, None
        if on_close is not None:
            for queue in list(self._queues):
                queue.close()
            self._dispatcher.release(self._state)
            on_close()
