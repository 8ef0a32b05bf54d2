"""The plots of the blocks of homes. Each row reaches back until it meets the row behind, halfway.

All blocks are divided at once, since a call to GEOS costs about as much as the cut that it makes.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.models.building_rows import TERRACE, WALK_UP, corners_of, points_of
from townsmith.models.masterplan.buildings import Buildings
from townsmith.models.overlay import (
    HAIR,
    each_common,
    each_merged,
    each_tidied,
    each_without,
    merged,
    tidied,
)

_LONGER_GARDEN, _DEEPER_COURT, _SIDE_GARDEN, _FAR = 13.0, 30.0, 7.0, 1000.0


class RowPlots:
    """Divides those of the `blocks` whose numbers are `divided`."""

    def __init__(self, blocks: Shapes, divided: Ints, built: Buildings) -> None:
        self._blocks, self._built = blocks, built
        buildings = np.flatnonzero(np.isin(built.bodies["block"], divided))
        numbers, first = np.unique(built.row[buildings], return_index=True)
        self._lands = np.empty(len(built.rows), object)
        self._lands[numbers] = _lands_of(blocks, built.bodies["block"][buildings[first]], built.rows[numbers])
        self._middles = shapely.points(points_of(built.bodies, built.bodies["length"] / 2, built.bodies["depth"] / 2))
        houses = buildings[built.rows["form"][built.row[buildings]] == TERRACE]
        houses = houses[np.argsort(built.row[houses], kind="stable")]
        cuts = each_common(self._lands[built.row[houses]], _strips(built, houses))
        self._gardens = np.empty(len(built.bodies), object)
        self._gardens[houses] = _parts_at(each_tidied(cuts), self._middles[houses])

    def of_block(self, block: int, buildings: Ints) -> tuple[list[shapely.Geometry], Ints]:
        """Its plots, and the one of each of its buildings. Flats that share a court share a plot."""
        shape, row = self._blocks[block], self._built.row[buildings]
        form, plot_of = self._built.rows["form"][row], np.zeros(len(buildings), np.int64)
        houses, flats = np.flatnonzero(form == TERRACE), np.flatnonzero(form > TERRACE)
        houses = houses[np.argsort(row[houses], kind="stable")]
        plots, plot_of[houses] = list(self._gardens[buildings[houses]]), np.arange(len(houses))
        if len(flats):
            shared = merged(shapely.buffer(self._lands[np.unique(row[flats])], HAIR, join_style="mitre"))
            if len(flats) == len(buildings) and shared.area > 0.7 * shape.area:
                shared = tidied(shape)
            parts, middles = polygons_in(shared), self._middles[buildings[flats]]
            used, part = np.unique(shapely.distance(parts, middles[:, None]).argmin(1), return_inverse=True)
            plot_of[flats] = len(plots) + part
            plots += list(parts[used])
        return plots, plot_of


def _strips(built: Buildings, houses: Ints) -> Shapes:
    """From front to back through each house, which come row by row. Those at a row's ends take in a side garden."""
    bodies, (left, right), row = built.bodies[houses], built.houses.beside[houses].T, built.row[houses]
    left[np.diff(row, prepend=-1) != 0] += _SIDE_GARDEN
    right[np.diff(row, append=-1) != 0] += _SIDE_GARDEN
    return shapely.polygons(corners_of(bodies, -left, bodies["length"] + right, -20.0, 200.0))


def _lands_of(blocks: Shapes, block: Ints, rows: NDArray[Any]) -> Shapes:
    """First each row's own building and least garden, then what it can reach behind, and last what it can beside.

    The rows of one block take turns.
    """
    has_gardens = rows["form"] <= WALK_UP
    further = rows["rear"] + np.where(has_gardens, _LONGER_GARDEN, _DEEPER_COURT)
    lands = each_common(_boxes(rows, 0.0, np.where(has_gardens, rows["rear"], 0.0)), blocks[block])
    fronts, backs = shapely.points(points_of(rows, rows["length"] / 2, 1.0)), points_of(rows, 0.0, rows["depth"])
    normals, order = np.column_stack([-rows["dy"], rows["dx"]]), np.argsort(block, kind="stable")
    turn = np.argsort(order) - np.searchsorted(block[order], block)
    for beside in (0.0, _SIDE_GARDEN):
        reaches = _boxes(rows, beside, further)
        pairs = shapely.STRtree(reaches).query(reaches)
        pairs = pairs[:, (block[pairs[0]] == block[pairs[1]]) & (pairs[0] != pairs[1])]
        one, other = np.unique(pairs[:, shapely.intersects(*reaches[pairs])], axis=1)
        backed = np.array([one, other])[:, ((normals[one] * normals[other]).sum(1) < -0.5) & (other > one)]
        left_to_later = each_common(reaches[backed[1]], _beyond(backs[backed], normals[backed]))
        within, barred_to = each_common(reaches, blocks[block]), np.append(one, backed[0])
        for now in np.unique(turn):
            own, bars = np.flatnonzero(turn == now), turn[barred_to] == now
            taken = np.append(lands[other], left_to_later)[bars]
            free = each_without(within[own], each_merged(taken, np.searchsorted(own, barred_to[bars]), len(own)))
            pieces = np.append(shapely.buffer(lands[own], HAIR / 2, join_style="mitre"), free)
            grown = each_merged(pieces, np.tile(np.arange(len(own)), 2), len(own))
            lands[own] = _parts_at(each_tidied(grown), fronts[own])
    return lands


def _boxes(rows: NDArray[Any], beside: float, behind: Floats) -> Shapes:
    return shapely.polygons(
        corners_of(rows, -beside, rows["length"] + beside, -rows["setback"], rows["depth"] + behind)
    )


def _beyond(backs: Floats, normals: Floats) -> Shapes:
    """For (2, n, 2) back walls: the half of the plane that is nearer to the second of each pair than to the first."""
    toward, levels = normals[0] - normals[1], np.vecdot(normals, backs)
    offset = (levels[0] - levels[1] - np.vecdot(toward, backs[0])) / np.vecdot(toward, toward)
    foot, across, depth = backs[0] + offset[:, None] * toward, toward[:, ::-1] * [-_FAR, _FAR], _FAR * toward
    return shapely.polygons(np.stack([foot - across, foot + across, foot + across + depth, foot - across + depth], 1))


def _parts_at(shapes: Shapes, points: Shapes) -> Shapes:
    """Of each shape, the polygon that is nearest to its point."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    order = np.lexsort([shapely.distance(parts, points[owner]), owner])
    assert len(np.unique(owner)) == len(shapes), "A building stands on no land."
    return parts[order[np.searchsorted(owner, np.arange(len(shapes)))]]
