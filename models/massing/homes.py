"""The dwellings of raised blocks, and a viewpoint on each of their facades."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.evaluators.scene import LOWEST, NORMAL_X, NORMAL_Y, STOREYS, X, Y
from townsmith.models.massing.blocks import Blocks
from townsmith.models.massing.catalogue import BAY_AREA, BAY_KIND, BAY_X, BAY_Y, FACADE_BAY, HOUSE, Catalogue, layout_of

_AREA = 2
"""The row of a working array that follows its `X` and `Y`."""
_PARCEL, _LOWEST_STOREY, _UNITS = range(3)


class Homes(NamedTuple):
    """Columns of units, one above another, and the stacks of facades that they look out from."""

    x: Floats
    y: Floats
    """(columns,): the centre, in metres."""
    area: Floats
    """(columns,): of one unit, in m²."""
    parcel: Ints
    lowest_storey: Ints
    units: Ints
    """(columns,): how many each has. They are numbered column by column, upward."""
    stack_rows: Floats
    """(stacks, 6), for `stacks_of_rows`."""
    first_unit: Ints
    """(stacks,): the unit behind each one's lowest facade."""


@kernel
def find_homes(blocks: Blocks, catalogue: Catalogue, storey_height: float) -> Homes:
    """The units on the residential storeys, and a viewpoint half-way up each facade. `storey_height` is in metres."""
    most = len(blocks.storeys)
    places, numbers = np.empty((3, most)), np.empty((3, most), np.int64)
    stack_rows, first_unit = np.empty((3 * most, 6)), np.empty(3 * most, np.int64)
    bays, facades = catalogue.bays, catalogue.facades
    columns = stacks = units = 0
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] < 0:
            continue
        layout, first = layout_of(catalogue, parcel, blocks.variant[parcel]), blocks.first[parcel]
        x, y, cos, sin = catalogue.frames[parcel]
        last_bay = -1
        for facade in range(catalogue.first_facade[layout], catalogue.first_facade[layout + 1]):
            bay = int(facades[facade, FACADE_BAY])
            lowest = blocks.commercial[first + bay]
            storeys = blocks.storeys[first + bay] - lowest
            if storeys == 0:
                continue
            row = catalogue.first_bay[layout] + bay
            area = bays[row, BAY_AREA]
            if bays[row, BAY_KIND] == HOUSE:
                # One dwelling, judged from its lowest storey.
                area, storeys = area * storeys, 1
            if bay != last_bay:
                places[X, columns] = x + bays[row, BAY_X] * cos - bays[row, BAY_Y] * sin
                places[Y, columns] = y + bays[row, BAY_X] * sin + bays[row, BAY_Y] * cos
                places[_AREA, columns] = area
                numbers[_PARCEL, columns], numbers[_LOWEST_STOREY, columns], numbers[_UNITS, columns] = (
                    parcel,
                    lowest,
                    storeys,
                )
                columns, units, last_bay = columns + 1, units + storeys, bay
            stack_rows[stacks, X] = x + facades[facade, X] * cos - facades[facade, Y] * sin
            stack_rows[stacks, Y] = y + facades[facade, X] * sin + facades[facade, Y] * cos
            stack_rows[stacks, NORMAL_X] = facades[facade, NORMAL_X] * cos - facades[facade, NORMAL_Y] * sin
            stack_rows[stacks, NORMAL_Y] = facades[facade, NORMAL_X] * sin + facades[facade, NORMAL_Y] * cos
            stack_rows[stacks, LOWEST] = catalogue.levels[parcel] + (lowest + 0.5) * storey_height
            stack_rows[stacks, STOREYS] = storeys
            first_unit[stacks] = units - storeys
            stacks += 1
    return Homes(
        places[X][:columns],
        places[Y][:columns],
        places[_AREA][:columns],
        numbers[_PARCEL][:columns],
        numbers[_LOWEST_STOREY][:columns],
        numbers[_UNITS][:columns],
        stack_rows[:stacks],
        first_unit[:stacks],
    )
