"""One search in progress: it takes its schedule's generations, counts them, stores them, and says what happened."""

import math
import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from types import TracebackType
from typing import Self, Unpack

import pyarrow as pa

from townsmith.core.errors import InputError
from townsmith.core.phrases import counted
from townsmith.core.results import columns_in
from townsmith.core.tasks import Executor
from townsmith.engine.events import Event, EventKind, Subscriber, log
from townsmith.engine.failures import EverythingFailed, FailureWatch
from townsmith.engine.usage import WorkerUsage
from townsmith.optimisers.schedules import Schedule
from townsmith.optimisers.schedules.schedule import BredDifferently, Checkpoint
from townsmith.optimisers.settings import ENDLESS
from townsmith.store import selection
from townsmith.store.archive import Archive
from townsmith.store.evaluations import BULKY, Timing
from townsmith.store.record import RecordChanges
from townsmith.store.run_folder import CHECKPOINT_FILE, RunFolder
from townsmith.store.saving import Saver
from townsmith.store.stored_folder import Damaged
from townsmith.store.tally import Tally
from townsmith.study.prepared import PreparedStudy

_PROGRESS_SECONDS = 0.25
LONGEST_WAIT = 1.0
"""Seconds for which a caller should wait on the executor, at most, before it advances its searches again."""


