"""The paper's three ways to draw lot boundaries. Each gives lines that divide one block among its dwellings.

The other two are Voronoi's lines, redrawn. Those around a `pinned` dwelling stay as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Voronoi

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import lines_in

_OVERSHOOT = 0.01


class Diagram(NamedTuple):
    dwellings: Floats
    corners: Floats
    ridges: Ints
    """(n, 2): the corners that each line joins."""
    sides: Ints
    """(n, 2): the dwellings that it divides."""


def diagram_of(block: shapely.Polygon, dwellings: Floats) -> Diagram:
    low, high = np.reshape(block.bounds, (2, 2))
    # Far points close every cell, and take none of the block.
    far = (low + high) / 2 + 3 * np.hypot(*(high - low)) * np.array([(1, 0.1), (-0.1, 1), (-1, -0.2), (0.3, -1)])
    # Rounding noise would split one corner into two where four lots meet.
    found = Voronoi(np.concatenate([dwellings, far]), qhull_options="Qbb Qc Qz C-1e-7")
    real = (found.ridge_points < len(dwellings)).all(axis=1)
    return Diagram(dwellings, found.vertices, np.array(found.ridge_vertices)[real], found.ridge_points[real])


def voronoi(diagram: Diagram, pinned: Bools, block: shapely.Polygon, carriageway: shapely.Geometry) -> Shapes:
    """Land goes to the nearest dwelling."""
    return shapely.linestrings(diagram.corners[diagram.ridges])


def midpoints(diagram: Diagram, pinned: Bools, block: shapely.Polygon, carriageway: shapely.Geometry) -> Shapes:
    """Lines pass midway between neighbours, and meet at the mean of the dwellings around them."""
    dwellings, corners, ridges, sides = diagram
    middles, sums = dwellings[sides].mean(axis=1), np.zeros((len(corners), 3))
    for end in ridges.T:
        np.add.at(sums, end, np.column_stack([middles, np.ones(len(sides))]))
    means = sums[:, :2] / np.maximum(sums[:, 2:], 1)
    moved = shapely.contains(block, shapely.linestrings(np.stack([corners, means], axis=1)))
    moved[ridges[pinned[sides].any(axis=1)]] = False
    starts, ends = np.where(moved[:, None], means, corners)[ridges.T]
    between = moved[ridges].any(axis=1) & (((starts - middles) * (ends - middles)).sum(axis=1) < 0)
    return shapely.linestrings(np.stack([starts, np.where(between[:, None], middles, starts), ends], axis=1))


def square(diagram: Diagram, pinned: Bools, block: shapely.Polygon, carriageway: shapely.Geometry) -> Shapes:
    """Each line that reaches the kerb is turned about its back end, to meet the kerb at a right angle."""
    lines = voronoi(diagram, pinned, block, carriageway)
    free = ~pinned[diagram.sides].any(axis=1) & shapely.intersects(carriageway, lines)
    pieces = lines_in(shapely.intersection(lines[free], block))
    ends = np.stack([shapely.get_coordinates(shapely.get_point(pieces, end)) for end in (0, -1)], axis=1)
    on_kerb = shapely.dwithin(carriageway, shapely.points(ends), 1e-5)
    ends[on_kerb[:, 0]] = ends[on_kerb[:, 0], ::-1]
    turned = np.flatnonzero(on_kerb.sum(axis=1) == 1)
    backs, fronts = shapely.points(ends[turned].swapaxes(0, 1))
    kerbs = shapely.intersection(
        shapely.buffer(fronts, 0.6 * shapely.distance(backs, fronts) + 1e-3, quad_segs=4), carriageway
    )
    feet = shapely.shortest_line(backs, kerbs)
    found = ~shapely.is_missing(feet)
    ends[turned[found], 1] = shapely.get_coordinates(feet[found])[1::2]
    # A little past the block's edge, so that rounding leaves no gap.
    along = np.diff(ends, axis=1)
    outwards = along / np.maximum(np.linalg.norm(along, axis=2, keepdims=True), 1e-9) * [[-1], [1]]
    ends += _OVERSHOOT * outwards * shapely.dwithin(block.boundary, shapely.points(ends), 1e-5)[..., None]
    return np.concatenate([lines[~free], shapely.linestrings(ends)])


STYLES: dict[str, Callable[[Diagram, Bools, shapely.Polygon, shapely.Geometry], Shapes]] = {
    "voronoi": voronoi,
    "midpoints": midpoints,
    "square": square,
}
