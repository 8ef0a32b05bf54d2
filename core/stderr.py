"""Keeps the end of what a task, and any program that it starts, writes to stderr. It still goes where it went."""

import os
import re
import sys
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from functools import cache
from typing import Self, TextIO

from townsmith.core.exact_json import storable

MOST_BYTES, _MOST_LINES = 4_000, 20
_FORWARD_SECONDS = 0.2
_WARNING = re.compile(r"^.+:\d+: \w*Warning: .*\n(  .*\n)?", re.MULTILINE)
"""Python gives each once in a process, so which task has it is chance."""
_log: int | None = None


def read_from_log(path: str) -> None:
    """Say which file this process's stderr goes to, so that it need not be redirected."""
    global _log
    with suppress(OSError):
        _log = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))


def last_lines(output: bytes | str) -> str:
    """As much of the end of some output as a row keeps."""
    text = output[-MOST_BYTES:]
    text = text.decode(errors="replace") if isinstance(text, bytes) else storable(text)
    return "\n".join(_WARNING.sub("", text).strip("\r\n").splitlines()[-_MOST_LINES:])


class StderrWatch:
    """For a `with` block, within which `tail` gives what has been written so far.

    A worker's stderr is a log file, which is simply read. In the caller's own process it is redirected through a file,
    except on Windows, where Python could then no longer write to the console.
    """

    def __enter__(self) -> Self:
        self._file = _log
        self._redirection = None
        if self._file is None and threading.current_thread() is threading.main_thread():
            self._redirection = _redirection(os.getpid())
            if self._redirection is not None:
                self._redirection.begin()
                self._file = self._redirection.file
        self._start = 0 if self._file is None else os.fstat(self._file).st_size
        return self

    def __exit__(self, *_: object) -> None:
        if self._redirection is not None:
            self._redirection.end()

    def tail(self) -> str:
        """The last lines that were written within the block."""
        if self._file is None:
            return ""
        _flush()
        start = max(self._start, os.fstat(self._file).st_size - MOST_BYTES)
        copied = "".join(self._redirection.copied) if self._redirection else ""
        return last_lines(copied + _read_at(self._file, MOST_BYTES, start).decode(errors="replace"))


class _CopyingStream:
    """Stands in for a `sys.stderr` that is not the process's own, as in a notebook."""

    def __init__(self, stream: TextIO, copied: deque[str]) -> None:
        self.stream, self._copied = stream, copied

    def write(self, text: str) -> int:
        self._copied.append(text[-MOST_BYTES:])
        return self.stream.write(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)


class _Redirection:
    """Points descriptor 2 at a file, and passes on what lands there: at the end, and now and then before."""

    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            self.file = os.dup(file.fileno())
        if sys.platform != "win32":
            import fcntl

            fcntl.fcntl(self.file, fcntl.F_SETFL, os.O_APPEND)
        self.copied: deque[str] = deque(maxlen=10 * _MOST_LINES)
        self._lock, self._real = threading.Lock(), os.dup(2)
        self._depth = self._forwarded = 0
        threading.Thread(target=self._keep_forwarding, name="townsmith-stderr", daemon=True).start()

    def begin(self) -> None:
        self._depth += 1
        if self._depth == 1:
            _flush()
            os.dup2(2, self._real, inheritable=False)
            os.dup2(self.file, 2)
            self.copied.clear()
            if sys.stderr is not sys.__stderr__:
                sys.stderr = _CopyingStream(sys.stderr, self.copied)

    def end(self) -> None:
        self._depth -= 1
        if not self._depth:
            _flush()
            os.dup2(self._real, 2)
            if isinstance(sys.stderr, _CopyingStream):
                sys.stderr = sys.stderr.stream
            self._forward()
            if self._forwarded > 256 * MOST_BYTES:
                with self._lock:
                    os.ftruncate(self.file, 0)
                    self._forwarded = 0

    def _forward(self) -> None:
        with self._lock, suppress(OSError):
            while data := _read_at(self.file, 16 * MOST_BYTES, self._forwarded):
                self._forwarded += os.write(self._real, data)

    def _keep_forwarding(self) -> None:
        """Also what a program writes after the task that started it has returned."""
        while True:
            time.sleep(_FORWARD_SECONDS)
            self._forward()


@cache
def _redirection(pid: int) -> _Redirection | None:
    """One for each process, a forked one included."""
    try:
        return None if sys.platform == "win32" else _Redirection()
    except OSError:
        return None


def _read_at(file: int, count: int, offset: int) -> bytes:
    if sys.platform == "win32":
        os.lseek(file, offset, os.SEEK_SET)
        return os.read(file, count)
    return os.pread(file, count, offset)


def _flush() -> None:
    try:
        sys.stderr.flush()
    except (AttributeError, OSError, ValueError):
        return
