"""Keeps a run's folder up to date, without letting that take much of the driver's time.

The optimiser is deterministic, so its checkpoint may lag: a resumed run breeds the generations after it again, and
takes their results from the folder. Whatever is stored is therefore enough to carry on exactly.
"""

import time
from collections.abc import Callable
from functools import partial

from townsmith.core.row_files import encode_file, stream_of
from townsmith.core.tasks import Executor
from townsmith.optimisers.schedules import Schedule
from townsmith.optimisers.schedules.schedule import Checkpoint
from townsmith.store.evaluations import EvaluationWriter, PendingFile
from townsmith.store.record import RunRecord
from townsmith.store.run_folder import RunFolder

# All in seconds.
_USUAL_PAUSE, _LONGEST_PAUSE = 1.0, 10.0
_CHECKPOINT_EVERY = 5.0
_PAUSE_FOR_CPU, _PAUSE_FOR_WAITING = 200, 10
"""For each second of these that the last save took."""


class Saver:
    """It saves about once a second: sooner at the start, and later where saving is costly."""

    def __init__(self, folder: RunFolder, schedule: Schedule, executor: Executor) -> None:
        self._folder, self._schedule = folder, schedule
        self.writer = EvaluationWriter(folder, schedule.generations)
        # Islands leave the driver so little to do that making the Parquet would be most of it.
        encodes_remotely = executor.remote and schedule.spec.settings.islands > 1
        self._encoder = executor.queue(encode_file, None) if encodes_remotely else None
        self._with_encoder: tuple[PendingFile, RunRecord, Checkpoint | None] | None = None
        self._first_saved_at: float | None = None
        self._due_at = 0.0
        self._checkpointed, self._checkpointed_at = -1, time.monotonic()
        self._kept: tuple[int, int] | None = None
        """What `_unfinished` was when those results were last stored."""

    @property
    def is_due(self) -> bool:
        """Whether there is anything new to store, the pause since the last save is over, and none is under way."""
        if self._with_encoder is not None:
            return False
        has_changes = self.writer.is_behind or (self._schedule.evaluated and self._unfinished != self._kept)
        return bool(has_changes) and time.monotonic() >= self._due_at

    @property
    def _unfinished(self) -> tuple[int, int]:
        count = len(self._schedule.queue.outcomes)
        return (self._schedule.evaluated, count) if count else (0, 0)

    def save(self, record: RunRecord) -> None:
        """Now, or once a worker has made the file. It would wait too long behind designs that are spread one by one."""
        is_due = time.monotonic() - self._checkpointed_at > _CHECKPOINT_EVERY
        checkpoint = self._schedule.checkpoint() if is_due and self._schedule.generations > self._checkpointed else None
        if self._encoder is not None and self.writer.is_behind and not self._schedule.queue.genomes:
            self._with_encoder = (pending := self.writer.pending()), record, checkpoint
            self._encoder.submit({None: stream_of([pending.rows])})
        else:
            self._save(self.writer.flush, record, checkpoint)

    def collect(self) -> None:
        """Store the file that a worker has made, if it has. If it failed to, the file is made here."""
        if self._encoder is not None and self._with_encoder is not None:
            pending, record, checkpoint = self._with_encoder
            for result in self._encoder.take():
                self._with_encoder = None
                self._save(partial(self.writer.store, pending, result.value), record, checkpoint)

    def close(self, record: RunRecord, checkpoint: bool, keep_unfinished: bool) -> None:
        """Store all that there is."""
        if self._encoder is not None:
            self._encoder.close()
        self._save(self.writer.flush, record, self._schedule.checkpoint() if checkpoint else None, keep_unfinished)

    def _save(
        self,
        store_rows: Callable[[], None],
        record: RunRecord,
        checkpoint: Checkpoint | None,
        keep_unfinished: bool = True,
    ) -> None:
        """Rows go first, so that nothing else is ever ahead of them."""
        began, cpu, schedule = time.monotonic(), time.thread_time(), self._schedule
        store_rows()
        if not keep_unfinished or (schedule.evaluated and self._unfinished != self._kept):
            self._folder.save_unfinished(schedule.queue.unfinished() if keep_unfinished else None)
            self._kept = self._unfinished
        if (
            checkpoint is not None
            and checkpoint.state
            and self._checkpointed < checkpoint.generations <= self.writer.stored
        ):
            self._folder.save_checkpoint(*checkpoint)
            self._checkpointed, self._checkpointed_at = checkpoint.generations, time.monotonic()
        self._folder.write_record(record)
        now = time.monotonic()
        self._first_saved_at = self._first_saved_at or began
        costly = max(_PAUSE_FOR_CPU * (time.thread_time() - cpu), _PAUSE_FOR_WAITING * (now - began))
        self._due_at = now + min(max(_USUAL_PAUSE, costly), _LONGEST_PAUSE, now - self._first_saved_at)
