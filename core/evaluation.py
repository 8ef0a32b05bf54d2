"""Evaluating a design, as a task: one candidate in, one outcome out."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from townsmith.core.exact_json import storable
from townsmith.core.global_random import seed_globally, seeded_globally
from townsmith.core.protocols import Candidate, Evaluation, MetricValues, Outcome, Problem
from townsmith.core.results import RESERVED, RESERVED_IN_RUNS
from townsmith.core.running import run_task, warm_up
from townsmith.core.tasks import TaskResult
from townsmith.core.this_process import this_process

_OWN_COLUMNS = RESERVED | RESERVED_IN_RUNS
CallItem = tuple[Sequence[Any], Mapping[str, Any], int | None]
"""Arguments, keyword arguments, and any seed for the global generators."""


def evaluate(problem: Problem, item: tuple[Any, int]) -> tuple[dict[str, Any], str | None]:
    """Develop a genome with a seed, and measure it. Returns the metrics and, if it is infeasible, what it misses."""
    evaluation = Evaluation({}).merged(problem.measure(problem.develop(*item)))
    return _checked(evaluation.metrics, problem), None if evaluation.feasible else "\n".join(evaluation.violations)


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


class Function(NamedTuple):
    """What the calls of one queue share."""

    function: Callable[..., Any]
    constants: Sequence[Any]
    """Arguments that follow each call's own."""

    def warm_up(self) -> None:
        """Lets a function that has a `warm_up` of its own run it."""
        warm_up(self.function)


def call(shared: Function, item: CallItem) -> Any:
    """The task for a caller's own function."""
    (function, constants), (arguments, keywords, seed) = shared, item
    if seed is not None and not this_process.is_worker:
        with seeded_globally(seed):
            return function(*arguments, *constants, **keywords)
    if seed is not None:
        seed_globally(seed)
    return function(*arguments, *constants, **keywords)


def _checked(measured: MetricValues, problem: Problem) -> dict[str, Any]:
    if measured.get("fitness") is None:
        raise TypeError(f"measure must return a mapping with a fitness, and it returned {measured!r:.200}")
    numbers: dict[str, Any] = {
        str(key): storable(value) if isinstance(value, str) and key != "fitness" else float(value)
        for key, value in measured.items()
        if value is not None
    }
    if not math.isfinite(numbers["fitness"]):
        raise ValueError(f"the fitness is {numbers['fitness']}")
    if not _OWN_COLUMNS.isdisjoint(numbers):
        taken = sorted(_OWN_COLUMNS & numbers.keys())
        raise ValueError(f"measure returned {taken[0]}, which is one of the table's own columns. Rename it")
    if problem.metrics is not None and (undeclared := numbers.keys() - {"fitness", *problem.metrics}):
        raise ValueError(f"measure returned {', '.join(sorted(undeclared))}, which the problem's metrics do not list")
    return numbers
