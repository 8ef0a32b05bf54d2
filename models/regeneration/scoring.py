"""Equation 7, and the measures of walks that a planner can explain."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.core.site import SERVICE_KINDS
from townsmith.evaluators.access.walks import WalkTable, walk_between

_EACH = ("walk", "within_400", "within_800")
METRICS = (
    *("log_f", "mean_walk", "within_400", "within_800", "deprived_walk", "neighbour_walk"),
    *(f"{measure}_{use}" for use in SERVICE_KINDS for measure in _EACH),
)
_LOG_F, _MEAN_WALK, _WITHIN_400, _WITHIN_800, _DEPRIVED_WALK, _NEIGHBOUR_WALK, _FIRST_BY_USE = range(7)
"""Places in `METRICS`. From the last on, each use has the measures of `_EACH` in turn."""
_USES, _MEASURES_A_USE, _METRIC_COUNT = len(SERVICE_KINDS), len(_EACH), len(METRICS)


class ScoreWeights(NamedTuple):
    """How much each walk counts in the score."""

    use: Ints
    """Of each service in the queue."""
    weight: Floats
    """By use."""
    balance: Floats
    """By lot: of its four suitability indices, the one closest to 1."""
    need: Floats
    """(uses, lots): the mean over the use's domains of 1 ÷ the predicted rank."""
    neighbour_need: Floats
    """(uses, neighbours): the same for the nearest areas."""
    from_neighbours: Floats
    """(neighbours, lots): the walk in metres."""
    least_distance: float
    """The fewest metres that a walk counts as in equation 7."""


@kernel
def score(owner: Ints, entrance: Ints, walks: WalkTable, weights: ScoreWeights) -> Floats:
    """The values of `METRICS` in order, with NaN for those that do not apply. Walks are in metres.

    `owner` and `entrance` are as `place_structures` gives them.
    """
    homes, figures = np.flatnonzero(owner >= len(weights.use)), np.full(_METRIC_COUNT, np.nan)
    nearest, outside = np.full((_USES, len(homes)), np.inf), np.full(weights.neighbour_need.shape, np.inf)
    figures[_LOG_F] = 0.0
    for item, use in enumerate(weights.use):
        lot, closeness = entrance[item], 0.0
        for home in range(len(homes)):
            distance = walk_between(walks, lot, homes[home])
            closeness += 1 / max(distance, weights.least_distance)
            nearest[use, home] = min(nearest[use, home], distance)
        figures[_LOG_F] += np.log(weights.balance[lot] * weights.weight[use] * closeness)
        for neighbour in range(len(weights.from_neighbours)):
            outside[use, neighbour] = min(outside[use, neighbour], weights.from_neighbours[neighbour, lot])

    sums, divisors = np.zeros(_FIRST_BY_USE), np.zeros(_FIRST_BY_USE)
    for use in range(_USES):
        if nearest[use, 0] == np.inf:
            continue
        total = within_400 = within_800 = deprived = need = 0.0
        for home in range(len(homes)):
            distance = nearest[use, home]
            total += distance
            within_400 += distance <= 400
            within_800 += distance <= 800
            deprived, need = deprived + weights.need[use, homes[home]] * distance, need + weights.need[use, homes[home]]
        for measure, value in enumerate((total, within_400, within_800)):
            figures[_FIRST_BY_USE + _MEASURES_A_USE * use + measure] = value / len(homes)
            sums[_MEAN_WALK + measure] += weights.weight[use] * value
            divisors[_MEAN_WALK + measure] += weights.weight[use] * len(homes)
        sums[_DEPRIVED_WALK] += weights.weight[use] * deprived
        divisors[_DEPRIVED_WALK] += weights.weight[use] * need
        for neighbour in range(len(weights.from_neighbours)):
            weight = weights.weight[use] * weights.neighbour_need[use, neighbour]
            sums[_NEIGHBOUR_WALK] += weight * outside[use, neighbour]
            divisors[_NEIGHBOUR_WALK] += weight
    for metric in range(_MEAN_WALK, _FIRST_BY_USE):
        figures[metric] = sums[metric] / divisors[metric]
    return figures
