"""The bulk of raised blocks: their walls, the ground that they cover, and their totals."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.evaluators.scene import FOOT, TOP, X0, X1, Y0, Y1
from townsmith.models.massing.blocks import Blocks
from townsmith.models.massing.catalogue import (
    BAY_AREA,
    EDGE_CONTINUES,
    EDGE_LEFT_BAY,
    EDGE_RIGHT_BAY,
    Catalogue,
    layout_of,
)


class Bulk(NamedTuple):
    """A design's totals, in metres and m²."""

    residential_area: float
    commercial_area: float
    tallest: float
    storey_height: float
    footprint: float
    walls: float
    land: float
    """All the parcels."""
    built_land: float
    """Those that are not parks."""


@kernel
def wall_segments(
    blocks: Blocks, catalogue: Catalogue, storey_height: float, neighbours: Floats
) -> tuple[Floats, Ints]:
    """Rows (n, 6) for `walls_of_segments`: a wall wherever a bay is higher than what lies beside it; and their parcels.

    Walls that continue one another at the same heights are joined.

    Args:
        storey_height: In metres.
        neighbours: (k, 6) rows of the same kind, which come first in the result.
    """
    most = len(neighbours)
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] >= 0:
            layout = layout_of(catalogue, parcel, blocks.variant[parcel])
            most += catalogue.first_edge[layout + 1] - catalogue.first_edge[layout]
    rows, edges, storeys = np.empty((most, 6)), catalogue.edges, blocks.storeys
    for row in range(len(neighbours)):
        for column in range(6):
            rows[row, column] = neighbours[row, column]

    count, owners = len(neighbours), np.full(most, -1)
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] < 0:
            continue
        layout, first = layout_of(catalogue, parcel, blocks.variant[parcel]), blocks.first[parcel]
        x, y, cos, sin = catalogue.frames[parcel]
        last_top = last_foot = 0
        level = catalogue.levels[parcel]
        for edge in range(np.uint64(catalogue.first_edge[layout]), np.uint64(catalogue.first_edge[layout + 1])):
            top = storeys[np.uint64(first + int(edges[edge, EDGE_LEFT_BAY]))]
            foot = (
                storeys[np.uint64(first + int(edges[edge, EDGE_RIGHT_BAY]))] if edges[edge, EDGE_RIGHT_BAY] >= 0 else 0
            )
            if top > foot:
                if not (edges[edge, EDGE_CONTINUES] and top == last_top and foot == last_foot):
                    rows[count, X0] = x + edges[edge, X0] * cos - edges[edge, Y0] * sin
                    rows[count, Y0] = y + edges[edge, X0] * sin + edges[edge, Y0] * cos
                    rows[count, FOOT], rows[count, TOP] = level + foot * storey_height, level + top * storey_height
                    owners[count] = parcel
                    count += 1
                rows[count - 1, X1] = x + edges[edge, X1] * cos - edges[edge, Y1] * sin
                rows[count - 1, Y1] = y + edges[edge, X1] * sin + edges[edge, Y1] * cos
            last_top, last_foot = top, foot
    return rows[:count], owners[:count]


@lean
def footprint_and_walls(blocks: Blocks, catalogue: Catalogue, segments: Floats) -> tuple[float, float]:
    """The m² of ground that the blocks cover, and the m² of their walls.

    Args:
        segments: (n, 6) the blocks' own rows of `wall_segments`, without the neighbours'.
    """
    footprint = walls = 0.0
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] >= 0:
            floor_plan, first = catalogue.floor_plan_of_parcel[parcel, blocks.variant[parcel]], blocks.first[parcel]
            start = catalogue.first_bay[catalogue.layout_of_floor_plan[floor_plan]]
            for bay in range(blocks.first[parcel + 1] - first):
                footprint += catalogue.bays[start + bay, BAY_AREA] * (blocks.storeys[first + bay] > 0)
    for row in range(len(segments)):
        across, along = segments[row, X1] - segments[row, X0], segments[row, Y1] - segments[row, Y0]
        walls += np.sqrt(across * across + along * along) * (segments[row, TOP] - segments[row, FOOT])
    return footprint, walls
