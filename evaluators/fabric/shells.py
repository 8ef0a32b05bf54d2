"""Measures buildings that are made of prisms: their floors, their outside walls and their roofs."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.compiled import kernel, lean
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.fabric.records import Shells
from townsmith.evaluators.plan_layers import GroundPoints
from townsmith.evaluators.scene import FOOT, TOP, X0, X1, Y0, Y1

ABOVE_A_ROOF = 0.1
PARTY_GAP = 0.15
"""Metres within which two walls keep each other warm."""
_ROOF_SPACING, _ON_THE_GROUND = 12.0, 1.0


class Solids(NamedTuple):
    """Prisms that do not overlap, though they may stand on or against each other."""

    edges: Floats
    """(n, 4), prism by prism, each with its inside on the left."""
    prism: Ints
    """Of each edge. The other arrays are for each prism."""
    base: Floats
    top: Floats
    lowest: Ints
    """The number of its first storey, from 0."""
    storeys: Ints
    building: Ints

    @classmethod
    def of(cls, shapes: Shapes, base: Floats, top: Floats, lowest: Ints, storeys: Ints, building: Ints) -> "Solids":
        """From polygons."""
        whole = (np.asarray(each, np.int64) for each in (lowest, storeys, building))
        return cls(*outline_segments(shapes), np.asarray(base, float), np.asarray(top, float), *whole)

    def joined(self, other: "Solids", buildings: int) -> "Solids":
        """With others, whose buildings are numbered from `buildings`."""
        other = other._replace(prism=other.prism + len(self.top), building=other.building + buildings)
        return Solids._make(map(np.concatenate, zip(self, other, strict=True)))


def shells_of(solids: Solids, count: int, neighbours: Floats) -> Shells:
    """For `count` buildings. `neighbours` are rows of the walls that they may stand against."""
    (x0, y0, x1, y1), prism, building = solids.edges.T, solids.prism, solids.building
    areas = np.bincount(prism, x0 * y1 - x1 * y0, len(building)) / 2
    ground, storeys = np.full(count, np.inf), np.zeros(count, np.int64)
    np.minimum.at(ground, building, solids.base)
    np.maximum.at(storeys, building, solids.lowest + solids.storeys)
    footprints, floors, volumes = (
        np.bincount(building, areas * each, count).astype(float)
        for each in (solids.base < ground[building] + _ON_THE_GROUND, solids.storeys, solids.top - solids.base)
    )
    rows = np.column_stack([solids.edges, solids.base[prism], solids.top[prism]])
    first = np.searchsorted(prism, np.arange(len(building) + 1))
    places, own, shares = _roof_points(solids.edges, first, solids.top)
    weights, owner = shares * areas[own], building[own]
    weights *= footprints[owner] / np.bincount(owner, weights, count)[owner]
    roofs = GroundPoints(np.column_stack([places, solids.top[own] + ABOVE_A_ROOF]), weights, owner)
    return Shells(storeys, footprints, floors, volumes, outside_walls(rows, building[prism], count, neighbours), roofs)


def warm_up_shells() -> None:
    """Compile or load the kernels, by measuring a wedge."""
    edges, zero = np.array([(0.0, 0, 9, 0), (9, 0, 0, 9), (0, 9, 0, 0)]), np.zeros(1, np.int64)
    shells_of(Solids(edges, np.zeros(3, np.int64), np.zeros(1), np.ones(1), zero, zero + 1, zero), 1, np.empty((0, 6)))


def outside_walls(rows: Floats, building: Ints, count: int, neighbours: Floats) -> Floats:
    """(count,): the m² of some rows of walls that stand against no other, by the building of each."""
    whole = np.hypot(rows[:, X1] - rows[:, X0], rows[:, Y1] - rows[:, Y0]) * (rows[:, TOP] - rows[:, FOOT])
    if len(rows) and len(neighbours):
        ends, (starts, stops) = rows[:, : Y1 + 1].reshape(-1, 2), (neighbours[:, [X0, Y0]], neighbours[:, [X1, Y1]])
        is_near = (np.maximum(starts, stops) > ends.min(0) - 1) & (np.minimum(starts, stops) < ends.max(0) + 1)
        rows = np.vstack([rows, neighbours[is_near.all(1)]])
    shared = shared_areas(np.ascontiguousarray(rows), PARTY_GAP)[: len(whole)]
    return np.bincount(building, np.maximum(whole - shared, 0), count).astype(float)


@kernel
def shared_areas(rows: Floats, gap: float) -> Floats:
    """(n,): the m² over which each of some rows of walls stands back to back with others, within `gap` metres."""
    west = np.minimum(rows[:, X0], rows[:, X1])
    order, areas = np.argsort(west), np.zeros(len(rows))
    for place, wall in enumerate(order):
        x, y, end_x, end_y, foot, top = rows[wall]
        length = np.hypot(end_x - x, end_y - y)
        cos, sin = (end_x - x) / length, (end_y - y) / length
        for other in order[place + 1 :]:
            if west[other] > max(x, end_x) + gap:
                break
            x0, y0, x1, y1 = rows[other, X0] - x, rows[other, Y0] - y, rows[other, X1] - x, rows[other, Y1] - y
            if abs(y0 * cos - x0 * sin) < gap and abs(y1 * cos - x1 * sin) < gap:
                # The other wall runs the opposite way, so its end comes first.
                along = min(x0 * cos + y0 * sin, length) - max(x1 * cos + y1 * sin, 0.0)
                area = max(along, 0.0) * max(min(top, rows[other, TOP]) - max(foot, rows[other, FOOT]), 0.0)
                areas[wall] += area
                areas[other] += area
    return areas


@kernel
def _roof_points(edges: Floats, first: Ints, tops: Floats) -> tuple[Floats, Ints, Floats]:
    """A grid along each prism's longest edge, less what higher ones cover: places, prisms, and shares of those."""
    boxes, most = np.empty((len(tops), 4)), 0
    for prism in range(len(tops)):
        xs, ys = edges[first[prism] : first[prism + 1], X0], edges[first[prism] : first[prism + 1], Y0]
        boxes[prism] = xs.min(), ys.min(), xs.max(), ys.max()
        most += int(np.hypot(xs.max() - xs.min(), ys.max() - ys.min()) / _ROOF_SPACING + 1) ** 2
    places, owners, shares, count = np.empty((most, 2)), np.empty(most, np.int64), np.empty(most), 0
    for prism in range(len(tops)):
        start, found = count, _grid_within(edges[first[prism] : first[prism + 1]], places[count:])
        for row in range(start, start + found):
            x, y, is_open = places[row, 0], places[row, 1], True
            for other in range(len(tops)):
                west, south, east, north = boxes[other]
                if west < x < east and south < y < north and tops[other] > tops[prism]:
                    is_open &= not _is_within(edges[first[other] : first[other + 1]], x, y)
            places[count, 0], places[count, 1], owners[count], shares[count] = x, y, prism, 1 / found
            count += is_open
    return places[:count], owners[:count], shares[:count]


