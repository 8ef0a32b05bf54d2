"""What the user's function returned, as an Arrow table."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pyarrow as pa

from townsmith.core.evaluation import outcome_of
from townsmith.core.exact_json import storable
from townsmith.core.protocols import Outcome
from townsmith.core.results import RESERVED, results_table
from townsmith.core.tasks import TaskResult


def table_of(results: Sequence[TaskResult]) -> pa.Table:
    """A number is the `fitness`. A mapping gives a column for each key, and anything else is the column `value`."""
    outcomes = list(map(_as_row, results))
    table = results_table([outcome._replace(metrics=_fitness_alone(outcome)) for outcome in outcomes], {})
    names = dict.fromkeys(name for outcome in outcomes for name in outcome.metrics if name != "fitness")
    for name in names:
        column = _column([outcome.metrics.get(name) for outcome in outcomes])
        table = table.add_column(table.schema.get_field_index("error"), name, column)
    return table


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


def _column(values: list[object]) -> pa.Array:
    """Values that Arrow has no one type for are kept as text."""
    try:
        return pa.array([value.tolist() if isinstance(value, np.ndarray) else value for value in values])
    except (pa.ArrowException, OverflowError, UnicodeError):
        return pa.array([value if value is None or _is_text(value) else repr(value) for value in values])


def _is_text(value: object) -> bool:
    return isinstance(value, str) and storable(value) == value
