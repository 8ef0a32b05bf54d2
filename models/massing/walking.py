"""Walking distances through a district: round the edges of its parcels, and straight across its streets."""

from typing import Any, NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.evaluators.access.location import PARK_REACH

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


def footways_round(parcels: Any, barriers: Any, fixed_parks: Any, stations: Floats) -> Footways:
    """No walk crosses a parcel or a barrier. A station or fixed park is joined straight to the nearest doors."""
    import shapely
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial import KDTree

    blocks = np.concatenate([parcels, barriers])
    doors, owner = shapely.get_coordinates(shapely.segmentize(shapely.boundary(blocks), _SPACING), return_index=True)
    pairs = KDTree(doors).query_pairs(_CROSSING, output_type="ndarray")
    solid = shapely.STRtree(shapely.buffer(blocks, -0.05, join_style="mitre"))
    pairs = np.delete(pairs, solid.query(shapely.linestrings(doors[pairs]), "intersects")[0], axis=0)
    lengths = np.hypot(*(doors[pairs[:, 0]] - doors[pairs[:, 1]]).T) + 1e-6

    def from_doors(start: Floats) -> Floats:
        """`start` is the distance already walked to each door, or infinity."""
        gates, count = np.flatnonzero(np.isfinite(start)), len(doors)
        ends = np.concatenate([pairs, np.column_stack([np.full(len(gates), count), gates])])
        graph = csr_array((np.concatenate([lengths, start[gates] + 1e-6]), tuple(ends.T)), shape=(count + 1,) * 2)
        return dijkstra(graph, directed=False, indices=count)[:-1]

    def from_outside(shapes: Any) -> Floats:
        straight = shapely.distance(np.asarray(shapes, object)[:, None], shapely.points(doors))
        joined = straight <= straight.min(1, keepdims=True) + _CROSSING
        return from_doors(np.where(joined, straight, np.inf).min(0, initial=np.inf))

    first, graph = (
        np.searchsorted(owner, np.arange(len(parcels) + 1)),
        csr_array((lengths, tuple(pairs.T)), shape=(len(doors),) * 2),
    )
    to_parks = [
        dijkstra(graph, False, np.arange(*first[parcel : parcel + 2]), limit=PARK_REACH, min_only=True).astype(
            np.float32
        )
        for parcel in range(len(parcels))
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
