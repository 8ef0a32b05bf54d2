"""Evaluating a design, as a task: one candidate in, one outcome out."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from townsmith.core.protocols import Candidate, FallsShort, Outcome, Problem
from townsmith.core.results import RESERVED, RESERVED_IN_RUNS
from townsmith.core.running import run_task
from townsmith.core.tasks import TaskResult

_OWN_COLUMNS = RESERVED | RESERVED_IN_RUNS


def evaluate(problem: Problem, item: tuple[Any, int]) -> tuple[dict[str, float | None], str | None]:
    """Develop a genome with a seed, and measure it. Returns the metrics and, if it is infeasible, what it misses."""
    measured = problem.measure(problem.develop(*item))
    return _checked(measured, problem), "\n".join(measured.unmet) if isinstance(measured, FallsShort) else None


def outcome_of(result: TaskResult) -> Outcome:
    """The outcome of an `evaluate` task, whose key is the design's id."""
    if result.status != "ok":
        status = "timeout" if result.status == "timeout" else "failed"
        return Outcome(result.key, status, {}, result.error, result.node, result.seconds)
    metrics, unmet = result.value
    return Outcome(result.key, "ok" if unmet is None else "infeasible", metrics, unmet, result.node, result.seconds)


def evaluate_here(problem: Problem, candidate: Candidate, timeout: float | None = None) -> Outcome:
    """Evaluate in this process. Whatever the candidate does wrong is recorded, not raised."""
    return outcome_of(run_task(evaluate, problem, candidate.design_id, (candidate.genome, candidate.seed), timeout))


def call(shared: tuple[Callable[..., Any], Sequence[Any]], arguments: Sequence[Any]) -> Any:
    """The task for a caller's own function, which is shared with any arguments that follow each call's own."""
    function, constants = shared
    return function(*arguments, *constants)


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
