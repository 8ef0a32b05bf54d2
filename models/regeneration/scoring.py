"""Equation 7, and the measures of walks that a planner can explain."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.evaluators.walks import Walks, walk
from townsmith.models.site import SERVICE_KINDS

_EACH = ("walk", "within_400", "within_800")
METRICS = (
    *("log_f", "mean_walk", "within_400", "within_800", "deprived_walk", "neighbour_walk"),
    *(f"{measure}_{use}" for use in SERVICE_KINDS for measure in _EACH),
)
_USES = len(SERVICE_KINDS)


class Worth(NamedTuple):
    use: Ints
    """Of each service in the queue."""
    weight: Floats
    """By use."""
    balance: Floats
    """By lot: of its four suitability indices, the one closest to 1."""
    need: Floats
    """(uses, lots)"""
    neighbour_need: Floats
    """(uses, neighbours)"""
    from_neighbours: Floats
    least: float
    """The least that a distance counts as in equation 7."""


@kernel
def score(owner: Ints, entrance: Ints, walks: Walks, worth: Worth) -> Floats:
    """The metrics in order, with NaN for those that do not apply."""
    homes, figures = np.flatnonzero(owner >= len(worth.use)), np.full(6 + 3 * _USES, np.nan)
    nearest, outside = np.full((_USES, len(homes)), np.inf), np.full(worth.neighbour_need.shape, np.inf)
    figures[0] = 0.0
    for item, use in enumerate(worth.use):
        lot, closeness = entrance[item], 0.0
        for home in range(len(homes)):
            distance = walk(walks, lot, homes[home])
            closeness += 1 / max(distance, worth.least)
            nearest[use, home] = min(nearest[use, home], distance)
        figures[0] += np.log(worth.balance[lot] * worth.weight[use] * closeness)
        for neighbour in range(len(worth.from_neighbours)):
            outside[use, neighbour] = min(outside[use, neighbour], worth.from_neighbours[neighbour, lot])

    sums, weights = np.zeros(5), np.zeros(5)
    for use in range(_USES):
        if nearest[use, 0] == np.inf:
            continue
        total = near = within_reach = deprived = need = 0.0
        for home in range(len(homes)):
            distance = nearest[use, home]
            total, near, within_reach = total + distance, near + (distance <= 400), within_reach + (distance <= 800)
            deprived, need = deprived + worth.need[use, homes[home]] * distance, need + worth.need[use, homes[home]]
        for measure, value in enumerate((total, near, within_reach)):
            figures[6 + 3 * use + measure] = value / len(homes)
            sums[measure] += worth.weight[use] * value
            weights[measure] += worth.weight[use] * len(homes)
        sums[3] += worth.weight[use] * deprived
        weights[3] += worth.weight[use] * need
        for neighbour in range(len(worth.from_neighbours)):
            sums[4] += worth.weight[use] * worth.neighbour_need[use, neighbour] * outside[use, neighbour]
            weights[4] += worth.weight[use] * worth.neighbour_need[use, neighbour]
    for measure in range(5):
        figures[1 + measure] = sums[measure] / weights[measure]
    return figures
