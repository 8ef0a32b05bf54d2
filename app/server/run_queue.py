"""Starts a runner for each run in turn. Which are waiting is in their labels, and so outlasts the server."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from townsmith.core.errors import TownsmithError
from townsmith.server.errors import Conflict
from townsmith.server.labels import Label
from townsmith.server.options import ServerOptions
from townsmith.server.runner import Message, Order
from townsmith.store.file_store import DiskStore

_MOST_WAITING = 1000
_PAUSE, _PATIENCE = 0.5, 60.0
"""Seconds: between looks at a run that another process is writing, and for a runner to stop."""


@dataclass
class Going:
    """A runner, and the last that it said."""

    process: subprocess.Popen[bytes]
    queued: float
    """When its run joined the queue. It has been asked to stop if the run has since left it, or joined it anew."""
    latest: Message | None = None
    is_stopping: bool = False

    def stop(self) -> None:
        """Ask it to, and return at once."""
        self.is_stopping = True
        assert self.process.stdin is not None
        self.process.stdin.close()


class RunQueue:
    """Each method takes a run's folder. Runs go in the order that they were added."""

    def __init__(self, root: Path, options: ServerOptions) -> None:
        self._options, self._changed, self._is_open = options, threading.Condition(), True
        labels = {folder: Label.of(folder) for folder in (root.iterdir() if root.is_dir() else ())}
        self._wanted = {folder: label.queued for folder, label in labels.items() if label.queued is not None}
        """When each run joined, whether it is waiting or going."""
        self._going: dict[Path, Going] = {}

    def open(self) -> None:
        """Begin to start runs: first any that were going or waiting when the last server ended."""
        threading.Thread(target=self._start_in_turn, name="townsmith-queue", daemon=True).start()

    def close(self) -> None:
        """Stop those that are going, and wait until they have. They keep their places."""
        with self._changed:
            self._is_open = False
            for going in self._going.values():
                going.stop()
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: not self._going, _PATIENCE):
                for going in self._going.values():
                    going.process.kill()

    def require_room(self) -> None:
        """Raises `Conflict` if the queue is full."""
        if len(self._wanted) >= _MOST_WAITING:
            raise Conflict(f"{_MOST_WAITING:,} runs are waiting, which is the most. Wait, or stop some.")

    def add(self, folder: Path, generations: int | None = None) -> None:
        """Raises `Conflict` if it is there already."""
        with self._changed:
            self.require_room()
            if folder in self._wanted:
                raise Conflict(f"{folder.name} is already going, or waiting to. Stop it first.")
            # A clock may be coarse, or be put back.
            queued = max([time.time(), *(each + 1e-3 for each in self._wanted.values())])
            _relabel(folder, queued=queued, generations=generations, error=None)
            self._wanted[folder] = queued
            self._changed.notify_all()

    def remove(self, folder: Path) -> bool:
        """Stop it, or take it out of the queue. Returns whether it was going or waiting."""
        with self._changed:
            if folder not in self._wanted:
                return folder in self._going
            _relabel(folder, queued=None)
            del self._wanted[folder]
            if folder in self._going:
                self._going[folder].stop()
            return True

    def state(self, folder: Path) -> tuple[int | None, Going | None]:
        """Its place from 1 if it is waiting, and otherwise its runner if it has one."""
        with self._changed:
            waiting = self._waiting()
            return (waiting.index(folder) + 1, None) if folder in waiting else (None, self._going.get(folder))

    def _waiting(self) -> list[Path]:
        started = {folder for folder, going in self._going.items() if going.queued == self._wanted.get(folder)}
        return sorted(self._wanted.keys() - started, key=self._wanted.__getitem__)

    def _start_in_turn(self) -> None:
        with self._changed:
            while self._is_open:
                waiting = self._waiting()
                for folder in waiting[: max(self._options.runs_at_once - len(self._going), 0)]:
                    # The runner of a server that was killed may still be storing its results.
                    if folder not in self._going and not DiskStore(folder).has_writer():
                        self._start(folder)
                self._changed.wait(_PAUSE if waiting else None)

    def _start(self, folder: Path) -> None:
        options = self._options
        order = Order(
            folder=str(folder),
            generations=Label.of(folder).generations,
            workers=options.workers,
            address=options.address,
            allow_code=options.allow_code,
        )
        try:
            # In a session of its own, so that Ctrl-C reaches it once: through the server.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", Order.__module__, order.model_dump_json()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={name: value for name, value in os.environ.items() if name != "TOWNSMITH_TOKEN"},
                start_new_session=True,
            )
        except OSError as error:
            self._end(folder, f"Its process could not be started ({error.strerror}). Resume it to try again.")
            return
        self._going[folder] = going = Going(process, self._wanted[folder])
        threading.Thread(target=self._follow, args=(folder, going), name="townsmith-runner", daemon=True).start()

    def _follow(self, folder: Path, going: Going) -> None:
        error = None
        with going.process as process:
            assert process.stdout is not None
            for line in process.stdout:
                with suppress(ValidationError):
                    message = Message.model_validate_json(line)
                    going.latest, error = (going.latest, message.error) if message.error else (message, None)
            process.wait()
        if error is None and process.returncode and not going.is_stopping:
            error = f"Its process ended with status {process.returncode}. The server's log may say why. Resume it."
        with self._changed:
            del self._going[folder]
            if not going.is_stopping:
                self._end(folder, error)
            self._changed.notify_all()

    def _end(self, folder: Path, error: str | None) -> None:
        del self._wanted[folder]
        # The disk may be full, or the folder gone.
        with suppress(TownsmithError):
            if folder.is_dir():
                _relabel(folder, queued=None, generations=None, error=error)


def _relabel(folder: Path, **changes: object) -> None:
    Label.of(folder).model_copy(update=changes).store(folder)
