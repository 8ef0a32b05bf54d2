"""From a code to blocks, dwellings and facades (Janssen's stage 3), by raising the bays of ready-made plans."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel
from townsmith.models.massing.code import Code

UNIT, CORE, PODIUM = range(3)
UNLIMITED = 1e6

_TYPE_C = 2
_TALLEST_LONE_TOWER = 24
"""Residential storeys above which type C takes its second tower."""
_SLACK = 0.002
"""The share of a programme that rounding to whole bays may drift by before later parcels make up for it."""


class Catalogue(NamedTuple):
    """Every plan for every parcel. Plans that differ only in how they rise share one layout of bays.

    Each `first_` array gives, for a plan or layout, where its rows start in the table that follows. Bays are
    numbered within their layout, and coordinates are in the parcel's frame.
    """

    frames: Floats
    """(parcels, 4): x, y, and the cosine and sine of the frame's angle."""
    plan_of_parcel: Ints
    """(parcels, 16): four rotations each of A, B, C with few towers and C with more."""
    layout_of_plan: Ints
    first_step: Ints
    steps: Floats
    """Bay, its area, pace, delay, cap; in the order of filling. See `plans.Plan`."""
    first_bay: Ints
    bays: Floats
    """Centre x, y, area, kind."""
    first_edge: Ints
    edges: Floats
    """x0, y0, x1, y1, bay on the left, bay on the right or −1, and 1 if it continues the row before."""
    first_facade: Ints
    facades: Floats
    """Viewpoint x, y, normal x, y, bay."""


class Blocks(NamedTuple):
    """The height of each bay of a design. Parcel `p` has the bays from `first[p]` up to `first[p + 1]`."""

    variant: Ints
    """For each parcel, its column of `plan_of_parcel`, or −1 for a park."""
    first: Ints
    commercial: Ints
    """Storeys, from the ground."""
    storeys: Ints
    """All storeys. Those above the commercial ones are residential."""
    residential_area: float
    commercial_area: float


class Homes(NamedTuple):
    """Columns of units, one above another, and the stacks of facades that they look out from."""

    x: Floats
    y: Floats
    area: Floats
    parcel: Ints
    lowest_storey: Ints
    units: Ints
    stack_rows: Floats
    """For `stacks_of_rows`."""
    first_unit: Ints
    """For each stack, the unit behind its lowest facade."""


@kernel
def raise_blocks(code: Code, areas: Floats, catalogue: Catalogue) -> Blocks:
    """Give each parcel its commercial and residential floor area, to the nearest bay."""
    variant, first = np.empty(len(areas), np.int64), np.zeros(len(areas) + 1, np.int64)
    homes_slack = shops_slack = 0.0
    for parcel in range(len(areas)):
        homes_slack += _SLACK * code.residential_ratio[parcel] * areas[parcel]
        shops_slack += _SLACK * code.commercial_ratio[parcel] * areas[parcel]
        variant[parcel] = -1 if code.park[parcel] else _variant(code, parcel, areas[parcel], catalogue)
        bays = 0 if code.park[parcel] else len(_steps(catalogue, parcel, variant[parcel]))
        first[parcel + 1] = first[parcel] + bays

    commercial, storeys = np.zeros(first[-1], np.int64), np.zeros(first[-1], np.int64)
    homes_built = shops_built = homes_owed = shops_owed = 0.0
    for parcel in range(len(areas)):
        if not code.park[parcel]:
            homes, shops = code.residential_ratio[parcel] * areas[parcel], code.commercial_ratio[parcel] * areas[parcel]
            new_homes, new_shops = _raise_block(
                _steps(catalogue, parcel, variant[parcel]),
                homes + homes_owed - min(max(homes_owed, -homes_slack), homes_slack),
                shops + shops_owed - min(max(shops_owed, -shops_slack), shops_slack),
                commercial[first[parcel] : first[parcel + 1]],
                storeys[first[parcel] : first[parcel + 1]],
                _has_podium(catalogue, parcel, variant[parcel]),
            )
            homes_built, homes_owed = homes_built + new_homes, homes_owed + homes - new_homes
            shops_built, shops_owed = shops_built + new_shops, shops_owed + shops - new_shops
    return Blocks(variant, first, commercial, storeys, homes_built, shops_built)


