"""The ground that a design covers, and the area of its walls."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import lean
from townsmith.models.massing.blocks import Blocks, Catalogue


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


@lean
def footprint_and_walls(blocks: Blocks, catalogue: Catalogue, segments: Floats) -> tuple[float, float]:
    """The area of each. `segments` are the design's own rows for `walls_of_segments`."""
    footprint = walls = 0.0
    for parcel in range(len(blocks.variant)):
        if blocks.variant[parcel] >= 0:
            plan, first = catalogue.plan_of_parcel[parcel, blocks.variant[parcel]], blocks.first[parcel]
            start = catalogue.first_bay[catalogue.layout_of_plan[plan]]
            for bay in range(blocks.first[parcel + 1] - first):
                footprint += catalogue.bays[start + bay, 2] * (blocks.storeys[first + bay] > 0)
    for row in range(len(segments)):
        across, along = segments[row, 2] - segments[row, 0], segments[row, 3] - segments[row, 1]
        walls += np.sqrt(across * across + along * along) * (segments[row, 5] - segments[row, 4])
    return footprint, walls
