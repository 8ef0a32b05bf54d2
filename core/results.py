"""Outcomes as Arrow tables, and back."""

from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa

from townsmith.core.exact_json import Json
from townsmith.core.metrics import LAYOUT_CODE
from townsmith.core.protocols import Lineage, Outcome

RESERVED = frozenset(("design_id", "status", "error", "node", "seconds"))
RESERVED_IN_RUNS = frozenset(("generation", "species", "parents", "genome"))
"""Columns that are not metrics."""
Columns = Mapping[str, bool]
"""The metrics of a table besides `fitness`, each with whether it is text."""
_Value = float | str | None


def metrics_among(names: Iterable[str]) -> list[str]:
    """The names that are neither `fitness` nor one of a table's own columns, each once and in order."""
    own = {"fitness", *RESERVED, *RESERVED_IN_RUNS}
    return [name for name in dict.fromkeys(names) if name not in own]


def numbers_among(rows: pa.Table) -> list[str]:
    """The metrics that are quantities."""
    return [name for name, is_text in columns_in(rows).items() if not is_text and name != LAYOUT_CODE]


def columns_in(rows: pa.Table) -> Columns:
    """The metrics that a table of rows has."""
    types, text = dict(zip(rows.column_names, rows.schema.types, strict=True)), pa.string()
    return {name: types[name] == text for name in metrics_among(types)}


def columns_of(outcomes: Sequence[Outcome], declared: Sequence[str] | None = None) -> Columns:
    """Those that hold these outcomes. Text that is always a number, as a program may print it, makes numbers."""
    names = sorted(metrics_among(name for each in outcomes for name in each.metrics)) if declared is None else declared
    return {name: any(_is_text(outcome.metrics.get(name)) for outcome in outcomes) for name in names}


def results_table(outcomes: Sequence[Outcome], columns: Columns) -> pa.Table:
    """A row for each outcome. The schema depends on the columns alone, so any two such tables join."""
    numbers = {
        name: _column([outcome.metrics.get(name) for outcome in outcomes], is_text)
        for name, is_text in {"fitness": False, **columns}.items()
    }
    return pa.table(
        {
            "design_id": pa.array([outcome.design_id for outcome in outcomes], pa.int64()),
            "status": pa.array([outcome.status for outcome in outcomes], pa.string()),
            **numbers,
            "error": pa.array([outcome.error for outcome in outcomes], pa.string()),
            "node": pa.array([outcome.node for outcome in outcomes], pa.string()),
            "seconds": pa.array([outcome.seconds for outcome in outcomes], pa.float64()),
        }
    )


def generation_table(
    generation: int,
    outcomes: Sequence[Outcome],
    lineage: Sequence[Lineage],
    genomes: Sequence[str],
    columns: Columns,
) -> pa.Table:
    """One generation's rows, as a run stores them."""
    rows = results_table(outcomes, columns)
    rows = rows.add_column(1, "generation", pa.array([generation] * len(rows), pa.int32()))
    rows = rows.append_column("species", pa.array([entry.species for entry in lineage], pa.int32()))
    rows = rows.append_column("parents", pa.array([entry.parents for entry in lineage], pa.list_(pa.int64())))
    return rows.append_column("genome", pa.array(genomes, pa.string()))


def within_columns(outcome: Outcome, columns: Columns | None, declared: Sequence[str] | None) -> Outcome:
    """As its row will read back. All generations share one schema, so a name that is new cannot be stored.

    `declared` are the problem's metrics.
    """
    if columns is None:
        return outcome
    metrics, reason = outcome.metrics, None
    if extra := metrics.keys() - {"fitness", *columns}:
        if not extra <= set(declared or ()):
            reason = f"measure returned {', '.join(sorted(extra))}, which no design of the first generation had"
        # Or else the model has gained these since the release that began the run.
        metrics = {key: value for key, value in metrics.items() if key not in extra}
    if str in map(type, metrics.values()) or any(columns.values()):
        for name, value in metrics.items():
            if not columns.get(name) and _is_text(value):
                reason = (
                    f"measure returned the text {value!r:.80} for {name}, which had no text in the first generation"
                )
        metrics = {} if reason else {name: _cell(value, columns.get(name, False)) for name, value in metrics.items()}
    if reason is not None:
        return outcome._replace(status="failed", metrics={}, error=reason)
    return outcome if metrics is outcome.metrics else outcome._replace(metrics=metrics)


def _is_text(value: _Value) -> bool:
    if isinstance(value, str):
        try:
            float(value)
        except ValueError:
            return True
    return False


def _cell(value: _Value, is_text: bool) -> _Value:
    if value is None or isinstance(value, str) == is_text:
        return value
    return repr(value).removesuffix(".0") if is_text else float(value)


def _column(values: list[_Value], is_text: bool) -> pa.Array:
    if is_text or str in map(type, values):
        values = [_cell(value, is_text) for value in values]
    return pa.array(values, pa.string() if is_text else pa.float64())


def outcome_of_row(row: Mapping[str, Json]) -> Outcome:
    """The outcome that `results_table` made this row from."""
    numbers = {name: row[name] for name in ("fitness", *metrics_among(row)) if row[name] is not None}
    return Outcome(row["design_id"], row["status"], numbers, row["error"], row["node"], row["seconds"])
