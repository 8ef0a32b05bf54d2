"""Ends the programs that a task started, and all that those started in turn.

A program behind `sh -c`, or one that has left its parent, is no longer anybody's child. It still has the environment
that it was started with, so each task puts a mark there. macOS hides the environment of its own programs, `sh` among
them, so a task's children are looked for as well.
"""

import itertools
import os
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

MARK = "TOWNSMITH_TASK"
OWN_PREFIX = secrets.token_hex(8)
"""Of every mark that this process makes."""
_ROUNDS = 5
"""A program may start another just as it is ended."""
_numbers = itertools.count()


class ProcessTree:
    """The processes that this thread starts within a `with` block. Nothing is ended unless `end` is called."""

    def __enter__(self) -> Self:
        self._thread, self._outer_mark = threading.get_native_id(), os.environ.get(MARK)
        self._began, self._children_before = time.time(), _children_of(self._thread)
        # The environment is the whole process's, and what other threads start meanwhile is not this task's.
        is_main = threading.current_thread() is threading.main_thread()
        self._mark = f"{OWN_PREFIX}-{next(_numbers)}" if is_main else None
        if self._mark is not None:
            os.environ[MARK] = self._mark
        return self

    def __exit__(self, *_: object) -> None:
        if self._mark is not None and self._outer_mark is None:
            os.environ.pop(MARK, None)
        elif self._mark is not None and self._outer_mark is not None:
            os.environ[MARK] = self._outer_mark

    def end(self) -> None:
        """It may be called from any thread."""
        if self._children_before is not None:
            children = (_children_of(self._thread) or frozenset()) - self._children_before
        else:
            children = frozenset() if self._mark is None else _children_since(self._began)
        end_processes(lambda mark: mark == self._mark, children)


def end_processes(is_ours: Callable[[str], bool], children: frozenset[int] = frozenset()) -> None:
    """Kill these children, all processes whose mark is ours, and the descendants of both."""
    import psutil

    ended = {os.getpid()}
    for _ in range(_ROUNDS):
        found = set()
        for pid in set(psutil.pids()) - ended:
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if pid in children or is_ours(process.environ().get(MARK, "")):
                    found |= {process, *process.children(recursive=True)}
        if not found:
            return
        for process in found:
            ended.add(process.pid)
            with suppress(psutil.Error):
                process.kill()


def _children_of(thread: int) -> frozenset[int] | None:
    """Linux alone can say. Elsewhere it is None."""
    try:
        with open(f"/proc/self/task/{thread}/children", "rb", buffering=0) as listing:
            return frozenset(map(int, listing.read().split()))
    except OSError:
        return None


def _children_since(moment: float) -> frozenset[int]:
    """Those that any thread has started."""
    import psutil

    found = set()
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.create_time() >= moment:
                found.add(child.pid)
    return frozenset(found)
