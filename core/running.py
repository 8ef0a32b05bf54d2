"""Runs one task, and records whatever it does wrong. Every executor's workers do exactly this."""

import faulthandler
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from townsmith.core.tasks import TaskResult, TaskStatus

HARD_TIMEOUT_GRACE = 1.0
"""Seconds past the timeout after which a task that cannot be interrupted takes its worker with it."""
_LONGEST_REASON = 2_000


@dataclass
class _Process:
    node: str
    expendable: bool = False
    """Whether it is a worker, which may be ended to stop a task."""


this_process = _Process(socket.gethostname())


class _TimeIsUp(BaseException):
    """Not an `Exception`, so that a handler in the user's code does not swallow it."""


def run_task(
    function: Callable[[Any, Any], Any], shared: Any, key: Any, item: Any, timeout: float | None = None
) -> TaskResult:
    """`function(shared, item)`. If that raises, the result's value is the exception."""
    started, error = time.perf_counter(), None
    status: TaskStatus = "ok"
    try:
        if timeout is None:
            value = function(shared, item)
        else:
            with _time_limit(timeout):
                value = function(shared, item)
    except _TimeIsUp:
        status, value, error = "timeout", None, timeout_reason(timeout)
    except (Exception, SystemExit) as failure:
        status, value, error = "failed", failure, describe(failure)
    return TaskResult(key, status, value, error, this_process.node, time.perf_counter() - started)


def warm_up(shared: Any) -> None:
    """Let a shared value load or compile what its first task would otherwise wait for."""
    if hasattr(type(shared), "warm_up"):
        shared.warm_up()


def timeout_reason(timeout: float | None) -> str:
    return f"Still running after the timeout of {timeout:g} s."


def describe(failure: BaseException) -> str:
    """The exception and the line that raised it. The file's folder is left out: it differs from node to node."""
    frames = [frame for frame in traceback.extract_tb(failure.__traceback__) if not _is_plumbing(Path(frame.filename))]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = f"{type(failure).__name__}: {failure}"[:_LONGEST_REASON]
    return text.encode(errors="backslashreplace").decode() + place


def _is_plumbing(source: Path) -> bool:
    here = Path(__file__)
    return source in (here, here.with_name("evaluation.py")) or source.parent == here.parent.with_name("cluster")


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Interrupt Python code that runs too long. Compiled code notices only when it returns, or ends its worker."""
    if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
        started = time.perf_counter()
        with _watchdog(seconds):
            yield
        if time.perf_counter() - started > seconds:
            raise _TimeIsUp
        return

    def interrupt(*_: object) -> None:
        raise _TimeIsUp

    previous = signal.signal(signal.SIGALRM, interrupt)
    with _watchdog(seconds):
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)


@contextmanager
def _watchdog(seconds: float) -> Iterator[None]:
    """It is a C thread, so it works while compiled code holds the interpreter."""
    if this_process.expendable:
        faulthandler.dump_traceback_later(seconds + HARD_TIMEOUT_GRACE, exit=True, file=2)
    try:
        yield
    finally:
        if this_process.expendable:
            faulthandler.cancel_dump_traceback_later()
