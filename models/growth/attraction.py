"""Attractiveness, from 0 to 1. It spreads from roads, and from cells that are fit and near the centre."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.land_uses import RESIDENTIAL, ROADS
from townsmith.models.growth.land import CityLand, UseTraits

NO_ROAD = 2**30
UNITS_IN_A_METRE = 8
"""Distances to roads are whole numbers, so that two equal ones are equal whichever way they were added up."""


class AttractionRules(NamedTuple):
    """What makes land attractive. All but `savings` are the settings of the same names, with reaches in metres."""

    road_attraction: float
    activity_attraction: float
    activity_reach: float
    centre_reach: float
    savings: float
    """For each head. A cell with this much fitness is half as attractive as the fittest could be."""


@lean
def measure_to_roads(land: CityLand, distance: Ints) -> None:
    """Fill `distance` (cells,) with the way to the nearest road in eighths of a metre, or `NO_ROAD`.

    It is the shortest way by steps to any of the eight neighbours, found in a sweep down and a sweep up.
    """
    across, along = max(round(land.width * UNITS_IN_A_METRE), 1), max(round(land.height * UNITS_IN_A_METRE), 1)
    diagonal, columns = round(np.hypot(land.width, land.height) * UNITS_IN_A_METRE), land.columns
    for cell in range(len(distance)):
        distance[cell] = 0 if land.use[cell] == ROADS else NO_ROAD
    for way in (1, -1):
        for row_step in range(land.rows):
            row, beside = row_step if way > 0 else land.rows - 1 - row_step, NO_ROAD
            for step in range(columns):
                cell = row * columns + (step if way > 0 else columns - 1 - step)
                least = min(distance[cell], beside + across)
                if row_step:
                    behind = cell - way * columns
                    least = min(least, distance[behind] + along)
                    if step:
                        least = min(least, distance[behind - way] + diagonal)
                    if step + 1 < columns:
                        least = min(least, distance[behind + way] + diagonal)
                distance[cell] = beside = least


@lean
def diffuse_from_roads(distance: Ints, reach: float, nearness: Floats) -> None:
    """Fill `nearness` (cells,), which is 1 on a road and falls by a factor of e in each `reach` metres.

    That is the steady state of diffusion with decay from a straight road. `distance` is from `measure_to_roads`.
    """
    for cell in range(len(distance)):
        far = distance[cell] == NO_ROAD
        nearness[cell] = 0.0 if far else np.exp(-distance[cell] / (reach * UNITS_IN_A_METRE))


@lean
def diffuse_activity(
    land: CityLand,
    traits: UseTraits,
    attraction: AttractionRules,
    centre: tuple[float, float],
    activity: Floats,
    spare: Floats,
    carry: Floats,
) -> None:
    """Fill `activity` (cells,), from 0 to 1: how much fit and central land lies around each cell.

    It is a mean of the cells' own attractiveness, with weights that fall by e at each reach along a row or a column.
    Such a mean is a running sum in each direction, so a long reach costs no more than a short one.

    Args:
        centre: The row and column of the centre of activity.
        spare: (cells,) working space.
        carry: (columns,) working space.
    """
    columns, (centre_row, centre_column) = land.columns, centre
    keep = np.exp(-land.width / attraction.activity_reach)
    for row in range(land.rows):
        start, running = row * columns, 0.0
        down = (row - centre_row) * land.height
        for column in range(columns):
            own, fitness = 0.0, land.fitness[start + column]
            if fitness > 0:
                use, across = land.use[start + column], (column - centre_column) * land.width
                half = attraction.savings * traits.usual_heads[use if traits.grows[use] else RESIDENTIAL]
                far = np.sqrt(down * down + across * across)
                own = fitness * attraction.centre_reach / ((fitness + half) * (attraction.centre_reach + far))
            carry[column] = own
            running = _flushed(own + keep * running)
            spare[start + column] = running
        running = 0.0
        for column in range(columns - 1, -1, -1):
            spare[start + column] += keep * running
            running = _flushed(carry[column] + keep * running)

    scale = (1 - keep) / (1 + keep)
    keep = np.exp(-land.height / attraction.activity_reach)
    scale *= (1 - keep) / (1 + keep)
    for column in range(columns):
        carry[column] = 0.0
    for row in range(land.rows):
        given, sums = spare[row * columns : (row + 1) * columns], activity[row * columns : (row + 1) * columns]
        for column in range(columns):
            sums[column] = carry[column] = _flushed(given[column] + keep * carry[column])
    for column in range(columns):
        carry[column] = 0.0
    for row in range(land.rows - 1, -1, -1):
        given, sums = spare[row * columns : (row + 1) * columns], activity[row * columns : (row + 1) * columns]
        for column in range(columns):
            sums[column] = (sums[column] + keep * carry[column]) * scale
            carry[column] = _flushed(given[column] + keep * carry[column])


@lean
def _flushed(value: float) -> float:
    """Far from any source a sum would sink into subnormal numbers, which are many times slower."""
    return value if value > 1e-30 else 0.0


@lean
def attractiveness(attraction: AttractionRules, nearness: float, activity: float) -> float:
    """From 0 to 1, for a cell's nearness to a road and the activity around it. Either can make up for the other."""
    return 1 - (1 - attraction.road_attraction * nearness) * (1 - attraction.activity_attraction * activity)
