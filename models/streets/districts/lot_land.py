"""An estimate of the land that a draft's lots would take, which a change alters only around itself.

It is the land within a lot's depth of a street, less the highway, the wedges at corners that are not square, and any
strip by the boundary that is too shallow for a house.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, as_int, as_int32, lean
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments
from townsmith.models.geometry import Lattice, value_at
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.draft import (
    NODES,
    STREETS,
    Draft,
    far_end,
    length_of,
    segment_of,
    streets_at,
    touched,
)

_WHOLE = 64
"""A cell that is covered, or that is all land. Whole numbers let a street be taken off again exactly."""
_CELLS_IN_REACH, _SURPLUS = 7, 0.15
_WEDGE, _ROUND_A_HEAD = 0.07, 0.15
"""The land that is lost at a corner, in squares of the least depth; and at a dead end, in squares of the reach."""
_A_NODE, _A_BEND, _A_DEAD_END = 2.0, 7.0, 12.0
"""The sections that each counts as, and that 45° of a bend does."""


class LotLand(NamedTuple):
    """The land in square cells, and what lots need of it. Lengths are in metres."""

    room: Lattice
    """From the middle of each cell to the land's edge, and negative outside it."""
    land: Ints
    """(columns, rows): the part of each cell that is land."""
    reach: float
    road_width: float
    least_depth: float
    section: float
    """The length of street that `street_cost` is charged for."""
    lot_area: float
    enough: float
    """The m² of lots that meet the target. It is infinite with none."""


def lot_land_of(land: shapely.Geometry, sizes: Dimensions, section: float, enough: float) -> LotLand:
    """Its cells are a seventh of the reach."""
    cell, (west, south, east, north) = sizes.reach / _CELLS_IN_REACH, land.bounds
    x, y = np.mgrid[west - cell : east + 2 * cell : cell, south - cell : north + 2 * cell : cell]
    away = nearest_segments(np.column_stack([x.ravel(), y.ravel()]), outline_segments([land])[0])[2].reshape(x.shape)
    shapely.prepare(land)
    room = np.where(shapely.contains_xy(land, x, y), away, -away)
    shares = np.round(_WHOLE * np.clip(room / cell + 0.5, 0, 1)).astype(np.int32)
    lattice = Lattice(room, west - cell, south - cell, cell, cell)
    return LotLand(
        lattice,
        shares,
        sizes.reach,
        float(sizes.road_width),
        sizes.least_depth,
        float(section),
        sizes.lot_area,
        float(enough),
    )


@lean
def dwellings_on(ground: LotLand, area: float) -> float:
    """The dwellings that so many m² of lots count as. Land beyond a target makes greens, which count for less."""
    return (area - (1 - _SURPLUS) * max(area - ground.enough, 0.0)) / ground.lot_area


@lean
def whole_estimate(ground: LotLand, cover: Ints, draft: Draft, angles: Floats) -> tuple[float, float]:
    """The m² of lots, and the sections that are charged for. `cover` must be all 0, and is filled in."""
    area, charge = 0.0, 0.0
    for street in range(draft.sizes[STREETS]):
        area += _stamp(ground, cover, draft, street, as_int(1))
        lost, sections = _street_costs(ground, draft, street)
        area, charge = area - lost, charge + sections
    for node in range(draft.sizes[NODES]):
        lost, sections = _node_costs(ground, draft, node, angles)
        area, charge = area - lost, charge + sections
    return area, charge


@lean
def change_in_costs(ground: LotLand, tried: Draft, kept: Draft, angles: Floats) -> tuple[float, float]:
    """What a change adds to the m² that are lost to lots, and to the sections that are charged for."""
    lost, charge = 0.0, 0.0
    for street in touched(tried, STREETS):
        now, before = _street_costs(ground, tried, street), _street_costs(ground, kept, street)
        lost, charge = lost + now[0] - before[0], charge + now[1] - before[1]
    for node in touched(tried, NODES):
        now, before = _node_costs(ground, tried, node, angles), _node_costs(ground, kept, node, angles)
        lost, charge = lost + now[0] - before[0], charge + now[1] - before[1]
    return lost, charge


@lean
def restamp(ground: LotLand, cover: Ints, tried: Draft, kept: Draft, sign: int) -> float:
    """Bring `cover` up to date with a change, or with a sign of −1 take it back. Returns the m² that come in reach."""
    area = 0.0
    for street in touched(tried, STREETS):
        area += _stamp(ground, cover, tried, street, sign) + _stamp(ground, cover, kept, street, -sign)
    return area


