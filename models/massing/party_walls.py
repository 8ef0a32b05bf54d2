"""Where a block with next to no setback adjoins another parcel or a standing building."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.settings import MassingSettings

_ADJOINS = 1.0 - 1e-3
"""Metres within which a wall is on the boundary."""
ROOM_FOR_A_WINDOW = 3.0 - 1e-3
"""The metres that must be clear in front of one, on a parcel that has party walls."""
_DEPTH_KEPT = 15.0
"""Metres of the adjoining land that matter: more than straightening an outline can take from it."""


def has_party_walls(settings: MassingSettings) -> bool:
    """Whether blocks stand so near their parcels' edges that they may adjoin."""
    return settings.party_walls and settings.setback < _ADJOINS


def adjoining_land(parcels: Shapes, buildings: Shapes) -> Shapes:
    """(parcels,): the nearby parts of the other parcels and the buildings that each adjoins, or None."""
    others, found = np.concatenate([parcels, shapely.make_valid(buildings)]), np.full(len(parcels), None)
    tree = shapely.STRtree(others)
    for number, parcel in enumerate(parcels):
        near = np.setdiff1d(tree.query(parcel, "dwithin", _ADJOINS), number)
        parts = polygons_in(shapely.intersection(others[near], parcel.buffer(_DEPTH_KEPT, join_style="mitre")))
        if len(parts):
            found[number] = shapely.union_all(parts)
    return found


def joined_to(parcel: shapely.Geometry, adjoining: shapely.Geometry) -> shapely.Geometry:
    """A parcel and its adjoining land as one, with any slivers between them closed."""
    grown = shapely.union_all(shapely.buffer([parcel, adjoining], _ADJOINS / 2, join_style="mitre"))
    return grown.buffer(-_ADJOINS / 2, join_style="mitre")


def are_party_walls(middles: Floats, normals: Floats, adjoining: shapely.Geometry) -> Bools:
    """Which walls have no room for a window, given their middles (n, 2) and outward unit normals (n, 2)."""
    outlooks = shapely.linestrings(np.stack([middles, middles + ROOM_FOR_A_WINDOW * normals], axis=1))
    return shapely.intersects(adjoining, outlooks) | shapely.dwithin(adjoining, shapely.points(middles), _ADJOINS)
