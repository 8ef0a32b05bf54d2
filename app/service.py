"""The evaluation service for other people's code."""

import atexit
import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from numbers import Real
from typing import Any, Self

import numpy as np
import pyarrow as pa

from townsmith.cluster.opening import open_executor
from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.evaluation import call, outcome_of
from townsmith.core.protocols import Outcome
from townsmith.core.results import RESERVED, results_table
from townsmith.core.tasks import TaskOptions, TaskResult


def connect(address: str | None = None, *, workers: int | None = None, timeout: float | None = None) -> "Service":
    """Workers for your own functions: on the cluster at `address`, or else on this machine.

    `workers` is the most to use, and 0 means this process. `timeout` is the seconds that one call may take.
    """
    return Service(address, workers, timeout)


class Service:
    """What `connect` returns. Close it, or use it in a `with` block. Otherwise it closes when Python exits."""

    def __init__(self, address: str | None, workers: int | None, timeout: float | None) -> None:
        if timeout is not None and not 0 < timeout < math.inf:
            raise InputError(f"timeout is {timeout}. Give a number of seconds above 0, or None for no limit.")
        self._options, self._closed = TaskOptions(timeout, keep_exceptions=True), False
        with _random_left_as_it_is():
            self._executor = open_executor(workers, address)
        atexit.register(self.close)

    def evaluate(self, function: Callable[[Any], Any], items: Iterable[Any]) -> pa.Table:
        """A row for each item, in order. An item that fails has the reason in its row, and harms no other.

        A number that the function returns is the `fitness`. A mapping gives a column for each key, and anything
        else is the column `value`.
        """
        outcomes = [_as_row(result) for result in self._call(function, zip(items))]
        table = results_table([outcome._replace(metrics=_fitness_alone(outcome)) for outcome in outcomes], [])
        names = dict.fromkeys(name for outcome in outcomes for name in outcome.metrics if name != "fitness")
        for name in names:
            column = _column([outcome.metrics.get(name) for outcome in outcomes])
            table = table.add_column(table.schema.get_field_index("error"), name, column)
        return table

    def map(self, function: Callable[..., Any], *iterables: Iterable[Any]) -> list[Any]:
        """Like the built-in `map`, and so fit for DEAP: `toolbox.register("map", service.map)`.

        The first item to fail raises its own exception.
        """
        return _values(self._call(function, zip(*iterables, strict=False)))

    def neat(self, eval_genome: Callable[[Any, Any], float]) -> Callable[[Any, Any], None]:
        """A fitness function for neat-python's `Population.run`, from what `ParallelEvaluator` would be given."""

        def eval_genomes(genomes: Iterable[tuple[int, Any]], config: Any) -> None:
            members = [genome for _, genome in genomes]
            results = self._call(eval_genome, zip(members), _without_counters(config))
            for genome, fitness in zip(members, _values(results), strict=True):
                genome.fitness = fitness

        return eval_genomes

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            atexit.unregister(self.close)
            with _random_left_as_it_is():
                self._executor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, function: Callable[..., Any], arguments: Iterable[tuple[Any, ...]], *constants: Any
    ) -> list[TaskResult]:
        """`constants` follow each call's own arguments, and are sent once."""
        if self._closed:
            raise InputError("This service is closed. Call townsmith.connect() again.")
        executor, items = self._executor, list(arguments)
        with (
            _random_left_as_it_is() if executor.remote else nullcontext(),
            executor.queue(call, (function, constants), self._options) as queue,
        ):
            return sorted(executor.results(queue, items), key=lambda result: result.key)


@contextmanager
def _random_left_as_it_is() -> Iterator[None]:
    """Ray draws from the global generator, which would change the course of the caller's search."""
    state = random.getstate()
    try:
        yield
    finally:
        random.setstate(state)


def _without_counters(config: Any) -> Any:
    """A copy of a neat-python config. Pickling the original would use up a node id, and so change the run."""

    def shallow(value: Any, **changes: Any) -> Any:
        clone = object.__new__(type(value))
        vars(clone).update(vars(value), **changes)
        return clone

    return shallow(config, genome_config=shallow(config.genome_config, node_indexer=None, innovation_tracker=None))


def _values(results: Sequence[TaskResult]) -> list[Any]:
    for result in results:
        if result.status == "failed" and isinstance(result.value, Exception):
            result.value.add_note(f"Raised by item {result.key} on {result.node}: {result.error}")
            raise result.value
        if result.status != "ok":
            raise TownsmithError(f"Item {result.key} failed: {result.error}")
    return [result.value for result in results]


def _as_row(result: TaskResult) -> Outcome:
    if result.status != "ok":
        return outcome_of(result)
    outcome, value = Outcome(result.key, "ok", {}, None, result.node, result.seconds), result.value
    if isinstance(value, Mapping):
        columns = {str(name): inner for name, inner in value.items()}
    else:
        columns = {"fitness" if isinstance(value, Real | np.bool_) else "value": value}
    fitness = columns.get("fitness")
    if taken := sorted(RESERVED & columns.keys()):
        reason = f"the function returned the key {taken[0]}, which is one of the table's own columns"
    elif fitness is not None and not (isinstance(fitness, Real | np.bool_) and math.isfinite(fitness)):
        reason = f"the fitness is {fitness!s:.80}"
    else:
        return outcome._replace(metrics=columns)
    return outcome._replace(status="failed", metrics={}, error=f"ValueError: {reason}")


def _fitness_alone(outcome: Outcome) -> dict[str, float | None]:
    fitness = outcome.metrics.get("fitness")
    return {"fitness": None if fitness is None else float(fitness)}


def _column(values: list[Any]) -> pa.Array:
    """Values that Arrow has no one type for are kept as text."""
    try:
        return pa.array([value.tolist() if isinstance(value, np.ndarray) else value for value in values])
    except (pa.ArrowException, OverflowError):
        return pa.array([None if value is None else repr(value) for value in values])