@lean
def _grid_within(edges: Floats, places: Floats) -> int:
    """Fill the first of `places`, and return how many. A ring so thin that the grid misses it gets one by its edge."""
    longest, cos, sin, x, y = 0.0, 1.0, 0.0, 0.0, 0.0
    for edge in range(len(edges)):
        dx, dy = edges[edge, X1] - edges[edge, X0], edges[edge, Y1] - edges[edge, Y0]
        length = np.hypot(dx, dy)
        if length > longest + 1e-3:
            longest, cos, sin, x, y = length, dx / length, dy / length, edges[edge, X0], edges[edge, Y0]
    left = right = near = far = 0.0
    for edge in range(len(edges)):
        dx, dy = edges[edge, X0] - x, edges[edge, Y0] - y
        left, right = min(left, dx * cos + dy * sin), max(right, dx * cos + dy * sin)
        near, far = min(near, dy * cos - dx * sin), max(far, dy * cos - dx * sin)
    columns, rows = max(int((right - left) / _ROOF_SPACING + 0.47), 1), max(int((far - near) / _ROOF_SPACING + 0.47), 1)
    count = 0
    for column in range(columns):
        for row in range(rows):
            u, v = left + (column + 0.5) * (right - left) / columns, near + (row + 0.5) * (far - near) / rows
            places[count, 0], places[count, 1] = x + u * cos - v * sin, y + u * sin + v * cos
            count += _is_within(edges, places[count, 0], places[count, 1])
    if not count:
        places[0, 0], places[0, 1] = x + longest / 2 * cos - 0.1 * sin, y + longest / 2 * sin + 0.1 * cos
    return max(count, 1)


@lean
def _is_within(edges: Floats, x: float, y: float) -> bool:
    inside = False
    for edge in range(len(edges)):
        x0, y0, x1, y1 = edges[edge, X0], edges[edge, Y0], edges[edge, X1], edges[edge, Y1]
        inside ^= (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)
    return inside
