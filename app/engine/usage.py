"""How a run is using its workers: the time of each generation, and whether it leaves cores idle."""

import time
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from townsmith.core.tasks import Executor
from townsmith.optimisers.schedules import Schedule
from townsmith.store.evaluations import Timing

_ENOUGH_SECONDS, _ENOUGH_GENERATIONS = 5.0, 3
"""To judge by, with the same workers throughout."""


class WorkerUsage:
    """Times a search's generations, and compares the time that its workers had with the time spent on designs."""

    def __init__(self, schedule: Schedule, shares_executor: bool) -> None:
        self._schedule, self._shares_executor = schedule, shares_executor
        self._began: float | None = None
        """When the first design did. Starting the workers is not counted."""
        self._last_ended: float | None = None
        self._workers: dict[str, int] = {}
        self._generations, self._seconds, self._busy = 0, 0.0, 0.0
        """Since the workers last changed."""

    @property
    def seconds_working(self) -> float:
        """The time since the first design began, or 0 before any result has come."""
        return 0.0 if self._began is None else time.monotonic() - self._began

    def note_first_results(self) -> None:
        """Start the clock, back at when the slowest of the results so far must have begun."""
        if self._began is None:
            outcomes = self._schedule.queue.outcomes.values()
            self._began = time.monotonic() - max((outcome.seconds for outcome in outcomes), default=0.0)

    def timings(self, generations: Sequence[pa.Table], executor: Executor) -> list[Timing]:
        """For generations that have just ended together, and so share the time since the last."""
        now, workers = time.monotonic(), {} if self._shares_executor else executor.workers()
        busy = sum(pc.sum(rows["seconds"]).as_py() for rows in generations)
        self._began = self._began or now - busy / max(sum(workers.values()), 1)
        seconds, self._last_ended = now - (self._last_ended or self._began), now
        if workers == self._workers:
            self._generations += len(generations)
            self._seconds, self._busy = self._seconds + seconds, self._busy + busy
        else:
            self._workers, self._generations, self._seconds, self._busy = workers, 0, 0.0, 0.0
        return [Timing(seconds / len(generations), workers)] * len(generations)

    def advice(self, executor: Executor) -> str | None:
        """How the study could use more cores, once that is clear. Workers that are shared are not judged."""
        workers, cores = sum(self._workers.values()), executor.cores()
        if self._seconds < _ENOUGH_SECONDS or self._generations < _ENOUGH_GENERATIONS * self._rounds():
            return None
        if not workers or workers < min(cores, self._schedule.helpful_cores()):
            return None
        return self._schedule.advice(cores, min(self._busy / workers / self._seconds, 1.0))

    def _rounds(self) -> int:
        """Generations that may be under way at once, and so blur a short measurement."""
        settings = self._schedule.spec.settings
        if settings.islands > 1:
            return settings.migration_interval
        return -(-self._schedule.designs_at_once // settings.population)