@kernel
def _steps(catalogue: Catalogue, parcel: int, variant: int) -> Floats:
    plan = catalogue.plan_of_parcel[parcel, variant]
    return catalogue.steps[catalogue.first_step[plan] : catalogue.first_step[plan + 1]]


@inlined
def _layout(catalogue: Catalogue, parcel: int, variant: int) -> int:
    return catalogue.layout_of_plan[catalogue.plan_of_parcel[parcel, variant]]


@kernel
def _has_podium(catalogue: Catalogue, parcel: int, variant: int) -> bool:
    """A podium's bays come last in their layout."""
    return catalogue.bays[catalogue.first_bay[_layout(catalogue, parcel, variant) + 1] - 1, 3] == PODIUM


@kernel
def _variant(code: Code, parcel: int, area: float, catalogue: Catalogue) -> int:
    variant = 4 * code.typology[parcel] + code.quarter_turns[parcel]
    if code.typology[parcel] != _TYPE_C:
        return variant
    steps, footprint = _steps(catalogue, parcel, variant), 0.0
    for step in range(len(steps)):
        footprint += steps[step, 1] if steps[step, 4] > 0 else 0.0
    return variant + 4 * (code.residential_ratio[parcel] * area > _TALLEST_LONE_TOWER * footprint)


@kernel
def _raise_block(
    steps: Floats, homes: float, shops: float, commercial: Ints, storeys: Ints, podium: bool
) -> tuple[float, float]:
    """Fill in one block's `commercial` and `storeys`. Returns the residential and commercial area built."""
    if podium:
        shops_built = _spread_podium(steps, shops, commercial)
    else:
        # Shape the whole block first, so that the shops take its lowest floors.
        _rise(steps, homes + shops, storeys)
        shops_built = _fill_from_below(steps, shops, storeys, commercial)
    for bay in range(len(storeys)):
        storeys[bay] = commercial[bay]
    return _rise(steps, homes, storeys), shops_built


@kernel
def _rise(steps: Floats, wanted: float, storeys: Ints) -> float:
    """Add storeys round by round until one more bay would overshoot by more than it makes up."""
    count = len(steps)
    while steps[count - 1, 4] == 0:
        count -= 1
    built, round_number = 0.0, 0
    while True:
        round_number += 1
        for step in range(count):
            bay = np.uint32(steps[step, 0])
            if storeys[bay] + 1 <= min((round_number - steps[step, 3]) * steps[step, 2] + 1e-9, steps[step, 4]):
                if built + steps[step, 1] / 2 >= wanted:
                    return built
                storeys[bay] += 1
                built += steps[step, 1]


@kernel
def _fill_from_below(steps: Floats, wanted: float, envelope: Ints, storeys: Ints) -> float:
    built, before = 0.0, -1.0
    while built > before:
        before = built
        for step in range(len(steps)):
            bay = np.uint32(steps[step, 0])
            if storeys[bay] < envelope[bay]:
                if built + steps[step, 1] / 2 >= wanted:
                    return built
                storeys[bay] += 1
                built += steps[step, 1]
    return built


@kernel
def _spread_podium(steps: Floats, wanted: float, storeys: Ints) -> float:
    """The lowest podium that holds the area, covering as much ground as it then needs."""
    ground = 0.0
    for step in range(len(steps)):
        ground += steps[step, 1]
    height, built = math.ceil(wanted / ground), 0.0
    for step in range(len(steps)):
        bay = np.uint32(steps[step, 0])
        storeys[bay] = max(0, min(height, math.floor((wanted - built) / steps[step, 1] + 0.5)))
        built += storeys[bay] * steps[step, 1]
        if storeys[bay] < height:
            break
    return built


