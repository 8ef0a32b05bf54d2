"""How well buildings line the streets and use the land, found by sampling both. It needs no plots or blocks."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.compiled import kernel
from townsmith.core.plan import Plan
from townsmith.core.segments import foot_on
from townsmith.models.geometry import leftward, samples_along
from townsmith.models.masterplan.land import VERGE, Land
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import PATH, REAL, STREETS

_ALONG, _MOST_SAMPLES, _CLOSEST_SAMPLES = 7.0, 1500, 3.0
_BEHIND, _BY_A_WALL = 4.3, 4.6
"""A street's edge is built up where a wall is within the second of a point that lies the first behind the edge."""
_SERVED = 21.0
"""Metres from a wall within which land is a building's own."""


class Enclosure(NamedTuple):
    """Of one plan."""

    frontage: float
    land_served: float
    park_gates: Floats
    """(n, 2): places on the streets that have public open space beside them."""


class Surveyor:
    """Prepared for a site."""

    def __init__(self, land: Land, path_width: float) -> None:
        self.whole, self.path_width = land.whole, path_width
        west, south, east, north = land.whole.bounds
        step = max(math.sqrt(land.whole.area / _MOST_SAMPLES), _CLOSEST_SAMPLES)
        # A slanted lattice cannot fall into step with the streets.
        reach = math.hypot(east - west, north - south) / 2
        across, up = np.mgrid[-reach:reach:step, -reach:reach:step].reshape(2, -1)
        points = np.column_stack([0.85 * across - 0.527 * up, 0.527 * across + 0.85 * up])
        points += ((west + east) / 2, (south + north) / 2)
        self.points = points[shapely.contains_xy(land.whole, *points.T)]

    def enclosure(self, plan: Plan) -> Enclosure:
        """Parks, schools and the mouths of side streets count neither way."""
        streets, land, walls = plan[STREETS], plan[OPEN_LAND], np.ascontiguousarray(plan[STOCK].walls[:, :4])
        shapely.prepare(self.whole)
        fronted = np.flatnonzero(streets.fronted)
        middles, along, street = samples_along(streets.segments[fronted], _ALONG)
        metres = np.tile(
            (streets.network.lengths[fronted] / np.maximum(np.bincount(street, None, len(fronted)), 1))[street], 2
        )
        middles, street = np.tile(middles, (2, 1)), np.tile(fronted[street], 2)
        outward = np.concatenate([leftward(along), -leftward(along)])
        probes = middles + outward * (streets.widths[street, None] / 2 + _BEHIND)
        is_land = shapely.contains_xy(self.whole, *probes.T)
        for _ in range(int(VERGE / _BEHIND)):
            beyond = np.flatnonzero(~is_land & (streets.rank[street] == REAL))
            probes[beyond] += _BEHIND * outward[beyond]
            is_land[beyond] = shapely.contains_xy(self.whole, *probes[beyond].T)

        points, count = np.concatenate([probes, self.points]), len(probes)
        order = np.argsort(points[:, 0])
        is_green = _inside(land.greens, points)
        halves = np.where(streets.rank == PATH, self.path_width, streets.widths) / 2
        is_free = ~(is_green | _inside(land.plots, points) | _near(points, order, streets.segments, halves))
        to_line = is_free[:count] & is_land & (streets.rank[street] != PATH)
        is_lined = _near(points, order[order < count], walls, np.full(len(walls), _BY_A_WALL))[:count]
        is_served = _near(points, order[order >= count], walls, np.full(len(walls), _SERVED))[count:]
        return Enclosure(
            float(metres[to_line & is_lined].sum() / max(metres[to_line].sum(), 1)),
            float((is_served & is_free[count:]).sum() / max(is_free[count:].sum(), 1)),
            middles[is_green[:count]],
        )


def _inside(shapes: Shapes, points: Floats) -> Bools:
    found = np.zeros(len(points), bool)
    x, y = points.T
    for shape, (west, south, east, north) in zip(shapes, shapely.bounds(shapes).tolist(), strict=True):
        near = np.flatnonzero((x > west) & (x < east) & (y > south) & (y < north))
        found[near] |= shapely.contains_xy(shape, x[near], y[near])
    return found


@kernel
def _near(points: Floats, order: np.ndarray, segments: Floats, reach: Floats) -> Bools:
    """Whether each point (n, 2) is within reach of a segment (m, 4). Only those in `order`, by x, are tried."""
    found, s = np.zeros(len(points), np.bool_), segments
    for at in range(len(s)):
        west, east = min(s[at, 0], s[at, 2]) - reach[at], max(s[at, 0], s[at, 2]) + reach[at]
        south, north = min(s[at, 1], s[at, 3]) - reach[at], max(s[at, 1], s[at, 3]) + reach[at]
        low, high = 0, len(order)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if points[order[middle], 0] < west else (low, middle)
        while low < len(order) and points[order[low], 0] <= east:
            point, low = order[low], low + 1
            x, y = points[point, 0], points[point, 1]
            if south <= y <= north and not found[point]:
                found[point] = foot_on(x, y, s[at, 0], s[at, 1], s[at, 2], s[at, 3])[1] <= reach[at] ** 2
    return found
