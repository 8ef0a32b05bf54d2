"""Outcomes as Arrow tables, and back."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from townsmith.core.protocols import Candidate, Outcome

RESERVED = frozenset(("design_id", "status", "error", "node", "seconds"))
RESERVED_IN_RUNS = frozenset(("generation", "species", "parents", "genome"))
"""Columns that are not metrics."""


def metrics_among(names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name not in {"fitness", *RESERVED, *RESERVED_IN_RUNS}]


def in_candidate_order(candidates: Sequence[Candidate], outcomes: Iterable[Outcome]) -> list[Outcome]:
    by_id = {outcome.design_id: outcome for outcome in outcomes}
    return [by_id[candidate.design_id] for candidate in candidates]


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


def outcome_of_row(row: dict) -> Outcome:
    """The outcome that `results_table` made this row from."""
    numbers = {name: row[name] for name in ("fitness", *metrics_among(row)) if row[name] is not None}
    return Outcome(row["design_id"], row["status"], numbers, row["error"], row["node"], row["seconds"])
