"""A schedule's checks as they are shown: with the study's own constraints among them, and those that fail."""

import math
from collections.abc import Mapping

import numpy as np

from townsmith.core.goals import Bounds
from townsmith.core.layers import Table
from townsmith.core.metrics import SHARE
from townsmith.core.presentation import CHECK_HEADINGS, Schedule
from townsmith.render.wording import Figures

LIMITS = "limits"
"""What such a row is `from`."""


def with_limits(schedule: Schedule, constraints: Mapping[str, Bounds], figures: Figures) -> Schedule:
    """A row for each bound. Shares are percentages, as in the other rows."""
    rows = []
    for name, bounds in constraints.items():
        metric, value = figures.wording.of(name), figures.own.metrics.get(name)
        scale = 100 if metric.unit == SHARE else 1
        found = math.nan if value is None else float(value)
        check = metric.label + (f", {metric.unit}" if metric.unit and not figures.wording.scale(name) else "")
        achieved = scale * found if math.isfinite(found) else None
        for words, limit, is_met in bounds.checked(found):
            rows.append((LIMITS, check, f"{words} {scale * limit:,.10g}", achieved, "pass" if is_met else "fail"))
    if not rows:
        return schedule
    columns = dict(zip(CHECK_HEADINGS, np.array(rows, object).T, strict=True))
    return schedule.joined(Schedule({"Checks": Table(columns)}))


def failures_in(schedule: Schedule | None) -> list[tuple[str, str, str, float]]:
    """For each check that fails: where it is from, what it is, what was wanted and what was achieved."""
    if schedule is None or "Checks" not in schedule.sheets:
        return []
    rows = zip(*(schedule.sheets["Checks"].columns[name] for name in CHECK_HEADINGS), strict=True)
    return [(source, check, wanted, found) for source, check, wanted, found, result in rows if result == "fail"]


def failed_checks(schedule: Schedule | None) -> list[str]:
    """Each that fails, in a line, but for the constraints."""
    return [
        f"{check}: wanted {wanted}, achieved {round(found, 1):,.10g}"
        for source, check, wanted, found in failures_in(schedule)
        if source != LIMITS
    ]
