"""Adds a study's own constraints to a schedule's checks, so that no sheet passes a design that misses one."""

import math
from collections.abc import Mapping

import numpy as np

from townsmith.core.goals import Bounds
from townsmith.core.layers import Table
from townsmith.core.metrics import SHARE
from townsmith.core.presentation import Schedule
from townsmith.render.wording import Figures

LIMITS = "limits"
"""What such a row is `from`."""
_HEADINGS = ("from", "check", "wanted", "achieved", "result")


def with_limits(schedule: Schedule, constraints: Mapping[str, Bounds], figures: Figures) -> Schedule:
    """A row for each bound. Shares are percentages, as in the other rows."""
    rows = []
    for name, bounds in constraints.items():
        metric, value = figures.wording.of(name), figures.own.metrics.get(name)
        scale = 100 if metric.unit == SHARE else 1
        found = math.nan if value is None else float(value)
        check = metric.label + (f", {metric.unit}" if metric.unit and not figures.wording.scale(name) else "")
        for limit, words, sign in ((bounds.min, "at least", -1), (bounds.max, "at most", 1)):
            if limit is not None:
                achieved = scale * found if math.isfinite(found) else None
                result = "pass" if sign * (found - limit) <= 0 else "fail"
                rows.append((LIMITS, check, f"{words} {scale * limit:,.10g}", achieved, result))
    if not rows:
        return schedule
    return schedule.joined(Schedule({"Checks": Table(dict(zip(_HEADINGS, np.array(rows, object).T, strict=True)))}))


def failed_checks(schedule: Schedule | None) -> list[str]:
    """Each that fails, in a line, but for the constraints."""
    if schedule is None or "Checks" not in schedule.sheets:
        return []
    rows = zip(*(schedule.sheets["Checks"].columns[name] for name in _HEADINGS), strict=True)
    return [
        f"{check}: wanted {wanted}, achieved {round(found, 1):,.10g}"
        for source, check, wanted, found, result in rows
        if result == "fail" and source != LIMITS
    ]
