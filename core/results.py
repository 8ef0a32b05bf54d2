"""Outcomes as Arrow tables, and back."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from townsmith.core.protocols import Lineage, Outcome

RESERVED = frozenset(("design_id", "status", "error", "node", "seconds"))
RESERVED_IN_RUNS = frozenset(("generation", "species", "parents", "genome"))
"""Columns that are not metrics."""


def metrics_among(names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name not in {"fitness", *RESERVED, *RESERVED_IN_RUNS}]


def results_table(outcomes: Sequence[Outcome], metrics: Sequence[str] | None) -> pa.Table:
    """A row for each outcome. The schema depends on the metric names alone, so any two such tables join."""
    if metrics is None:
        metrics = sorted(metrics_among(name for outcome in outcomes for name in outcome.metrics))
    numbers = {
        name: pa.array([outcome.metrics.get(name) for outcome in outcomes], pa.float64())
        for name in ("fitness", *metrics)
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
    metrics: Sequence[str] | None,
) -> pa.Table:
    """One generation's rows, as a run stores them."""
    rows = results_table(outcomes, metrics)
    rows = rows.add_column(1, "generation", pa.array([generation] * len(rows), pa.int32()))
    rows = rows.append_column("species", pa.array([entry.species for entry in lineage], pa.int32()))
    rows = rows.append_column("parents", pa.array([entry.parents for entry in lineage], pa.list_(pa.int64())))
    return rows.append_column("genome", pa.array(genomes, pa.string()))


def within_columns(outcome: Outcome, columns: Sequence[str] | None, declared: Sequence[str] | None) -> Outcome:
    """All generations share one schema, so a name that is new cannot be stored. `declared` are the problem's."""
    if columns is None or not (extra := outcome.metrics.keys() - {"fitness", *columns}):
        return outcome
    if extra <= set(declared or ()):
        # The model has gained these since the release that began the run.
        return outcome._replace(metrics={key: value for key, value in outcome.metrics.items() if key not in extra})
    reason = f"measure returned {', '.join(sorted(extra))}, which no design of the first generation had"
    return outcome._replace(status="failed", metrics={}, error=reason)


def outcome_of_row(row: dict) -> Outcome:
    """The outcome that `results_table` made this row from."""
    numbers = {name: row[name] for name in ("fitness", *metrics_among(row)) if row[name] is not None}
    return Outcome(row["design_id"], row["status"], numbers, row["error"], row["node"], row["seconds"])
