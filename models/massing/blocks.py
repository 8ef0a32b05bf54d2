"""From a code to blocks, dwellings and facades (Janssen's stage 3), by raising the bays of ready-made plans."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel
from townsmith.models.massing.allocation import Code

UNIT, CORE, PODIUM, HOUSE = range(4)
VARIANTS = 8
"""Of each typology: four rotations with few towers, and four with more."""
UNLIMITED = 1e6

_TALLEST_LONE_TOWER = 24
"""Residential storeys above which a podium takes its second tower."""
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
    """(parcels, typologies × `VARIANTS`)"""
    limits: Ints
    """Likewise: the most storeys."""
    holds: Floats
    """Likewise: the floor area that is sure to fit under that."""
    levels: Floats
    """For each parcel, the height that its block stands at."""
    layout_of_plan: Ints
    first_step: Ints
    steps: Floats
    """Bay, its area, pace, delay, cap, least; in the order of filling. See `plans.Plan`."""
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
                catalogue.limits[parcel, variant[parcel]],
            )
            homes_built, homes_owed = homes_built + new_homes, homes_owed + homes - new_homes
            shops_built, shops_owed = shops_built + new_shops, shops_owed + shops - new_shops
    return Blocks(variant, first, commercial, storeys, homes_built, shops_built)


@kernel
def _steps(catalogue: Catalogue, parcel: int, variant: int) -> Floats:
    plan = catalogue.plan_of_parcel[parcel, variant]
    return catalogue.steps[catalogue.first_step[plan] : catalogue.first_step[plan + 1]]


@inlined
def layout_of(catalogue: Catalogue, parcel: int, variant: int) -> int:
    return catalogue.layout_of_plan[catalogue.plan_of_parcel[parcel, variant]]


@kernel
def _has_podium(catalogue: Catalogue, parcel: int, variant: int) -> bool:
    """A podium's bays come last in their layout."""
    return catalogue.bays[catalogue.first_bay[layout_of(catalogue, parcel, variant) + 1] - 1, 3] == PODIUM


@kernel
def _variant(code: Code, parcel: int, area: float, catalogue: Catalogue) -> int:
    """That of the parcel's band, unless its height limit needs a broader one: then that of the nearest band."""
    homes, band, turn = code.residential_ratio[parcel] * area, code.typology[parcel], code.quarter_turns[parcel]
    floor, count = (homes + code.commercial_ratio[parcel] * area) * (1 - 1e-9), catalogue.holds.shape[1] // VARIANTS
    for attempt in range(2 * count):
        typology = band + (attempt + 1) // 2 * (1 if attempt % 2 else -1)
        if not 0 <= typology < count:
            continue
        variant = VARIANTS * typology + turn
        if catalogue.plan_of_parcel[parcel, variant] != catalogue.plan_of_parcel[parcel, variant + 4]:
            steps, footprint = _steps(catalogue, parcel, variant), 0.0
            for step in range(len(steps)):
                footprint += steps[step, 1] if steps[step, 4] > 0 else 0.0
            variant += 4 * (homes > _TALLEST_LONE_TOWER * footprint or floor > catalogue.holds[parcel, variant])
        if floor <= catalogue.holds[parcel, variant]:
            return variant
    return VARIANTS * band + turn


@kernel
def _raise_block(
    steps: Floats, homes: float, shops: float, commercial: Ints, storeys: Ints, podium: bool, limit: int
) -> tuple[float, float]:
    """Fill in one block's `commercial` and `storeys`. Returns the residential and commercial area built."""
    if podium:
        shops_built = _spread_podium(steps, shops, commercial, limit)
    else:
        # Shape the whole block first, so that the shops take its lowest floors.
        _rise(steps, homes + shops, storeys, limit)
        shops_built = _fill_from_below(steps, shops, storeys, commercial)
    for bay in range(len(storeys)):
        storeys[bay] = commercial[bay]
    return _rise(steps, homes, storeys, limit), shops_built


@kernel
def _rise(steps: Floats, wanted: float, storeys: Ints, limit: int) -> float:
    """Add storeys round by round until one more bay would overshoot by more than it makes up, or none has room."""
    count = len(steps)
    while count and steps[count - 1, 4] == 0:
        count -= 1
    built, round_number, has_room = 0.0, 0, True
    while has_room:
        round_number, has_room = round_number + 1, False
        for step in range(count):
            bay, most = np.uint32(steps[step, 0]), min(steps[step, 4], limit)
            if storeys[bay] >= most:
                continue
            has_room = True
            if storeys[bay] + 1 <= (round_number - steps[step, 3]) * steps[step, 2] + 1e-9:
                added = max(int(min(steps[step, 5], most)) - storeys[bay], 1)
                if built + added * steps[step, 1] / 2 >= wanted:
                    return built
                storeys[bay] += added
                built += added * steps[step, 1]
    return built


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
def _spread_podium(steps: Floats, wanted: float, storeys: Ints, limit: int) -> float:
    """The lowest podium that holds the area, covering as much ground as it then needs."""
    ground = 0.0
    for step in range(len(steps)):
        ground += steps[step, 1]
    height, built = min(math.ceil(wanted / ground), limit), 0.0
    for step in range(len(steps)):
        bay = np.uint32(steps[step, 0])
        storeys[bay] = max(0, min(height, math.floor((wanted - built) / steps[step, 1] + 0.5)))
        built += storeys[bay] * steps[step, 1]
        if storeys[bay] < height:
            break
    return built
