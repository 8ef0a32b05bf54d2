"""Walking distances through a district: round the edges of its parcels, and straight across its streets."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.compiled import kernel
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.location import PARK_REACH

MOST_PARCELS = 1000
_SPACING, _CROSSING = 12.0, 45.0


class Footways(NamedTuple):
    doors: Floats
    """(n, 2): points round each parcel's edge."""
    first_door: Ints
    to_parks: Floats
    """(parcels, n): to each parcel, should it be a park."""
    to_fixed_parks: Floats
    to_stations: Floats


def footways_round(parcels: Shapes, barriers: Shapes, fixed_parks: Shapes, stations: Floats) -> Footways:
    """No walk crosses a parcel or a barrier. A station or fixed park is joined straight to the nearest doors."""
    import shapely
    from scipy.spatial import KDTree

    blocks = np.concatenate([parcels, barriers])
    doors, owner = shapely.get_coordinates(shapely.segmentize(shapely.boundary(blocks), _SPACING), return_index=True)
    pairs = KDTree(doors).query_pairs(_CROSSING, output_type="ndarray")
    solid = shapely.STRtree(shapely.buffer(blocks, -0.05, join_style="mitre"))
    pairs = np.delete(pairs, solid.query(shapely.linestrings(doors[pairs]), "intersects")[0], axis=0)
    network = StreetNetwork(doors, pairs, padding=1e-6)

    def from_outside(shapes: Shapes) -> Floats:
        straight = shapely.distance(np.asarray(shapes, object)[:, None], shapely.points(doors))
        joined = straight <= straight.min(1, keepdims=True) + _CROSSING
        return network.distances_from_outside(np.where(joined, straight, np.inf).min(0, initial=np.inf))

    first = np.searchsorted(owner, np.arange(len(parcels) + 1))
    to_parks = [
        network.distances_from_nearest(np.arange(start, end), PARK_REACH).astype(np.float32)
        for start, end in pairwise(first)
    ]
    return Footways(doors, first, np.array(to_parks), from_outside(fixed_parks), from_outside(shapely.points(stations)))


@kernel
def nearness_on_foot(x: Floats, y: Floats, parcel: Ints, footways: Footways, onward: Floats, reach: float) -> Floats:
    """As `proximity`, for a walk straight to the edge of a home's own parcel, and then `onward` from that door."""
    scores = np.empty(len(x))
    for home in range(len(x)):
        shortest = reach
        for door in range(footways.first_door[parcel[home]], footways.first_door[parcel[home] + 1]):
            across, along = footways.doors[door, 0] - x[home], footways.doors[door, 1] - y[home]
            shortest = min(shortest, np.sqrt(across * across + along * along) + onward[door])
        scores[home] = 1 - shortest / reach
    return scores
