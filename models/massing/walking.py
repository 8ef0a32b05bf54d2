"""Walking distances through a district: round the edges of its parcels, and straight across its streets."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.compiled import kernel
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access.location import PARK_REACH

MOST_PARCELS = 1000
_SPACING, _CROSSING = 12.0, 45.0


class Footways(NamedTuple):
    """Walks in metres from the doors of a district, which are the points where a walk may leave a parcel."""

    doors: Floats
    """(n, 2): points round each parcel's edge."""
    first_door: Ints
    """(parcels + 1,): where each parcel's doors start."""
    to_parks: Floats
    """(parcels, n): to each parcel, should it be a park. Infinite beyond `PARK_REACH`."""
    to_fixed_parks: Floats
    """(n,): to the nearest, like `to_stations`. Infinite if there is none."""
    to_stations: Floats


def footway_network(blocks: Shapes, spacing: float) -> tuple[StreetNetwork, Ints]:
    """Along the edges of some polygons and across the gaps between them; and the polygon of each node."""
    import shapely
    from scipy.spatial import KDTree

    doors, owner = shapely.get_coordinates(shapely.segmentize(shapely.boundary(blocks), spacing), return_index=True)
    pairs = KDTree(doors).query_pairs(_CROSSING, output_type="ndarray")
    solid = shapely.STRtree(shapely.buffer(blocks, -0.05, join_style="mitre"))
    pairs = np.delete(pairs, solid.query(shapely.linestrings(doors[pairs]), "intersects")[0], axis=0)
    return StreetNetwork(doors, pairs, padding=1e-6), owner


def footways_round(parcels: Shapes, barriers: Shapes, fixed_parks: Shapes, stations: Floats) -> Footways:
    """Measure the walks around some parcels. No walk crosses a parcel or a barrier.

    Args:
        parcels, barriers: Polygons, in metres.
        fixed_parks: Polygons. Each is joined straight to the nearest doors, and so is each station.
        stations: (k, 2).
    """
    import shapely

    network, owner = footway_network(np.concatenate([parcels, barriers]), _SPACING)
    doors = network.points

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
    """(homes,): 1 for a home at its destination, falling evenly to 0 at `reach` metres.

    The walk goes straight to a door of the home's own parcel, and then on from there.

    Args:
        x, y, parcel: (homes,) where each is.
        onward: (doors,) the metres from each door to the destination.
    """
    scores = np.empty(len(x))
    for home in range(len(x)):
        shortest = reach
        for door in range(footways.first_door[parcel[home]], footways.first_door[parcel[home] + 1]):
            across, along = footways.doors[door, 0] - x[home], footways.doors[door, 1] - y[home]
            shortest = min(shortest, np.sqrt(across * across + along * along) + onward[door])
        scores[home] = 1 - shortest / reach
    return scores
