"""Sends batches of calls to an executor from any thread, and hands over their results as they arrive."""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from townsmith.cluster.module_variables import with_variables
from townsmith.cluster.pickling import Pickled, pickled
from townsmith.core.evaluation import CallItem, Function, call
from townsmith.core.tasks import Executor, Submission, TaskOptions, TaskQueue, TaskResult

_LONGEST_WAIT = 0.5
_COPIED_GENERATOR = (
    "The function refers to a random generator of the script's own. Each worker gets a copy of it, so calls that draw "
    "from it will repeat one another's numbers. Give connect a seed, and within the function use random, np.random or "
    "np.random.default_rng(random.getrandbits(64))."
)


@dataclass(eq=False)
class CallBatch:
    """Calls of one function. Its callbacks are called in the sender's thread, and must not wait."""

    items: Mapping[int, CallItem | Pickled]
    on_results: Callable[[Sequence[TaskResult]], None]
    on_end: Callable[[BaseException | None], None]
    """Called once, with whatever kept it from finishing, unless it is cancelled."""
    submission: Submission | None = None

    def cancel(self) -> None:
        """Give up its unfinished calls. It does nothing before the batch is sent."""
        if self.submission is not None:
            self.submission.cancel()


@dataclass
class _OpenQueue:
    """One queue, and its batches that are not finished."""

    queue: TaskQueue
    is_kept: bool
    batches: dict[int, CallBatch] = field(default_factory=dict)


class _Arrival(NamedTuple):
    """What has come for one batch since it was last looked at."""

    batch: CallBatch
    results: list[TaskResult]
    error: Exception | None
    has_ended: bool


class LocalSender:
    """Without workers, a batch is run by the thread that sends it, so that timeouts and debuggers work."""

    def __init__(self, executor: Executor, options: TaskOptions) -> None:
        self._executor, self._options, self._lock = executor, options, threading.Lock()
        self._running: int | None = None

    @property
    def is_within_a_call(self) -> bool:
        """Whether this thread is inside one of the user's functions, where sending would deadlock."""
        return self._running == threading.get_ident()

    def send(self, shared: Function | Pickled, batch: CallBatch) -> None:
        """Make a batch's calls now, and return once they are all done."""
        with self._lock, self._executor.queue(call, shared, self._options) as queue:
            self._running = threading.get_ident()
            try:
                batch.submission = queue.submit(batch.items)
                while batch.submission.unfinished:
                    try:
                        self._executor.wait(_LONGEST_WAIT)
                    finally:
                        batch.on_results(queue.take())
            finally:
                self._running = None
        batch.on_end(None)

    def close(self) -> None:
        """Close the executor, which the sender owns."""
        self._executor.close()


class RemoteSender:
    """A thread of its own waits for results. Batches of the same function share a queue."""

    is_within_a_call = False

    def __init__(self, executor: Executor, options: TaskOptions) -> None:
        self._executor, self._options, self._lock = executor, options, threading.Lock()
        self._queues: dict[tuple[Pickled, frozenset[str]], _OpenQueue] = {}
        self._batches, self._closed = 0, False
        self._thread = threading.Thread(target=self._receive, name="townsmith-service", daemon=True)
        self._thread.start()

    def send(self, shared: Function | Pickled, batch: CallBatch) -> None:
        """Queue a batch, and return at once.

        A `shared` value that comes pickled is taken never to change, and its queue stays open.
        """
        is_kept, first = isinstance(shared, Pickled), next(iter(batch.items.values()))
        # A queue sends the modules that its first item needs.
        sample = first if isinstance(first, Pickled) else pickled(first)
        key = shared if isinstance(shared, Pickled) else with_variables(shared, sample), sample.modules
        if key[0].has_generator and not is_kept:
            warnings.warn(_COPIED_GENERATOR, stacklevel=1)
        with self._lock:
            opened = self._queues.get(key) or _OpenQueue(self._executor.queue(call, key[0], self._options), is_kept)
            self._batches += 1
            batch.submission = opened.queue.submit(
                {(self._batches, place): item for place, item in batch.items.items()}
            )
            self._queues[key], opened.batches[self._batches] = opened, batch

    def close(self) -> None:
        """Stop receiving results, and release the workers."""
        self._closed = True
        self._executor.wake()
        self._thread.join()
        self._executor.close()

    def _receive(self) -> None:
        while not self._closed:
            self._executor.wait(_LONGEST_WAIT)
            with self._lock:
                arrivals = [each for key in list(self._queues) for each in self._arrivals_of(key)]
            for batch, results, error, has_ended in arrivals:
                try:
                    batch.on_results(results)
                except Exception as failure:
                    batch.cancel()
                    error, has_ended = failure, True
                if has_ended:
                    batch.on_end(error)

    def _arrivals_of(self, key: tuple[Pickled, frozenset[str]]) -> list[_Arrival]:
        opened, arrived = self._queues[key], dict[int, list[TaskResult]]()
        try:
            for result in opened.queue.take():
                arrived.setdefault(result.key[0], []).append(result._replace(key=result.key[1]))
        except Exception as error:
            awaited = list(filter(_is_awaited, opened.batches.values()))
            self._queues.pop(key).queue.close()
            return [_Arrival(batch, [], error, True) for batch in awaited]
        arrivals = []
        for number, results in arrived.items():
            batch = opened.batches[number]
            arrivals.append(_Arrival(batch, results, None, not _is_awaited(batch)))
            if not _is_awaited(batch):
                del opened.batches[number]
        # Those that were cancelled give no news, and are dropped once nothing else is left.
        if not any(map(_is_awaited, opened.batches.values())):
            opened.batches.clear()
            if not opened.is_kept:
                self._queues.pop(key).queue.close()
        return arrivals


def _is_awaited(batch: CallBatch) -> bool:
    return batch.submission is not None and batch.submission.unfinished > 0
