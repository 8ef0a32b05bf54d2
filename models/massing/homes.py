"""What raised blocks give the evaluators: their walls, their dwellings, and a viewpoint on each facade."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import kernel
from townsmith.models.massing.blocks import HOUSE, Blocks, Catalogue, Homes, layout_of


@kernel
def wall_segments(blocks: Blocks, catalogue: Catalogue, storey_height: float, neighbours: Floats) -> Floats:
    """Rows for `walls_of_segments`: the neighbours', and a wall wherever a bay is higher than what lies beside it."""
    most = len(neighbours)
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] >= 0:
            layout = layout_of(catalogue, parcel, blocks.variant[parcel])
            most += catalogue.first_edge[layout + 1] - catalogue.first_edge[layout]
    rows, edges, storeys = np.empty((most, 6)), catalogue.edges, blocks.storeys
    for row in range(len(neighbours)):
        for column in range(6):
            rows[row, column] = neighbours[row, column]

    count = len(neighbours)
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] < 0:
            continue
        layout, first = layout_of(catalogue, parcel, blocks.variant[parcel]), blocks.first[parcel]
        x, y, cos, sin = catalogue.frames[parcel]
        last_top = last_foot = 0
        level = catalogue.levels[parcel]
        for edge in range(np.uint64(catalogue.first_edge[layout]), np.uint64(catalogue.first_edge[layout + 1])):
            top = storeys[np.uint64(first + int(edges[edge, 4]))]
            foot = storeys[np.uint64(first + int(edges[edge, 5]))] if edges[edge, 5] >= 0 else 0
            if top > foot:
                if not (edges[edge, 6] and top == last_top and foot == last_foot):
                    rows[count, 0] = x + edges[edge, 0] * cos - edges[edge, 1] * sin
                    rows[count, 1] = y + edges[edge, 0] * sin + edges[edge, 1] * cos
                    rows[count, 4], rows[count, 5] = level + foot * storey_height, level + top * storey_height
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
        layout, first = layout_of(catalogue, parcel, blocks.variant[parcel]), blocks.first[parcel]
        x, y, cos, sin = catalogue.frames[parcel]
        last_bay = -1
        for facade in range(catalogue.first_facade[layout], catalogue.first_facade[layout + 1]):
            bay = int(facades[facade, 4])
            lowest = blocks.commercial[first + bay]
            storeys = blocks.storeys[first + bay] - lowest
            if storeys == 0:
                continue
            row, area = catalogue.first_bay[layout] + bay, bays[catalogue.first_bay[layout] + bay, 2]
            if bays[row, 3] == HOUSE:
                # One dwelling, judged from its lowest storey.
                area, storeys = area * storeys, 1
            if bay != last_bay:
                places[0, columns] = x + bays[row, 0] * cos - bays[row, 1] * sin
                places[1, columns] = y + bays[row, 0] * sin + bays[row, 1] * cos
                places[2, columns] = area
                numbers[0, columns], numbers[1, columns], numbers[2, columns] = parcel, lowest, storeys
                columns, units, last_bay = columns + 1, units + storeys, bay
            stack_rows[stacks, 0] = x + facades[facade, 0] * cos - facades[facade, 1] * sin
            stack_rows[stacks, 1] = y + facades[facade, 0] * sin + facades[facade, 1] * cos
            stack_rows[stacks, 2] = facades[facade, 2] * cos - facades[facade, 3] * sin
            stack_rows[stacks, 3] = facades[facade, 2] * sin + facades[facade, 3] * cos
            stack_rows[stacks, 4], stack_rows[stacks, 5] = (
                catalogue.levels[parcel] + (lowest + 0.5) * storey_height,
                storeys,
            )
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
