"""Joins and cuts polygons on a grid of a millimetre.

Plots, streets and greens share their edges. In floating point, GEOS now and then fails on such shapes, or drops a
whole piece without a word. On a grid it does neither.
"""

from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.shapes import polygons_in

_GRID, HAIR = 1 / 1024, 0.004


def merged(shapes: object) -> shapely.Geometry:
    """All the land of one or many geometries."""
    return _as_one(shapely.union_all(polygons_in(_valid(polygons_in(shapes))), grid_size=_GRID))


def without(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    """The land of the first that is outside the second."""
    return _as_one(shapely.difference(_land_of(shape), _land_of(other), grid_size=_GRID))


def common(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    """The land that is in both."""
    return _as_one(shapely.intersection(_land_of(shape), _land_of(other), grid_size=_GRID))


def each_merged(shapes: Shapes, owner: Ints, count: int) -> Shapes:
    """`merged` for each of so many owners, of the polygons and multipolygons that are its."""
    order = np.argsort(owner, kind="stable")
    parts, within = shapely.get_parts(_valid(shapes)[order], return_index=True)
    owner = owner[order][within]
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    table = np.full((count, place.max(initial=0) + 1), None, object)
    table[owner, place] = parts
    return _gathered(shapely.union_all(table, grid_size=_GRID, axis=1), np.arange(count), count)


def each_without(shapes: Shapes, others: Shapes) -> Shapes:
    """`without` for many pairs of polygons or multipolygons."""
    cuts = shapely.difference(_valid(shapes), _valid(others), grid_size=_GRID)
    return _gathered(cuts, np.arange(len(cuts)), len(cuts))


def each_common(shapes: Shapes, others: Shapes) -> Shapes:
    """`common` for many pairs of polygons or multipolygons."""
    cuts = shapely.intersection(_valid(shapes), _valid(others), grid_size=_GRID)
    return _gathered(cuts, np.arange(len(cuts)), len(cuts))


def tidied(shapes: object) -> shapely.Geometry:
    """Without the hairlines that a cut leaves along a shared edge. A piece that this would spoil is left as it is."""
    return _as_one(_opened(polygons_in(shapes)))


def each_tidied(shapes: Shapes) -> Shapes:
    """`tidied` for each of many polygons or multipolygons."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    return _gathered(_opened(parts), owner, len(shapes))


def _opened(polygons: Shapes) -> Shapes:
    parts = shapely.set_precision(polygons, 0)
    with np.errstate(all="ignore"):
        opened = shapely.buffer(shapely.buffer(parts, -HAIR, join_style="mitre"), HAIR, join_style="mitre")
    is_sound = np.abs(shapely.area(opened) - shapely.area(parts)) <= 2 * HAIR * shapely.length(parts)
    return np.where(is_sound & shapely.is_valid(opened), opened, parts)


def _gathered(shapes: Shapes, owner: Ints, count: int) -> Shapes:
    """`_as_one` of each owner's shapes."""
    parts, within = shapely.get_parts(shapes, return_index=True)
    kept = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    whole = np.full(count, shapely.MultiPolygon(), object)
    if kept.any():
        shapely.multipolygons(parts[kept], indices=owner[within[kept]], out=whole)
    spoilt = ~shapely.is_valid(whole)
    whole[spoilt] = _valid(whole[spoilt])
    return whole


def _land_of(shape: shapely.Geometry) -> shapely.Geometry:
    return shape if isinstance(shape, shapely.Polygon | shapely.MultiPolygon) and shape.is_valid else _as_one(shape)


def _as_one(shapes: object) -> shapely.Geometry:
    return _valid(shapely.multipolygons(polygons_in(shapes)) or shapely.MultiPolygon())


def _valid(shapes: Any) -> Any:
    """A mitred buffer can cross itself, or its neighbour."""
    return (
        shapes
        if shapely.is_valid(shapes).all()
        else shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    )
