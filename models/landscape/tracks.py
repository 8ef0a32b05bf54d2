"""The way through a finished plan's hard space, from each gate to each building."""

import heapq
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from townsmith.core.arrays import Bools, Ints, Shapes
from townsmith.models.landscape.parcel_grid import ParcelGrid

_TURN, _BY_AN_EDGE = 1.5, 0.3
"""What a turn, and a step along the edge of a yard, add to the cost of a step."""


class Ways(NamedTuple):
    """Lines in the site's coordinates."""

    gates: Shapes
    """For each patch of hard space that has a gate: from the middle of that cell to the boundary."""
    tracks: Shapes
    """From the boundary to the buildings."""


def ways_of(parcel: shapely.Polygon, grid: ParcelGrid, yards: Bools, built: Bools, gates: Ints) -> Ways:
    """`yards` and `built` are (rows, columns). Of a yard's `gates`, counted row after row, the middle one is used."""

    def centres(cells: list[int]) -> Shapes:
        return grid.frame.shapes_out(shapely.centroid(grid.squares(*np.divmod(np.array(cells, int), yards.shape[1]))))

    patch_at, used = ndimage.label(yards)[0].ravel()[gates], []
    for patch in np.unique(patch_at[patch_at > 0]):
        own = gates[patch_at == patch]
        cells = np.column_stack(np.divmod(own, yards.shape[1]))
        used.append(int(own[np.abs(cells - np.median(cells, axis=0)).sum(axis=1).argmin()]))
    lines = shapely.shortest_line(centres(used), parcel.boundary)
    ends = shapely.get_coordinates(centres([cell for step in _steps(yards, built, used) for cell in step]))
    merged = shapely.line_merge(shapely.MultiLineString([*lines, *shapely.linestrings(ends.reshape(-1, 2, 2))]))
    return Ways(lines, shapely.simplify(shapely.get_parts(merged), 0.01))


def _steps(yards: Bools, built: Bools, gates: list[int]) -> list[tuple[int, int]]:
    """Pairs of cells on the easiest way from a gate to the first cell beside each building."""
    buildings, columns = ndimage.label(built)[0].ravel(), yards.shape[1]
    is_yard, is_edge = yards.ravel(), ~ndimage.binary_erosion(yards).ravel()
    came_from: dict[int, int] = {}
    doors: dict[int, int] = {}
    queue = [(0.0, gate, gate) for gate in sorted(gates)]
    while queue:
        cost, cell, last = heapq.heappop(queue)
        if cell in came_from:
            continue
        came_from[cell] = last
        for near in (cell - 1, cell + 1, cell - columns, cell + columns):
            if buildings[near]:
                doors.setdefault(buildings[near], cell)
            elif is_yard[near] and near not in came_from:
                turns = last != cell and near - cell != cell - last
                heapq.heappush(queue, (cost + 1 + _TURN * turns + _BY_AN_EDGE * is_edge[near], near, cell))
    steps: dict[int, int] = {}
    for cell in doors.values():
        while cell not in steps and came_from[cell] != cell:
            steps[cell] = came_from[cell]
            cell = came_from[cell]
    return list(steps.items())
