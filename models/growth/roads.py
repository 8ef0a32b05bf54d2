"""Secondary roads. One starts in a cell that is denser and less attractive than its neighbours, and climbs."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.land_uses import ROADS
from townsmith.core.rng import uniform_at
from townsmith.models.growth.attraction import UNITS_IN_A_METRE, AttractionRules, attractiveness
from townsmith.models.growth.land import CityLand, UseTraits, clear, is_fixed


class RoadRules(NamedTuple):
    """The settings `road_chance` (for a cell in a year), `road_spacing` and `road_length` (in metres)."""

    chance: float
    spacing: float
    length: float


@lean
def find_starts(
    land: CityLand,
    traits: UseTraits,
    rules: RoadRules,
    attraction: AttractionRules,
    distance: Ints,
    nearness: Floats,
    activity: Floats,
    stream: int,
    starts: Ints,
) -> int:
    """List in `starts` the cells where a road may start this year, and return how many they are.

    `distance`, `nearness` and `activity` are (cells,), as the `attraction` module fills them.
    """
    count = 0
    for cell in range(len(land.use)):
        if uniform_at(stream, cell) >= rules.chance or not traits.grows[land.use[cell]] or is_fixed(land, traits, cell):
            continue
        if not rules.spacing <= distance[cell] / UNITS_IN_A_METRE <= rules.length:
            continue
        row, column = divmod(cell, land.columns)
        density, most, neighbours = 0.0, 0.0, 0
        for other_row in range(max(row - 1, 0), min(row + 2, land.rows)):
            for other_column in range(max(column - 1, 0), min(column + 2, land.columns)):
                other = other_row * land.columns + other_column
                if other != cell:
                    neighbours += 1
                    most = max(most, attractiveness(attraction, nearness[other], activity[other]))
                    if traits.grows[land.use[other]]:
                        density += land.heads[other] / traits.usual_heads[land.use[other]]
        denser = land.heads[cell] / traits.usual_heads[land.use[cell]] * neighbours > density
        if denser and attractiveness(attraction, nearness[cell], activity[cell]) < most:
            starts[count] = cell
            count += 1
    return count


@lean
def lay_roads(
    land: CityLand,
    traits: UseTraits,
    rules: RoadRules,
    attraction: AttractionRules,
    distance: Ints,
    starts: Ints,
    stream: int,
    route: Ints,
    flows: Floats,
) -> int:
    """Lay a road from each of `starts` (n,) in turn, and return the number of cells laid.

    A road steps to the side that the roads' attractiveness is greatest on, until it meets one. One that is blocked, by
    water or protected land, is not built. With nothing to climb, it wanders for its length. `route` (cells,) is working
    space.
    """
    laid, longest = 0, np.inf if attraction.road_attraction else rules.length
    for start in starts:
        if _has_road_within(land, start, rules.spacing):
            continue
        cell, steps, length = start, 0, 0.0
        while cell >= 0 and land.use[cell] != ROADS and length <= longest and steps < len(route):
            route[steps] = cell
            steps += 1
            cell = _next_cell(land, traits, attraction, distance, cell, stream + steps)
            length += land.width if abs(cell - route[steps - 1]) == 1 else land.height
        for step in range(steps if cell >= 0 else 0):
            if land.use[route[step]] != ROADS:
                clear(land, route[step], flows)
                land.use[route[step]] = ROADS
                laid += 1
    return laid


@lean
def _next_cell(
    land: CityLand, traits: UseTraits, attraction: AttractionRules, distance: Ints, cell: int, stream: int
) -> int:
    """Or −1 if every way leads down. Where roads attract nothing, all ways are level."""
    row, column = divmod(cell, land.columns)
    best, target = -attraction.road_attraction * distance[cell], -1
    for down, across in ((-1, 0), (0, -1), (0, 1), (1, 0)):
        if 0 <= row + down < land.rows and 0 <= column + across < land.columns:
            other = cell + down * land.columns + across
            if land.use[other] == ROADS:
                return other
            if land.restrictions[other] or is_fixed(land, traits, other):
                continue
            value = -attraction.road_attraction * distance[other]
            level = value == best and (target >= 0 or attraction.road_attraction == 0)
            if value > best or (level and (target < 0 or uniform_at(stream, other) > uniform_at(stream, target))):
                best, target = value, other
    return target


@lean
def _has_road_within(land: CityLand, cell: int, spacing: float) -> bool:
    """The year's distances know nothing of the roads laid since they were measured."""
    row, column = divmod(cell, land.columns)
    rows, columns = int(spacing / land.height), int(spacing / land.width)
    for other_row in range(max(row - rows, 0), min(row + rows + 1, land.rows)):
        for other_column in range(max(column - columns, 0), min(column + columns + 1, land.columns)):
            far = ((other_row - row) * land.height) ** 2 + ((other_column - column) * land.width) ** 2
            if far < spacing * spacing and land.use[other_row * land.columns + other_column] == ROADS:
                return True
    return False
