"""Location quality (Janssen 2017): near a park or a station is good, and near a main road is bad."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import kernel

PARK_REACH = 300.0
STATION_REACH = 500.0
ROAD_REACH = 30.0
_RUN = 128


@kernel
def proximity(x: Floats, y: Floats, segments: Floats, reach: float) -> Floats:
    """For each point: 1 on the nearest of the segments (n, 4), falling evenly to 0 at `reach` metres.

    A segment of no length is a point. With no segments the score is 0.
    """
    scores = np.full(len(x), reach * reach)
    # Points come block by block, so a run of them has small bounds, and most segments are out of its reach.
    for start in range(0, len(x), _RUN):
        xs, ys, own = x[start : start + _RUN], y[start : start + _RUN], scores[start : start + _RUN]
        west = east = xs[0]
        south = north = ys[0]
        for point in range(len(xs)):
            west, east = min(west, xs[point]), max(east, xs[point])
            south, north = min(south, ys[point]), max(north, ys[point])
        for segment in range(len(segments)):
            x0, y0, x1, y1 = segments[segment, 0], segments[segment, 1], segments[segment, 2], segments[segment, 3]
            if max(min(x0, x1) - east, west - max(x0, x1), min(y0, y1) - north, south - max(y0, y1)) > reach:
                continue
            dx, dy = x1 - x0, y1 - y0
            inverse = 1.0 / max(dx * dx + dy * dy, 1e-30)
            for point in range(len(xs)):
                px, py = xs[point] - x0, ys[point] - y0
                along = min(max((px * dx + py * dy) * inverse, 0.0), 1.0)
                own[point] = min(own[point], (px - along * dx) ** 2 + (py - along * dy) ** 2)
    for point in range(len(x)):
        scores[point] = 1.0 - np.sqrt(scores[point]) / reach
    return scores


def location_scores(park: Floats, station: Floats, road: Floats) -> Floats:
    """The better of the two desirable proximities, less the undesirable one."""
    return np.maximum(park, station) - road
