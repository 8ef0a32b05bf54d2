"""The floor plans of a layout's parcels as plain arrays, which is all that the kernels know of geometry.

A floor plan is made of bays. On a residential storey each bay is one unit or one core. `packing.py` fills the arrays.
"""

from typing import NamedTuple

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined

UNIT, CORE, PODIUM, HOUSE = range(4)
"""The kinds of bay. A `UNIT` is a flat on each storey, and a `HOUSE` is one dwelling on all its storeys."""
ROTATIONS = 4
VARIANTS = 2 * ROTATIONS
"""The floor plans of one typology on one parcel: each rotation with few towers, and then each with more."""
UNLIMITED = 1e6
"""The `max_storeys` of a bay that only its parcel's height limit stops."""

STEP_BAY, STEP_AREA, STEP_PACE, STEP_DELAY, STEP_MAX_STOREYS, STEP_MIN_STOREYS = range(6)
"""The columns of `Catalogue.steps`: a bay's number, its area in m², and how it rises, as `FloorPlan` explains."""
BAY_X, BAY_Y, BAY_AREA, BAY_KIND = range(4)
"""The columns of `Catalogue.bays`: the centre, the area in m², and the kind. A bay with no window is a `CORE`."""
EDGE_LEFT_BAY, EDGE_RIGHT_BAY, EDGE_CONTINUES = range(4, 7)
"""The columns of `Catalogue.edges` after a wall's `X0`, `Y0`, `X1` and `Y1`: the bay on its left, that on its right
or −1, and 1 if it continues the row before in a straight line."""
FACADE_BAY = 4
"""The column of `Catalogue.facades` after a stack's `X`, `Y`, `NORMAL_X` and `NORMAL_Y`: the bay that looks out."""


class Catalogue(NamedTuple):
    """Every floor plan for every parcel. Those that differ only in how they rise share one layout of bays.

    Each `first_` array gives, for a floor plan or a layout, where its rows start in the table that follows. Bays are
    numbered within their layout, and coordinates are metres in the parcel's frame.
    """

    frames: Floats
    """(parcels, 4): x, y, and the cosine and sine of the frame's angle."""
    floor_plan_of_parcel: Ints
    """(parcels, typologies × `VARIANTS`): the number of each floor plan."""
    limits: Ints
    """(parcels, typologies × `VARIANTS`): the most storeys."""
    holds: Floats
    """(parcels, typologies × `VARIANTS`): the m² of floor that are sure to fit in so many storeys."""
    levels: Floats
    """(parcels,): the height in metres that each block stands at."""
    layout_of_floor_plan: Ints
    """(floor plans,)"""
    first_step: Ints
    """(floor plans + 1,)"""
    steps: Floats
    """(n, 6): a row for each bay of each floor plan, in the order that they are built."""
    first_bay: Ints
    """(layouts + 1,)"""
    bays: Floats
    """(n, 4): a row for each bay of each layout."""
    first_edge: Ints
    """(layouts + 1,)"""
    edges: Floats
    """(n, 7): the bays' outlines, in pieces that each have one bay or none on the other side."""
    first_facade: Ints
    """(layouts + 1,)"""
    facades: Floats
    """(n, 5): the viewpoints on the units' outside walls, bay by bay."""


@inlined
def layout_of(catalogue: Catalogue, parcel: int, variant: int) -> int:
    """The number of the layout of bays that a parcel has, when built as a column of `floor_plan_of_parcel`."""
    return catalogue.layout_of_floor_plan[catalogue.floor_plan_of_parcel[parcel, variant]]
