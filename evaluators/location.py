"""Location quality (Janssen 2017): near a park or a station is good, and near a main road is bad."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import kernel

PARK_REACH = 300.0
STATION_REACH = 500.0
ROAD_REACH = 30.0


@kernel
def proximity(x: Floats, y: Floats, segments: Floats, reach: float) -> Floats:
    """For each point: 1 on the nearest of the segments (n, 4), falling evenly to 0 at `reach` metres.

    A segment of no length is a point. With no segments the score is 0.
    """
    scores = np.full(len(x), reach * reach)
    for segment in range(len(segments)):
        x0, y0 = segments[segment, 0], segments[segment, 1]
        dx, dy = segments[segment, 2] - x0, segments[segment, 3] - y0
        inverse = 1.0 / max(dx * dx + dy * dy, 1e-30)
        for point in range(len(x)):
            px, py = x[point] - x0, y[point] - y0
            along = min(max((px * dx + py * dy) * inverse, 0.0), 1.0)
            scores[point] = min(scores[point], (px - along * dx) ** 2 + (py - along * dy) ** 2)
    for point in range(len(x)):
        scores[point] = 1.0 - np.sqrt(scores[point]) / reach
    return scores


def location_scores(park: Floats, station: Floats, road: Floats) -> Floats:
    """The better of the two desirable proximities, less the undesirable one."""
    return np.maximum(park, station) - road