@kernel
def wall_segments(blocks: Blocks, catalogue: Catalogue, storey_height: float, neighbours: Floats) -> Floats:
    """Rows for `walls_of_segments`: the neighbours', and a wall wherever a bay is higher than what lies beside it."""
    most = len(neighbours)
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] >= 0:
            layout = _layout(catalogue, parcel, blocks.variant[parcel])
            most += catalogue.first_edge[layout + 1] - catalogue.first_edge[layout]
    rows, edges, storeys = np.empty((most, 6)), catalogue.edges, blocks.storeys
    for row in range(len(neighbours)):
        for column in range(6):
            rows[row, column] = neighbours[row, column]

    count = len(neighbours)
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] < 0:
            continue
        layout, first = _layout(catalogue, parcel, blocks.variant[parcel]), blocks.first[parcel]
        x, y, cos, sin = catalogue.frames[parcel]
        last_top = last_foot = 0
        for edge in range(np.uint64(catalogue.first_edge[layout]), np.uint64(catalogue.first_edge[layout + 1])):
            top = storeys[np.uint64(first + int(edges[edge, 4]))]
            foot = storeys[np.uint64(first + int(edges[edge, 5]))] if edges[edge, 5] >= 0 else 0
            if top > foot:
                if not (edges[edge, 6] and top == last_top and foot == last_foot):
                    rows[count, 0] = x + edges[edge, 0] * cos - edges[edge, 1] * sin
                    rows[count, 1] = y + edges[edge, 0] * sin + edges[edge, 1] * cos
                    rows[count, 4], rows[count, 5] = foot * storey_height, top * storey_height
                    count += 1
                rows[count - 1, 2] = x + edges[edge, 2] * cos - edges[edge, 3] * sin
                rows[count - 1, 3] = y + edges[edge, 2] * sin + edges[edge, 3] * cos
            last_top, last_foot = top, foot
    return rows[:count]


@kernel
def find_homes(blocks: Blocks, catalogue: Catalogue, storey_height: float) -> Homes:
    """The units on the residential storeys, and a viewpoint half-way up each of their facades."""
    most = len(blocks.storeys)
    places, numbers = np.empty((3, most)), np.empty((3, most), np.int64)
    stack_rows, first_unit = np.empty((3 * most, 6)), np.empty(3 * most, np.int64)
    bays, facades = catalogue.bays, catalogue.facades
    columns = stacks = units = 0
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] < 0:
            continue
        layout, first = _layout(catalogue, parcel, blocks.variant[parcel]), blocks.first[parcel]
        x, y, cos, sin = catalogue.frames[parcel]
        last_bay = -1
        for facade in range(catalogue.first_facade[layout], catalogue.first_facade[layout + 1]):
            bay = int(facades[facade, 4])
            lowest = blocks.commercial[first + bay]
            storeys = blocks.storeys[first + bay] - lowest
            if storeys == 0:
                continue
            if bay != last_bay:
                row = catalogue.first_bay[layout] + bay
                places[0, columns] = x + bays[row, 0] * cos - bays[row, 1] * sin
                places[1, columns] = y + bays[row, 0] * sin + bays[row, 1] * cos
                places[2, columns] = bays[row, 2]
                numbers[0, columns], numbers[1, columns], numbers[2, columns] = parcel, lowest, storeys
                columns, units, last_bay = columns + 1, units + storeys, bay
            stack_rows[stacks, 0] = x + facades[facade, 0] * cos - facades[facade, 1] * sin
            stack_rows[stacks, 1] = y + facades[facade, 0] * sin + facades[facade, 1] * cos
            stack_rows[stacks, 2] = facades[facade, 2] * cos - facades[facade, 3] * sin
            stack_rows[stacks, 3] = facades[facade, 2] * sin + facades[facade, 3] * cos
            stack_rows[stacks, 4], stack_rows[stacks, 5] = (lowest + 0.5) * storey_height, storeys
            first_unit[stacks] = units - storeys
            stacks += 1
    p, n = places, numbers
    return Homes(
        p[0][:columns],
        p[1][:columns],
        p[2][:columns],
        n[0][:columns],
        n[1][:columns],
        n[2][:columns],
        stack_rows[:stacks],
        first_unit[:stacks],
    )
