"""Takes shapely geometries apart into polygons, lines and plain arrays.

Each function imports shapely itself, so that a worker that only runs kernels never loads it.
"""

from typing import TYPE_CHECKING

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes

if TYPE_CHECKING:
    import shapely


def polygons_in(shapes: object) -> Shapes:
    """The polygons within one or many geometries of any type."""
    return _parts(shapes, 2)


def largest_polygon(shapes: object, default: "shapely.Geometry | None" = None) -> "shapely.Polygon":
    """The polygon of most area within one or many geometries, and the first of any that tie.

    If they hold none, it returns `default`, or raises `ValueError` without one.
    """
    polygons = polygons_in(shapes)
    if default is not None and not len(polygons):
        return default
    return max(polygons, key=lambda polygon: polygon.area)


def lines_in(shapes: object) -> Shapes:
    """The line strings within one or many geometries of any type."""
    return _parts(shapes, 1)


def segments_of(lines: Shapes) -> tuple[Floats, Ints]:
    """The distinct vertices of some lines, and the (n, 2) distinct pairs of them that a line joins."""
    import shapely

    vertices, line = shapely.get_coordinates(lines, return_index=True)
    points, node = np.unique(vertices.round(6), axis=0, return_inverse=True)
    pairs = np.column_stack([node[:-1], node[1:]])[(line[:-1] == line[1:]) & (node[:-1] != node[1:])]
    return points, np.unique(np.sort(pairs, axis=1), axis=0)


def closed_up(shapes: object, reach: float) -> "shapely.Geometry":
    """Some polygons as one, with square corners, and with gaps narrower than twice `reach` filled."""
    import shapely

    return shapely.union_all(shapely.buffer(shapes, reach, join_style="mitre")).buffer(-reach, join_style="mitre")


def outline_segments(shapes: object) -> tuple[Floats, Ints]:
    """The edges (n, 4) of polygons, holes included, with the inside on the left; and each edge's shape."""
    import shapely

    polygons, shape_of_polygon = shapely.get_parts(np.asarray(shapes, object), return_index=True)
    rings, polygon_of_ring = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    real = (ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return np.hstack([points[:-1], points[1:]])[real], shape_of_polygon[polygon_of_ring[ring[:-1][real]]]


def _parts(shapes: object, dimensions: int) -> Shapes:
    import shapely

    if isinstance(shapes, shapely.Polygon) and dimensions == 2 and not shapes.is_empty:
        return np.array([shapes], object)
    parts = shapely.get_parts(shapes)
    if not isinstance(shapes, shapely.MultiPolygon):
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]
