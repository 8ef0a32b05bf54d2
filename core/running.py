"""Runs one task, and records whatever it does wrong. Every executor's workers do exactly this."""

import faulthandler
import os
import signal
import sys
import textwrap
import threading
import time
import traceback
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from itertools import dropwhile
from pathlib import Path

from townsmith.core.process_tree import ProcessTree
from townsmith.core.stderr import StderrWatch, last_lines
from townsmith.core.tasks import TaskFunction, TaskResult, TaskStatus
from townsmith.core.this_process import this_process
from townsmith.core.workplace import Scratch

HARD_TIMEOUT_GRACE = 1.0
"""Seconds past the timeout after which a task that cannot be interrupted takes its worker with it."""
_LONGEST_REASON, _MOST_FRAMES, _MOST_CAUSES = 2_000, 30, 3
_OUR_FOLDERS = (os.path.dirname(sys.modules["townsmith"].__file__ or "") + os.sep, os.path.dirname(__file__) + os.sep)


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
            status, value, error = "failed", failure, with_stderr(describe(failure) + _traceback(failure), output)
    return TaskResult(key, status, value, error, this_process.node, time.perf_counter() - started)


def with_stderr(reason: str, stderr: str) -> str:
    """An error's text, followed by the end of stderr if there is any."""
    return f"{reason}\nThe end of stderr:\n{textwrap.indent(stderr, '  ')}" if stderr else reason


def reason_in(error: str | None) -> str:
    """The reason in a task's error, without the traceback and stderr that follow it."""
    return (error or "").split("\nTraceback (most recent")[0].split("\nThe end of stderr:")[0]


def warm_up(shared: object) -> None:
    """Let a shared value load or compile what its first task would otherwise wait for."""
    # Its type is asked first, because a class that is passed as a value has only its instances' method.
    if hasattr(type(shared), "warm_up") and hasattr(shared, "warm_up"):
        shared.warm_up()


def timeout_reason(timeout: float | None) -> str:
    """The error of a task that ran for longer than so many seconds."""
    return f"Still running after the timeout of {timeout:g} s."


def describe(failure: BaseException) -> str:
    """The exception and the line that raised it. The file's folder is left out: it differs from node to node."""
    frames = [
        frame for frame in traceback.extract_tb(failure.__traceback__) if not _is_executor_source(Path(frame.filename))
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = f"{type(failure).__name__}: {failure}"[:_LONGEST_REASON]
    return text.encode(errors="backslashreplace").decode() + place


def _traceback(failure: BaseException) -> str:
    """It is the same on every node: it has no folders, no frames of ours above the user's, and no source text."""
    lines, cause = list[str](), failure
    for depth in range(_MOST_CAUSES):
        frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(cause.__traceback__)]
        frames = [(code, line) for code, line in frames if not _is_executor_source(Path(code.co_filename))]
        users = list(dropwhile(lambda frame: frame[0].co_filename.startswith(_OUR_FOLDERS), frames))
        if depth:
            lines.append(f"Which came from {describe(cause)}:")
        lines += [
            f'  File "{Path(code.co_filename).name}", line {line}, in {code.co_name}'
            for code, line in (users or frames)[-_MOST_FRAMES:]
        ]
        if (earlier := cause.__cause__ or (None if cause.__suppress_context__ else cause.__context__)) is None:
            break
        cause = earlier
    return "\n".join(["", "Traceback (most recent call last):", *lines]) if lines else ""


def _captured_stderr(failure: BaseException) -> str:
    """Of a program that was run with its output captured."""
    output = getattr(failure, "stderr", None)
    return last_lines(output) if isinstance(output, bytes | str) else ""


def _is_executor_source(source: Path) -> bool:
    here = Path(__file__)
    ours = (here, here.with_name("evaluation.py"), here.with_name("workplace.py"))
    return source in ours or source.parent == here.parent.with_name("cluster")


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Interrupt Python code that runs too long, and end every program that it started.

    Compiled code notices only when it returns, or ends its worker.
    """
    with ProcessTree() as tree, _watchdog(seconds):
        if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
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
