"""What the estimate of a lot's area needs to know of the site."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, kernel
from townsmith.core.lists import lists_of
from townsmith.core.shapes import outline_segments
from townsmith.models.streets.cramping import RAY_X, RAY_Y
from townsmith.models.streets.lattice import Lattice
from townsmith.models.streets.plots import dwelling_points
from townsmith.models.streets.rules import Rules
from townsmith.models.streets.tissue import RAYS, Room


def room_of(lattice: Lattice, land: shapely.Geometry, rules: Rules) -> Room:
    deepest, nodes = rules.reach(rules.section_length / np.sqrt(2)), np.arange(len(lattice.points))
    pairs = KDTree(lattice.points).query_pairs(2.15 * deepest, output_type="ndarray")
    pairs = np.unique(np.concatenate([pairs, pairs[:, ::-1], np.column_stack([nodes, nodes])]), axis=0)
    dwellings, edges = np.nan_to_num(dwelling_points(lattice, rules)), outline_segments([land])[0]
    near = shapely.STRtree(shapely.linestrings(edges.reshape(-1, 2, 2))).query(
        shapely.points(dwellings), "dwithin", deepest
    )
    x, y = lattice.points.astype(np.float32).T.copy()
    return Room(
        node_x=x,
        node_y=y,
        edge_nearness=_edge_nearness(dwellings, edges, near, deepest),
        in_sight=lists_of(pairs[:, 0], pairs[:, 1], len(nodes)),
        kerb=as_float32(rules.road_width / 2),
        turning_radius=as_float32(rules.turning_radius),
        influence=as_float32(deepest),
        least_area=float(rules.min_lot_area),
    )


@kernel
def _edge_nearness(dwellings: Floats, edges: Floats, near: Ints, farthest: float) -> Floats:
    nearness = np.full((len(dwellings), RAYS), 1 / farthest, np.float32)
    for pair in range(near.shape[1]):
        bud, edge = near[0, pair], edges[near[1, pair]]
        x, y, dx, dy = edge[0] - dwellings[bud, 0], edge[1] - dwellings[bud, 1], edge[2] - edge[0], edge[3] - edge[1]
        for ray in range(RAYS):
            across = RAY_X[ray] * dy - RAY_Y[ray] * dx
            if 0 <= (x * RAY_Y[ray] - y * RAY_X[ray]) / across <= 1:
                nearness[bud, ray] = max(nearness[bud, ray], across / (x * dy - y * dx))
    return nearness
