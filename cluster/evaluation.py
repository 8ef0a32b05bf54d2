"""One candidate in, one outcome out. Every pool's workers do exactly this."""

import math
import signal
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from townsmith.core.protocols import Candidate, Errand, FallsShort, Outcome, Problem, Verbatim
from townsmith.core.results import RESERVED, RESERVED_IN_RUNS

_LONGEST_REASON = 2_000
_NO_LIMIT = nullcontext()
_OWN_COLUMNS = RESERVED | RESERVED_IN_RUNS


class _TimeIsUp(BaseException):
    """Not an `Exception`, so that a handler in the user's code does not swallow it."""


def evaluate_one(problem: Problem, candidate: Candidate, node: str, timeout: float | None = None) -> Outcome:
    """Develop and measure. Whatever the candidate does wrong is recorded, not raised."""
    started = time.perf_counter()
    status, error = "ok", None
    metrics: Mapping[str, float | None] = {}
    try:
        measured: Mapping[str, Any]
        if isinstance(candidate.genome, Errand):
            measured = Verbatim(value=candidate.genome.function(*candidate.genome.arguments))
        else:
            with _NO_LIMIT if timeout is None else _time_limit(timeout):
                measured = problem.measure(problem.develop(candidate.genome, candidate.seed))
        metrics = measured if isinstance(measured, Verbatim) else _checked(measured, problem)
        if isinstance(measured, FallsShort):
            status, error = "infeasible", "\n".join(measured.unmet)
    except _TimeIsUp:
        status, error = "timeout", timeout_reason(timeout)
    except (Exception, SystemExit) as failure:
        status, error = "failed", describe(failure)
    return Outcome(candidate.design_id, status, metrics, error, node, time.perf_counter() - started)


def timeout_reason(timeout: float | None) -> str:
    return f"Still running after the timeout of {timeout:g} s."


def describe(failure: BaseException) -> str:
    """The exception and the line that raised it. The file's folder is left out: it differs from node to node."""
    frames = [
        f for f in traceback.extract_tb(failure.__traceback__) if Path(f.filename).parent != Path(__file__).parent
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    text = f"{type(failure).__name__}: {failure}"[:_LONGEST_REASON]
    return text.encode(errors="backslashreplace").decode() + place


def _checked(measured: Any, problem: Problem) -> dict[str, float | None]:
    if not isinstance(measured, dict | Mapping) or measured.get("fitness") is None:
        raise TypeError(f"measure must return a mapping with a fitness, and it returned {measured!r:.200}")
    numbers: dict[str, float | None] = {str(key): float(value) for key, value in measured.items() if value is not None}
    if not math.isfinite(numbers["fitness"] or 0.0):
        raise ValueError(f"the fitness is {numbers['fitness']}")
    if not _OWN_COLUMNS.isdisjoint(numbers):
        taken = sorted(_OWN_COLUMNS & numbers.keys())
        raise ValueError(f"measure returned {taken[0]}, which is one of the table's own columns. Rename it")
    if problem.metrics is not None and (undeclared := numbers.keys() - {"fitness", *problem.metrics}):
        raise ValueError(f"measure returned {', '.join(sorted(undeclared))}, which the problem's metrics do not list")
    return numbers


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Interrupt Python code that runs too long. Compiled code notices only when it returns."""
    if not hasattr(signal, "SIGALRM") or threading.current_thread() is not threading.main_thread():
        started = time.perf_counter()
        yield
        if time.perf_counter() - started > seconds:
            raise _TimeIsUp
        return

    def interrupt(*_: object) -> None:
        raise _TimeIsUp

    previous = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
