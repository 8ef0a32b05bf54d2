"""Location quality (Janssen 2017): near a park or a station is good, and near a main road is bad."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.evaluators.scene import X0, X1, Y0, Y1

PARK_REACH = 300.0
STATION_REACH = 500.0
ROAD_REACH = 30.0
"""Each is the distance in metres at which nearness falls to 0."""
_RUN = 128


@kernel
def proximity(x: Floats, y: Floats, segments: Floats, reach: float) -> Floats:
    """(points,): 1 for a point on the nearest segment, falling evenly to 0 at `reach` metres from it.

    Args:
        x, y: (points,), in metres.
        segments: (n, 4) rows of x0, y0, x1, y1. One of no length is a point. With none, every score is 0.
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
            x0, y0, x1, y1 = segments[segment, X0], segments[segment, Y0], segments[segment, X1], segments[segment, Y1]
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


@kernel
def location_scores(park: Floats, station: Floats, road: Floats, units: Ints) -> Floats:
    """(units,), from −1 to 1: the greater of the nearness to a park and to a station, less that to a main road.

    Args:
        park, station, road: (points,), from 0 to 1, as `proximity` gives them.
        units: (points,) how many dwellings stand at each.
    """
    # A loop, because `sum` of an array would make every worker load numba's array maths as it starts.
    count = 0
    for point in range(len(units)):
        count += units[point]
    scores, unit = np.empty(count, np.float32), 0
    for point in range(len(units)):
        score = max(park[point], station[point]) - road[point]
        for _ in range(units[point]):
            scores[np.uint64(unit)] = score
            unit += 1
    return scores
