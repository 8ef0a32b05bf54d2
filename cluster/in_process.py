"""The executor without Ray: one task after another, in the thread that waits for them."""

import time
from collections import deque
from collections.abc import Mapping

from townsmith.core.errors import TownsmithError
from townsmith.core.failures import describe
from townsmith.core.running import run_task, warm_up
from townsmith.core.tasks import (
    DEFAULT_OPTIONS,
    Executor,
    Key,
    Submission,
    Task,
    TaskFunction,
    TaskOptions,
    TaskQueue,
    TaskResult,
    new_submission,
    take_wanted,
)
from townsmith.core.this_process import this_process
from townsmith.core.workplace import BARE, Workplace

_SECONDS_PER_QUEUE = 0.01
"""Quick tasks are run several at a time, or handing them back would cost more than they do."""


class _LocalQueue(TaskQueue):
    def __init__(self, function: TaskFunction, shared: object, options: TaskOptions, workplace: Workplace) -> None:
        self._function, self._shared, self._options, self._workplace = function, shared, options, workplace
        self._waiting: deque[Task] = deque()
        self._arrivals: list[tuple[Submission, TaskResult]] = []
        self._warm = self.closed = False
        self._error: TownsmithError | None = None

    def submit(self, items: Mapping[Key, object]) -> Submission:
        submission, tasks = new_submission(items)
        self._waiting.extend(tasks)
        return submission

    def take(self) -> list[TaskResult]:
        if self._error is not None:
            raise self._error
        arrivals, self._arrivals = self._arrivals, []
        return take_wanted(arrivals)

    def close(self) -> None:
        self.closed = True
        while self._waiting:
            self._waiting.pop().submission.cancel()

    def run_next(self) -> bool:
        """False if it has nothing to do."""
        while self._waiting and not self._waiting[0].is_awaited:
            self._waiting.popleft()
        if not self._waiting:
            return False
        if not self._warm:
            try:
                with self._workplace.evaluating():
                    warm_up(self._shared)
            except Exception as error:
                ours = isinstance(error, TownsmithError)
                self._error = TownsmithError(error if ours else f"The problem could not be loaded: {describe(error)}")
                self._error.__cause__ = error
                self._waiting.clear()
                return True
            self._warm = True
        task = self._waiting.popleft()
        result = run_task(self._function, self._shared, task.key, task.item, self._options.timeout)
        if result.status == "failed" and not self._options.keep_exceptions:
            result = result._replace(value=None)
        self._arrivals.append((task.submission, result))
        return True


class InProcessExecutor(Executor):
    """Each `wait` runs a task or a few, from each queue in turn."""

    remote = False

    def __init__(self, workplace: Workplace = BARE) -> None:
        self._workplace = workplace
        self._queues: deque[_LocalQueue] = deque()

    def queue(self, function: TaskFunction, shared: object, options: TaskOptions = DEFAULT_OPTIONS) -> TaskQueue:
        self._queues = deque(queue for queue in self._queues if not queue.closed)
        self._queues.append(_LocalQueue(function, shared, options, self._workplace))
        return self._queues[-1]

    def wait(self, seconds: float) -> None:
        for _ in range(len(self._queues)):
            self._queues.rotate(-1)
            ends = time.perf_counter() + _SECONDS_PER_QUEUE
            with self._workplace.in_use():
                if self._queues[-1].run_next():
                    while time.perf_counter() < ends and self._queues[-1].run_next():
                        pass
                    return

    def want(self, cores: int) -> None:
        """It has one, whatever is wanted."""

    def cores(self) -> int:
        return 1

    def workers(self) -> dict[str, int]:
        return {this_process.node: 1}

    def close(self) -> None:
        while self._queues:
            self._queues.pop().close()