@lean
def _stamp(ground: LotLand, cover: Ints, draft: Draft, street: int, sign: int) -> float:
    if draft.ends[street, 0] < 0:
        return 0.0
    (x0, y0, x1, y1), cell = segment_of(draft, street), ground.room.step_x
    x0, x1 = (x0 - ground.room.west) / cell, (x1 - ground.room.west) / cell
    y0, y1 = (y0 - ground.room.south) / cell, (y1 - ground.room.south) / cell
    reach, gained = _CELLS_IN_REACH + 1, 0
    dx, dy, scale = as_float32(x1 - x0), as_float32(y1 - y0), as_float32(1 / ((x1 - x0) ** 2 + (y1 - y0) ** 2))
    zero, one, whole, step = as_float32(0), as_float32(1), as_int32(_WHOLE), as_int32(sign)
    inner, slope = as_float32(_CELLS_IN_REACH * (_CELLS_IN_REACH + 1)), as_float32(_WHOLE / (2 * _CELLS_IN_REACH))
    low, high = max(int(min(y0, y1)) - reach, 0), min(int(max(y0, y1)) + reach + 1, cover.shape[1])
    for column in range(max(int(min(x0, x1)) - reach, 0), min(int(max(x0, x1)) + reach + 1, cover.shape[0])):
        x, first, change = as_float32(column - x0), as_float32(low - y0), as_int32(0)
        covered, land = cover[column, low:high], ground.land[column, low:high]
        for row in range(len(covered)):
            y = first + as_float32(as_int32(row))
            share = min(max((x * dx + y * dy) * scale, zero), one)
            across, up = x - share * dx, y - share * dy
            part = min(as_int32(max((inner - across * across - up * up) * slope, zero)), whole)
            before = covered[row]
            covered[row] = after = as_int32(before + step * part)
            change = as_int32(change + land[row] * as_int32(min(after, whole) - min(before, whole)))
        gained += change
    return gained * (cell / _WHOLE) ** 2


@lean
def _street_costs(ground: LotLand, draft: Draft, street: int) -> tuple[float, float]:
    if draft.ends[street, 0] < 0:
        return 0.0, 0.0
    x0, y0, x1, y1 = segment_of(draft, street)
    length, width, shallow = length_of(x1 - x0, y1 - y0), ground.road_width, 0.0
    if value_at(ground.room, (x0 + x1) / 2, (y0 + y1) / 2) < length / 2 + ground.reach:
        steps = 2 + int(2 * length / ground.least_depth)
        for step in range(steps):
            share = (step + 0.5) / steps
            depth = value_at(ground.room, x0 + share * (x1 - x0), y0 + share * (y1 - y0)) - width / 2
            shallow += max(min(depth, 4 * (1.3 * ground.least_depth - depth)), 0.0) / steps
    return length * (width + shallow), length / ground.section


@lean
def _node_costs(ground: LotLand, draft: Draft, node: int, angles: Floats) -> tuple[float, float]:
    """`angles` is working space."""
    degree = draft.degree[node]
    if degree < 2:
        is_head = degree == 1 and not draft.entry[node]
        return (_ROUND_A_HEAD * ground.reach**2, _A_DEAD_END) if is_head else (0.0, 0.0)
    for count, street in enumerate(streets_at(draft, node)):
        end, place = far_end(draft, street, node), count
        angle = math.atan2(draft.points[end, 1] - draft.points[node, 1], draft.points[end, 0] - draft.points[node, 0])
        while place and angles[place - 1] > angle:
            angles[place], place = angles[place - 1], place - 1
        angles[place] = angle
    lost, turn = 0.0, np.pi
    for place in range(degree):
        corner = angles[place] - (angles[place - 1] if place else angles[degree - 1] - 2 * np.pi)
        if corner < np.pi:
            corner = max(corner, 0.3)
            lost += _WEDGE * ground.least_depth**2 * (abs(math.sin(2 * corner)) + max(1 / math.tan(corner), 0.0))
            lost -= ground.road_width**2 / 4 / math.tan(corner / 2)
        for other in range(place):
            turn = min(turn, abs(angles[place] - angles[other] - np.pi))
    if degree == 4:
        turn = abs(angles[2] - angles[0] - np.pi) + abs(angles[3] - angles[1] - np.pi)
    return lost, _A_NODE + _A_BEND * turn / (np.pi / 4)