class Search:
    """A run's loop, taken a step at a time. It never waits, so one thread can keep many going:

    with search.running_on(executor):
        while not search.finished:
            if search.advance():
                executor.wait(LONGEST_WAIT)
    """

    def __init__(
        self,
        prepared: PreparedStudy,
        folder: RunFolder,
        limits: Mapping[str, float],
        subscribers: Sequence[Subscriber] = (),
    ) -> None:
        """Pick up from whatever the folder holds. The caller must be its writer."""
        self._folder, self._limits, self._subscribers = folder, limits, (log, *subscribers)
        self._settings, self.record = prepared.study.optimiser, folder.record()
        self._archive, self._began = Archive(self.record), time.monotonic() - self.record.seconds
        self.tally = Tally.of(folder, self._archive)
        self._designs_before = self.tally.designs
        self._failures = FailureWatch(self.tally.best_design is not None)
        self.schedule = self._checkpointed_schedule(prepared)
        self._catch_up()
        self._reported, self._reported_at = 0, 0.0

    @property
    def seconds(self) -> float:
        """How long the run has taken, including the time before it was resumed."""
        return round(time.monotonic() - self._began, 3)

    @property
    def finished(self) -> bool:
        """Whether it had reached a limit when its last generation ended."""
        return self._stopped_by is not None

    def announce(self) -> None:
        """Mark the run as going."""
        if not self.finished:
            self._folder.upgrade()
        self.record = self._folder.record()
        if self.finished:
            self.update(status="running", error=None)
        else:
            self.update(status="running", error=None, stopped_by=None, advice=None)
        done = self.tally.generations
        self._emit("started", f"Carrying on from generation {done:,}." if done else "Started.")

    def update(self, **changes: Unpack[RecordChanges]) -> None:
        """Change the run's record, and store it."""
        self._refresh(**changes)
        self._folder.write_record(self.record)

    def end(self, **changes: Unpack[RecordChanges]) -> None:
        """Store how the run ended, and say so."""
        try:
            self.update(**changes)
        finally:
            record = self.record
            totals = (
                f"{record.status.capitalize()} at generation {record.generations:,}, "
                f"with {counted(record.designs, 'design')}."
            )
            self._emit("ended", f"{totals} {record.error}" if record.error else totals)

    def running_on(self, executor: Executor, shared: bool = False) -> Self:
        """For a `with` block. However that ends, what is still out is cancelled, and what is done is stored.

        `shared` says that other searches use the executor too, so that its workers' idle time is not this one's.
        """
        self._usage = WorkerUsage(self.schedule, shared)
        self._executor, self._saver = executor, Saver(self._folder, self.schedule, executor)
        self.schedule.begin(executor, self._folder.unfinished())
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.schedule.close()
        # A generation in which all failed is not kept, so that after a passing fault `resume` evaluates it again.
        keep = not self.finished and not isinstance(error, EverythingFailed)
        self._refresh()
        # After an error, the optimiser may be in the middle of a step.
        self._saver.close(self.record, checkpoint=error is None, keep_unfinished=keep)

    def advance(self) -> bool:
        """Take in what has arrived, and send off what follows. Returns whether there is now something to wait for."""
        schedule = self.schedule
        generations = schedule.collect()
        if generations:
            for rows, timing in zip(generations, self._usage.timings(generations, self._executor), strict=True):
                if not self.finished:
                    self._add(rows, timing, is_latest=rows is generations[-1])
        elif schedule.evaluated:
            self._usage.note_first_results()
            self._failures.check_first_designs(
                schedule.queue.first_ids, schedule.queue.outcomes, self._usage.seconds_working
            )
        if self.finished:
            return False
        schedule.send(self._generations_needed())

        # The workers are busy now, so this costs no time.
        if generations and self.record.advice is None and (advice := self._usage.advice(self._executor)):
            self._refresh(advice=advice)
            self._emit("advice", advice)
        if schedule.evaluated > self._reported and time.monotonic() - self._reported_at > _PROGRESS_SECONDS:
            self._reported, self._reported_at = schedule.evaluated, time.monotonic()
            self._refresh()
            self._emit("progress", f"{counted(self._designs_before + schedule.evaluated, 'design')} evaluated.")
        self._saver.collect()
        if self._saver.is_due:
            self._refresh()
            self._saver.save(self.record)
        return not schedule.queue.has_recalled

    def conclude(self) -> RecordChanges:
        """Store the front and the map, if it has them. Returns what the finished run's record should say."""
        archive, folder = self._archive, self._folder
        ending: RecordChanges = {"status": "finished", "stopped_by": self._stopped_by}
        if archive.goals.several:
            folder.write_table("front.parquet", selection.front_rows(folder, archive))
            reference = None if archive.reference is None else (archive.reference * archive.goals.signs).tolist()
            ending |= {"front": len(archive.front), "hypervolume": archive.hypervolume(), "reference": reference}
        if archive.niches is not None:
            folder.write_table("elites.parquet", selection.elite_rows(folder, archive))
            ranges = {name: list(ends) for name, ends in archive.niches.ranges.items()}
            ending |= {"elites": len(archive.elites), "map_ranges": ranges}
        return ending

    def _add(self, rows: pa.Table, timing: Timing, is_latest: bool) -> None:
        self._failures.check_generation(rows)
        tally, best = self.tally, self.tally.best_design
        tally.add(rows, self._archive)
        self._saver.writer.add(rows, timing)
        # When time is up, generations that are complete already are not thrown away.
        self._check_limits(self.seconds if is_latest else 0.0)
        self._refresh()
        self._emit(
            "generation", f"Generation {tally.generations - 1:,} is complete, with {counted(len(rows), 'design')}."
        )
        if tally.best_design != best:
            self._emit("best", f"Design {tally.best_design} is the best so far, with fitness {tally.best_fitness:.6g}.")

    def _check_limits(self, seconds: float) -> None:
        shares = self.tally.shares_of(self._limits, seconds)
        self._stopped_by = max(shares, key=shares.__getitem__) if max(shares.values()) >= 1 else None

    def _generations_needed(self) -> int:
        """As far as can be told. With a limit on evaluations it is the fewest that could reach it."""
        needed, limits = int(self._limits["generations"]), self._limits
        if "evaluations" in limits:
            largest = self._settings.population * self._settings.islands
            left = math.ceil((limits["evaluations"] - self.tally.designs) / largest)
            needed = min(needed, self.tally.generations + left)
        return needed

    def _refresh(self, **changes: Unpack[RecordChanges]) -> None:
        self.record = replace(self.record, **asdict(self.tally), seconds=self.seconds, **changes)

    def _emit(self, kind: EventKind, message: str) -> None:
        evaluated = max(self._designs_before + self.schedule.evaluated, self.tally.designs)
        event = Event(kind, self._folder.store.location, self.record, message, evaluated, self._share_done(evaluated))
        for subscriber in self._subscribers:
            subscriber(event)

    def _share_done(self, evaluated: int) -> float | None:
        tally, limits = self.tally, self._limits
        if self.finished:
            return 1.0
        size = (
            tally.designs / tally.generations if tally.designs else self._settings.population * self._settings.islands
        )
        done = {"evaluations": evaluated, "seconds": self.seconds}
        if limits["generations"] < ENDLESS:
            done["generations"] = evaluated / size
        shares = [done[name] / limit for name, limit in limits.items() if name in done]
        # Islands return their last designs some generations before those are counted, and 1 would say "finished".
        return min(max(shares), 0.999) if shares else None

    def _checkpointed_schedule(self, prepared: PreparedStudy) -> Schedule:
        """As it was at its checkpoint, or else at its start."""
        folder, stored = self._folder, self.tally.generations
        schedule = prepared.new_schedule(lockstep_migration=folder.first_format() < 3)
        if stored:
            schedule.columns = columns_in(next(folder.evaluations.tables(leave_out=BULKY)))
        try:
            checkpoint = folder.checkpoint(has_islands=self._settings.islands > 1)
            # One that is ahead of the stored generations, as in a folder copied mid-run, is of no use.
            if checkpoint is not None and checkpoint["generation"] <= stored:
                schedule.restore(Checkpoint(checkpoint["generation"], checkpoint["optimiser"]))
        except (Damaged, KeyError, TypeError, ValueError, IndexError, zlib.error):
            folder.set_aside(CHECKPOINT_FILE, "The stored generations will be bred again, and not evaluated again.")
            return self._checkpointed_schedule(prepared)
        return schedule

    def _catch_up(self) -> None:
        folder, schedule = self._folder, self.schedule
        self._check_limits(self.seconds)
        for generation in folder.evaluations.generations(schedule.generations):
            try:
                schedule.replay(generation.rows)
            except BredDifferently:
                raise InputError(
                    f"{folder.store.location}: generation {generation.number} does not breed as before, so the run "
                    "cannot continue exactly. Undo any change to its study.toml, and use the versions in its run.json."
                ) from None
