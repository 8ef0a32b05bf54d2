"""From a code to blocks (Janssen's stage 3), by giving storeys to the bays of floor plans fitted beforehand."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel, lean
from townsmith.models.massing.allocation import Code
from townsmith.models.massing.catalogue import (
    BAY_AREA,
    BAY_KIND,
    CORE,
    PODIUM,
    ROTATIONS,
    STEP_AREA,
    STEP_BAY,
    STEP_DELAY,
    STEP_MAX_STOREYS,
    STEP_MIN_STOREYS,
    STEP_PACE,
    VARIANTS,
    Catalogue,
    layout_of,
)

_TALLEST_LONE_TOWER = 24
"""Residential storeys above which a podium takes its second tower."""
_SLACK = 0.002
"""The share of a programme that rounding to whole bays may drift by before later parcels make up for it."""
_FULL = 1 << 30
"""More storeys than any limit allows. A bay is given them for a time, so that it takes no more."""
_NEXT, _MOST = range(2)
"""The columns of the working array `rising`: the storey that each step would add, and the last that it may."""


class Blocks(NamedTuple):
    """The height of each bay of a design. Parcel `p` has the bays from `first[p]` up to `first[p + 1]`."""

    variant: Ints
    """(parcels,): each one's column of `floor_plan_of_parcel`, or −1 for a park."""
    first: Ints
    """(parcels + 1,)"""
    commercial: Ints
    """(bays,): commercial storeys, from the ground."""
    storeys: Ints
    """(bays,): all storeys. Those above the commercial ones are residential."""
    residential_area: float
    commercial_area: float
    """Each is the m² of floor as built."""


@kernel
def raise_blocks(code: Code, areas: Floats, catalogue: Catalogue, cores_to_ground: bool) -> Blocks:
    """Give each parcel its commercial and residential floor area, to the nearest bay.

    Args:
        code: Each parcel's plot ratios, typology and rotation.
        areas: (parcels,), in m².
        catalogue: The floor plans of those parcels.
        cores_to_ground: Whether the cores of homes pass through the commercial storeys, as residential floor.
    """
    variant, first = np.empty(len(areas), np.int64), np.zeros(len(areas) + 1, np.int64)
    residential_slack = commercial_slack = 0.0
    for parcel in range(len(areas)):
        residential_slack += _SLACK * code.residential_ratio[parcel] * areas[parcel]
        commercial_slack += _SLACK * code.commercial_ratio[parcel] * areas[parcel]
        variant[parcel] = -1 if code.park[parcel] else _choose_variant(code, parcel, areas[parcel], catalogue)
        bays = 0 if code.park[parcel] else len(_steps(catalogue, parcel, variant[parcel]))
        first[parcel + 1] = first[parcel] + bays

    commercial, storeys = np.zeros(first[-1], np.int64), np.zeros(first[-1], np.int64)
    rising = np.empty((first[-1], 2))
    residential_built = commercial_built = residential_owed = commercial_owed = 0.0
    for parcel in range(len(areas)):
        if not code.park[parcel]:
            residential_area = code.residential_ratio[parcel] * areas[parcel]
            commercial_area = code.commercial_ratio[parcel] * areas[parcel]
            layout = layout_of(catalogue, parcel, variant[parcel])
            new_residential, new_commercial = _raise_block(
                _steps(catalogue, parcel, variant[parcel]),
                catalogue.bays[catalogue.first_bay[layout] : catalogue.first_bay[layout + 1]],
                residential_area + residential_owed - min(max(residential_owed, -residential_slack), residential_slack),
                commercial_area + commercial_owed - min(max(commercial_owed, -commercial_slack), commercial_slack),
                commercial[first[parcel] : first[parcel + 1]],
                storeys[first[parcel] : first[parcel + 1]],
                cores_to_ground,
                catalogue.limits[parcel, variant[parcel]],
                rising,
            )
            residential_built += new_residential
            commercial_built += new_commercial
            residential_owed = residential_owed + residential_area - new_residential
            commercial_owed = commercial_owed + commercial_area - new_commercial
    return Blocks(variant, first, commercial, storeys, residential_built, commercial_built)


