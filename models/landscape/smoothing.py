"""Natural patches as a designer would draw them, with curves in place of the steps of their cells."""

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import polygons_in

_POINTS_A_CELL = 5
_WIDEST_BLUR = 1.8
"""Cells, along the outline."""
_BLUR_BY_THICKNESS = 1.1
"""Of a patch's area ÷ perimeter, so that a ditch or a lone cell has only its corners rounded."""
_TOLERANCE = 0.01
"""Cells. Points that bend a curve by less are dropped."""


def smoothed(patches: Shapes, room: shapely.Geometry, cell_size: float) -> Shapes:
    """For each polygon, a multipolygon of about its area. None overlaps another, or leaves `room`.

    Where a patch lies along the edge of `room` it stays there, so that no gap opens beside a boundary or a yard.
    """
    edge = room.boundary
    shapely.prepare([edge, room])
    curved = np.array([_curved(patch, edge, cell_size) for patch in patches], object)
    outside = ~shapely.contains(room, curved)
    curved[outside] = shapely.intersection(curved[outside], room)
    # The smaller of two that meet keeps its shape.
    rank = np.argsort(np.argsort(shapely.area(patches), kind="stable"))
    for one, other in shapely.STRtree(curved).query(curved, "intersects").T:
        if rank[one] > rank[other]:
            curved[one] = shapely.multipolygons(polygons_in(curved[one] - curved[other]))
    return np.array([shapely.MultiPolygon(list(polygons_in(shape))) for shape in curved], object)


def _curved(patch: shapely.Polygon, edge: shapely.Geometry, cell_size: float) -> shapely.Geometry:
    thickness = min(patch.area / patch.length, _WIDEST_BLUR * cell_size / _BLUR_BY_THICKNESS)
    shell, *holes = (_blurred(ring, thickness, edge, cell_size) for ring in shapely.get_rings(patch))
    curved = shapely.simplify(shapely.Polygon(shell, holes), _TOLERANCE * cell_size)
    return shapely.make_valid(curved, method="structure", keep_collapsed=False)


def _blurred(ring: shapely.LinearRing, thickness: float, edge: shapely.Geometry, cell_size: float) -> Floats:
    """(points, 2): a Gaussian blur along a ring. What it takes away is blurred and put back, to keep the area."""
    points = shapely.get_coordinates(shapely.segmentize(ring, 1.001 * cell_size / _POINTS_A_CELL))[:-1]
    metres = _BLUR_BY_THICKNESS * min(thickness, shapely.Polygon(ring).area / ring.length)
    width = metres * len(points) / ring.length
    once = gaussian_filter1d(points, width, axis=0, mode="wrap")
    twice = once + gaussian_filter1d(points - once, width, axis=0, mode="wrap")
    held = np.flatnonzero(shapely.dwithin(edge, shapely.points(points), 1e-6 * cell_size))
    if not len(held):
        return twice
    around, places = np.concatenate([held[-1:] - len(points), held, held[:1] + len(points)]), np.arange(len(points))
    after = np.searchsorted(around, places)
    free = np.minimum(np.minimum(around[after] - places, places - around[after - 1]) / (2 * width), 1)
    return points + (twice - points) * free[:, None]
