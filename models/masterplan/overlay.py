"""Joins and cuts polygons on a grid of a millimetre.

Plots, streets and greens share their edges. In floating point, GEOS now and then fails on such shapes, or drops a
whole piece without a word. On a grid it does neither.
"""

from typing import Any

import numpy as np
import shapely

from townsmith.core.shapes import polygons_in

_GRID, HAIR = 1 / 1024, 0.004


def merged(shapes: object) -> shapely.Geometry:
    """All the land of one or many geometries."""
    return _as_one(shapely.union_all(polygons_in(_valid(polygons_in(shapes))), grid_size=_GRID))


def without(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    """The land of the first that is outside the second."""
    return _as_one(shapely.difference(_as_one(shape), _as_one(other), grid_size=_GRID))


def common(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    """The land that is in both."""
    return _as_one(shapely.intersection(_as_one(shape), _as_one(other), grid_size=_GRID))


def tidied(shapes: object) -> shapely.Geometry:
    """Without the hairlines that a cut leaves along a shared edge. A piece that this would spoil is left as it is."""
    parts = polygons_in(shapely.set_precision(polygons_in(shapes), 0))
    with np.errstate(all="ignore"):
        opened = shapely.buffer(shapely.buffer(parts, -HAIR, join_style="mitre"), HAIR, join_style="mitre")
    is_sound = np.abs(shapely.area(opened) - shapely.area(parts)) <= 2 * HAIR * shapely.length(parts)
    return _as_one(np.where(is_sound & shapely.is_valid(opened), opened, parts))


def _as_one(shapes: object) -> shapely.Geometry:
    return _valid(shapely.multipolygons(polygons_in(shapes)) or shapely.MultiPolygon())


def _valid(shapes: Any) -> Any:
    """A mitred buffer can cross itself, or its neighbour."""
    return (
        shapes
        if shapely.is_valid(shapes).all()
        else shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    )
