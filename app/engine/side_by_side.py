"""Keeps the runs of a sweep going together, in one thread and on one executor."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from threading import Event
from typing import Unpack

from townsmith.core.phrases import counted
from townsmith.core.tasks import Executor
from townsmith.engine.events import Subscriber
from townsmith.engine.failures import EverythingFailed
from townsmith.engine.search import LONGEST_WAIT, Search
from townsmith.optimisers.schedules import Schedule
from townsmith.store.record import RecordChanges
from townsmith.store.repair import set_aside_damage
from townsmith.store.run_folder import RunFolder
from townsmith.study.prepared import PreparedStudy

_AT_ONCE, _MOST_AT_ONCE = 16, 128
"""Runs. The second is for a cluster that the first cannot fill."""


class SweptRun:
    """One run of a sweep, from taking its folder to saying there how it ended. It draws no picture."""

    def __init__(
        self, prepared: PreparedStudy, folder: RunFolder, label: str, shown: bool, subscriber: Subscriber
    ) -> None:
        self._label, self._shown, self._searching = label, shown, ExitStack()
        with ExitStack() as lock:
            lock.enter_context(folder.store.writing())
            set_aside_damage(folder)
            self.search = Search(prepared, folder, prepared.study.optimiser.limits(), [subscriber])
            self.was_finished = self.search.finished and self.search.record.status == "finished"
            self._lock = ExitStack() if self.was_finished else lock.pop_all()
        self.has_ended = self.was_finished

    def begin(self, executor: Executor) -> None:
        """Mark the run as going, and join the executor that the sweep's runs share."""
        self.search.announce()
        if not self.search.finished:
            self._searching.enter_context(self.search.running_on(executor, shared=True))

    def advance(self) -> bool:
        """Whether it now has something to wait for. If all its designs fail, it alone ends."""
        search = self.search
        try:
            with self._searching as searching:
                if not search.finished:
                    must_wait = search.advance()
                    if not search.finished:
                        self._searching = searching.pop_all()
                        return must_wait
            designs = counted(search.tally.designs, "design")
            self._end(f"{designs}, best {search.tally.best_fitness:.4g}", **search.conclude())
        except EverythingFailed as error:
            self._end(str(error), status="failed", error=str(error))
        return False

    def interrupt(self) -> None:
        """Store what is done, mark the run as interrupted, and free its folder, unless it has ended."""
        if not self.has_ended:
            with self._lock:
                try:
                    self._searching.close()
                finally:
                    self.search.end(status="interrupted")

    def _end(self, summary: str, **ending: Unpack[RecordChanges]) -> None:
        self.has_ended = True
        with self._lock:
            self.search.end(**ending)
        if self._shown:
            print(f"{self._label}: {summary}", file=sys.stderr)


def _helpful_cores(schedules: Sequence[Schedule]) -> int:
    """One driver breeds for all the runs, except on their islands."""
    wanted = sum(schedule.helpful_cores() for schedule in schedules)
    islands = sum(count for schedule in schedules if (count := schedule.spec.settings.islands) > 1)
    return min(wanted, islands + max(schedule.costs.cores_fed() or wanted for schedule in schedules))


def run_side_by_side(waiting: Iterator[SweptRun], executor: Executor, stop: Event) -> None:
    """Enough runs go at once to fill the cores. Raises `KeyboardInterrupt` once `stop` is set."""
    active: list[SweptRun] = []
    try:
        while not stop.is_set():
            wanted = sum(run.search.schedule.helpful_cores() for run in active)
            has_room = len(active) < _AT_ONCE or (wanted < 2 * executor.cores() and len(active) < _MOST_AT_ONCE)
            if has_room and (run := next(waiting, None)) is not None:
                active.append(run)
                run.begin(executor)
                run.advance()
            elif active:
                executor.want(_helpful_cores([run.search.schedule for run in active]))
                if all([run.advance() for run in active]):  # noqa: C419
                    executor.wait(LONGEST_WAIT)
            else:
                return
            active = [run for run in active if not run.has_ended]
        raise KeyboardInterrupt
    finally:
        with ExitStack() as interruptions:
            for run in active:
                interruptions.callback(run.interrupt)
