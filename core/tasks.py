"""The executor: what runs tasks, in this process or on a cluster. It knows nothing of designs or searches.

A task is `function(shared, item)`. Tasks with the same function and the same `shared` value go through one queue, and
a worker is sent that value once. One thread at a time uses an executor, with any number of queues and submissions:

    with executor.queue(measure, site) as queue:
        submission = queue.submit({"first": genome, "second": other})
        while submission.unfinished:
            executor.wait(1.0)
            for result in queue.take():
                ...
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from threading import Event
from typing import Any, Literal, NamedTuple, Self, TypeVar

TaskStatus = Literal["ok", "failed", "timeout", "died"]
TaskFunction = Callable[[Any, Any], object]
"""`function(shared, item)`. What those two are is between it and whoever submits the tasks."""
Key = TypeVar("Key", bound=Hashable)


class TaskResult(NamedTuple):
    """What became of one task."""

    key: Any
    """That it was submitted under."""
    status: TaskStatus
    """`failed` if it raised, and `died` if it took its worker with it."""
    value: Any
    """What it returned. If it failed, the exception, where that is wanted and can travel."""
    error: str | None
    node: str
    seconds: float


@dataclass(frozen=True)
class TaskOptions:
    """How the tasks of one queue are run."""

    timeout: float | None = None
    """Seconds that one may take."""
    attempts: int = 3
    """How often one may be there when its worker dies, before it is given up."""
    low_latency: bool = False
    """Whether later work waits on each result, so that tasks should not wait behind one another in long batches."""
    keep_exceptions: bool = False
    """Whether a failed task's `value` is its exception."""


DEFAULT_OPTIONS = TaskOptions()


class Submission:
    """Some tasks that were handed in together."""

    def __init__(self, count: int) -> None:
        self.unfinished = count
        """Those whose results have yet to be taken."""
        self.cancelled = False

    def cancel(self) -> None:
        """No more of its results arrive. Waiting tasks never start, and one that runs on is ended with its worker."""
        self.cancelled, self.unfinished = True, 0


class TaskQueue(ABC):
    """Tasks start in the order submitted. The queues of an executor share its workers evenly."""

    @abstractmethod
    def submit(self, items: Mapping[Key, object]) -> Submission:
        """Add a task for each item, and return at once. Its result will have the item's key."""

    def hurry(self) -> None:  # noqa: B027
        """Let what was submitted reach idle workers now, before the caller goes on to work of its own."""

    @abstractmethod
    def take(self) -> list[TaskResult]:
        """The results that have arrived since the last call, each once. Raises if the work cannot be done at all."""

    @abstractmethod
    def close(self) -> None:
        """Cancel what is left, and let the workers forget the shared value."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Executor(ABC):
    """Somewhere to run tasks."""

    remote: bool
    """Whether tasks run in other processes."""

    @abstractmethod
    def queue(self, function: TaskFunction, shared: object, options: TaskOptions = DEFAULT_OPTIONS) -> TaskQueue:
        """A queue for calls of `function(shared, item)`. A worker first calls `shared.warm_up()`, if it has one."""

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Until one of its queues has something to take, or for so long."""

    def wake(self) -> None:  # noqa: B027
        """Make a `wait` in another thread return. One that runs tasks itself returns soon enough."""

    @abstractmethod
    def want(self, cores: int) -> None:
        """Say how many cores would help. Until it is told, it wants one for each task that it has been given."""

    @abstractmethod
    def cores(self) -> int:
        """How many it could have now, if it wanted them all."""

    @abstractmethod
    def workers(self) -> dict[str, int]:
        """How many it has to itself on each node now."""

    @abstractmethod
    def close(self) -> None:
        """Close its queues, and release the workers."""

    def results(self, queue: TaskQueue, items: Iterable[object], stop: Event | None = None) -> Iterator[TaskResult]:
        """Submit items to a queue that has no other work. Yields their results as they come, keyed by place.

        Once `stop` is set, the rest are cancelled.
        """
        submission = queue.submit(dict(enumerate(items)))
        try:
            while submission.unfinished and not (stop and stop.is_set()):
                self.wait(0.5)
                yield from queue.take()
        finally:
            submission.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@dataclass(eq=False, slots=True)
class Task:
    """An executor's own record of one task."""

    submission: Submission
    key: Hashable
    item: object
    done: bool = False
    deaths: int = 0
    """Of workers that were running it."""

    @property
    def is_awaited(self) -> bool:
        """Whether its result is still wanted."""
        return not self.done and not self.submission.cancelled


def new_submission(items: Mapping[Key, object]) -> tuple[Submission, list[Task]]:
    """A new submission, and its tasks."""
    submission = Submission(len(items))
    return submission, [Task(submission, key, item) for key, item in items.items()]


def take_wanted(arrivals: Iterable[tuple[Submission, TaskResult]]) -> list[TaskResult]:
    """The results that are still wanted, counted off their submissions."""
    results = []
    for submission, result in arrivals:
        if not submission.cancelled:
            submission.unfinished -= 1
            results.append(result)
    return results
