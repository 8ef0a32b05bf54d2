"""Runs one task, and records whatever it does wrong. Every executor's workers do exactly this."""

import _thread
import faulthandler
import signal
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

from townsmith.core.failures import describe, portable_traceback
from townsmith.core.process_tree import ProcessTree
from townsmith.core.stderr import StderrWatch, last_lines
from townsmith.core.tasks import TaskFunction, TaskResult, TaskStatus
from townsmith.core.this_process import this_process
from townsmith.core.workplace import Scratch

HARD_TIMEOUT_GRACE = 1.0
"""Seconds past the timeout after which a task that cannot be interrupted takes its worker with it."""


class _TimedOut(BaseException):
    """Not an `Exception`, so that a handler in the user's code does not swallow it."""


def run_task(
    function: TaskFunction, shared: object, key: Hashable, item: object, timeout: float | None = None
) -> TaskResult:
    """`function(shared, item)`. If that raises, the result's value is the exception.

    The error's first line is the reason. The traceback and the end of stderr follow it.
    """
    started, error = time.perf_counter(), None
    status: TaskStatus = "ok"
    with StderrWatch() as stderr:
        try:
            with Scratch():
                if timeout is None:
                    value = function(shared, item)
                else:
                    with _time_limit(timeout):
                        value = function(shared, item)
        except _TimedOut:
            status, value, error = "timeout", None, with_stderr(timeout_reason(timeout), stderr.tail())
        except (Exception, SystemExit) as failure:
            output = "\n".join(filter(None, [stderr.tail(), _captured_stderr(failure)]))
            status, value, error = (
                "failed",
                failure,
                with_stderr(describe(failure) + portable_traceback(failure), output),
            )
    return TaskResult(key, status, value, error, this_process.node, time.perf_counter() - started)


def with_stderr(reason: str, stderr: str) -> str:
    """An error's text, followed by the end of stderr if there is any."""
    return f"{reason}\nThe end of stderr:\n{textwrap.indent(stderr, '  ')}" if stderr else reason


def warm_up(shared: object) -> None:
    """Let a shared value load or compile what its first task would otherwise wait for."""
    # Its type is asked first, because a class that is passed as a value has only its instances' method.
    if hasattr(type(shared), "warm_up") and hasattr(shared, "warm_up"):
        shared.warm_up()


def timeout_reason(timeout: float | None) -> str:
    """The error of a task that ran for longer than so many seconds."""
    return f"Still running after the timeout of {timeout:g} s."


def _captured_stderr(failure: BaseException) -> str:
    """Of a program that was run with its output captured."""
    output = getattr(failure, "stderr", None)
    return last_lines(output) if isinstance(output, bytes | str) else ""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Interrupt Python code that runs too long, and end every program that it started.

    Compiled code notices only when it returns, or ends its worker.
    """
    with ProcessTree() as tree, _watchdog(seconds):
        if threading.current_thread() is not threading.main_thread():
            started, timer = time.perf_counter(), threading.Timer(seconds, tree.end)
            timer.start()
            try:
                yield
            except Exception:
                if time.perf_counter() - started < seconds:
                    raise
            finally:
                timer.cancel()
            if time.perf_counter() - started >= seconds:
                raise _TimedOut
            return

        def interrupt(*_: object) -> None:
            # Before the exception, on which `subprocess` would kill the shell and so lose its children.
            tree.end()
            raise _TimedOut

        with _alarm(seconds, interrupt, tree):
            yield


@contextmanager
def _alarm(seconds: float, interrupt: Callable[..., None], tree: ProcessTree) -> Iterator[None]:
    """Have the main thread call `interrupt` if the block lasts so long."""
    if sys.platform == "win32":
        # Windows has no alarm, so a thread feigns SIGTERM, which Windows itself never sends.
        def ring() -> None:
            _thread.interrupt_main(signal.SIGTERM)
            # A feigned signal does not wake a thread that is waiting for a program.
            tree.end()

        previous, timer = signal.signal(signal.SIGTERM, interrupt), threading.Timer(seconds, ring)
        try:
            timer.start()
            yield
        finally:
            try:
                timer.cancel()
                timer.join()
            finally:
                signal.signal(signal.SIGTERM, previous)
    else:
        previous = signal.signal(signal.SIGALRM, interrupt)
        try:
            signal.setitimer(signal.ITIMER_REAL, seconds)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)


@contextmanager
def _watchdog(seconds: float) -> Iterator[None]:
    """It is a C thread, so it works while compiled code holds the interpreter."""
    if this_process.is_worker:
        faulthandler.dump_traceback_later(seconds + HARD_TIMEOUT_GRACE, exit=True, file=2)
    try:
        yield
    finally:
        if this_process.is_worker:
            faulthandler.cancel_dump_traceback_later()