@kernel
def parcels_by_typology(variant: Ints, typologies: int) -> Ints:
    """(typologies,): how many parcels are built as each, from `Blocks.variant`."""
    counts = np.zeros(typologies, np.int64)
    for each in variant:
        if each >= 0:
            counts[each // VARIANTS] += 1
    return counts


@inlined
def _steps(catalogue: Catalogue, parcel: int, variant: int) -> Floats:
    floor_plan = catalogue.floor_plan_of_parcel[parcel, variant]
    return catalogue.steps[catalogue.first_step[floor_plan] : catalogue.first_step[floor_plan + 1]]


@lean
def _choose_variant(code: Code, parcel: int, area: float, catalogue: Catalogue) -> int:
    """That of the parcel's band, unless its height limit needs a broader one: then that of the nearest band."""
    residential_area = code.residential_ratio[parcel] * area
    floor = (residential_area + code.commercial_ratio[parcel] * area) * (1 - 1e-9)
    band, turn, count = code.typology[parcel], code.quarter_turns[parcel], catalogue.holds.shape[1] // VARIANTS
    for attempt in range(2 * count):
        typology = band + (attempt + 1) // 2 * (1 if attempt % 2 else -1)
        if not 0 <= typology < count:
            continue
        variant = VARIANTS * typology + turn
        if (
            catalogue.floor_plan_of_parcel[parcel, variant]
            != catalogue.floor_plan_of_parcel[parcel, variant + ROTATIONS]
        ):
            steps, footprint = _steps(catalogue, parcel, variant), 0.0
            for step in range(len(steps)):
                footprint += steps[step, STEP_AREA] if steps[step, STEP_MAX_STOREYS] > 0 else 0.0
            if residential_area > _TALLEST_LONE_TOWER * footprint or floor > catalogue.holds[parcel, variant]:
                variant += ROTATIONS
        if floor <= catalogue.holds[parcel, variant]:
            return variant
    return VARIANTS * band + turn


@lean
def _raise_block(
    steps: Floats,
    bays: Floats,
    residential_area: float,
    commercial_area: float,
    commercial: Ints,
    storeys: Ints,
    cores_to_ground: bool,
    limit: int,
    rising: Floats,
) -> tuple[float, float]:
    """Fill in one block's `commercial` and `storeys`. Returns the residential and commercial area built."""
    # A podium's bays come last. Until the homes are added, `storeys` is the room that commercial floor may take.
    podium = bays[-1, BAY_KIND] == PODIUM
    if podium:
        for bay in range(len(storeys)):
            storeys[bay] = _FULL
    else:
        # Shape the whole block first, so that commercial floor takes its lowest storeys.
        _add_storeys(steps, residential_area + commercial_area, storeys, limit, rising)
    commercial_built = _place_commercial(steps, commercial_area, storeys, commercial, podium, limit)
    if cores_to_ground and _reserve_cores(steps, bays, residential_area, commercial, storeys):
        commercial_built = _place_commercial(steps, commercial_area, storeys, commercial, podium, limit)

    for bay in range(len(storeys)):
        # A core's bay that is still commercial is so to its roof.
        taken = cores_to_ground and bays[bay, BAY_KIND] == CORE and commercial[bay] > 0
        storeys[bay] = _FULL if taken else commercial[bay]
    residential_built = _add_storeys(steps, residential_area, storeys, limit, rising)
    for bay in range(len(storeys)):
        storeys[bay] = commercial[bay] if storeys[bay] == _FULL else storeys[bay]
    return residential_built, commercial_built


@lean
def _reserve_cores(steps: Floats, bays: Floats, residential_area: float, commercial: Ints, room: Ints) -> bool:
    """Leave no `room` for commercial floor in the cores that rise above it, as far as the residential area goes.

    Says whether any of that floor must move.
    """
    reserved = 0.0
    for step in range(len(steps)):
        bay = np.uint32(steps[step, STEP_BAY])
        if bays[bay, BAY_KIND] == CORE and room[bay] > commercial[bay]:
            area = bays[bay, BAY_AREA] * commercial[bay]
            if area == 0 or reserved + area / 2 < residential_area:
                room[bay] = 0
                reserved += area
    return reserved > 0


@lean
def _place_commercial(steps: Floats, wanted: float, room: Ints, storeys: Ints, podium: bool, limit: int) -> float:
    """Fill `storeys` afresh, in the bays that have `room`. Returns the area built."""
    for bay in range(len(storeys)):
        storeys[bay] = 0
    if podium:
        return _spread_podium(steps, wanted, room, storeys, limit)
    return _fill_lowest_storeys(steps, wanted, room, storeys)


@lean
def _add_storeys(steps: Floats, wanted: float, storeys: Ints, limit: int, rising: Floats) -> float:
    """Add storeys round by round until one more bay would overshoot by more than it makes up, or none has room."""
    count = len(steps)
    while count and steps[count - 1, STEP_MAX_STOREYS] == 0:
        count -= 1
    for step in range(count):
        rising[step, _NEXT] = storeys[np.uint32(steps[step, STEP_BAY])] + 1
        rising[step, _MOST] = min(steps[step, STEP_MAX_STOREYS], limit)
    built = _rise(steps, count, wanted, rising)
    for step in range(count):
        storeys[np.uint32(steps[step, STEP_BAY])] = rising[step, _NEXT] - 1
    return built


@lean
def _rise(steps: Floats, count: int, wanted: float, rising: Floats) -> float:
    """It runs for every storey of every bay, so it works in floats and in the steps' order, and converts nothing."""
    built, round_number, has_room = 0.0, 0.0, True
    while has_room:
        round_number, has_room = round_number + 1, False
        for step in range(count):
            storey, area = rising[step, _NEXT], steps[step, STEP_AREA]
            if storey > rising[step, _MOST]:
                continue
            has_room = True
            if storey <= (round_number - steps[step, STEP_DELAY]) * steps[step, STEP_PACE] + 1e-9:
                if storey < steps[step, STEP_MIN_STOREYS]:
                    top = min(steps[step, STEP_MIN_STOREYS], rising[step, _MOST])
                    storey, area = top, (top - storey + 1) * area
                if built + area / 2 >= wanted:
                    return built
                rising[step, _NEXT] = storey + 1
                built += area
    return built


@lean
def _fill_lowest_storeys(steps: Floats, wanted: float, envelope: Ints, storeys: Ints) -> float:
    """Fill `storeys` from the ground up, within those of `envelope`. Returns the area built."""
    built, before = 0.0, -1.0
    while built > before:
        before = built
        for step in range(len(steps)):
            bay = np.uint32(steps[step, STEP_BAY])
            if storeys[bay] < envelope[bay]:
                if built + steps[step, STEP_AREA] / 2 >= wanted:
                    return built
                storeys[bay] += 1
                built += steps[step, STEP_AREA]
    return built


@lean
def _spread_podium(steps: Floats, wanted: float, room: Ints, storeys: Ints, limit: int) -> float:
    """The lowest podium that holds the area, covering as much ground as it then needs."""
    ground = 0.0
    for step in range(len(steps)):
        ground += steps[step, STEP_AREA] if room[np.uint32(steps[step, STEP_BAY])] else 0.0
    height, built = min(math.ceil(wanted / ground), limit), 0.0
    for step in range(len(steps)):
        bay = np.uint32(steps[step, STEP_BAY])
        if not room[bay]:
            continue
        storeys[bay] = max(0, min(height, math.floor((wanted - built) / steps[step, STEP_AREA] + 0.5)))
        built += storeys[bay] * steps[step, STEP_AREA]
        if storeys[bay] < height:
            break
    return built
