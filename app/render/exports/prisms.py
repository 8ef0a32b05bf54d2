"""A layer's prisms in whole millimetres, such that each is a closed surface that nowhere touches itself."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in

MILLIMETRE = 0.001
_NOTCH = 2
"""Millimetres that are cut away on each side of a point where two rings touch."""


class WholePrisms(NamedTuple):
    """Arrays (n,). Coordinates are whole millimetres, and heights are elevations."""

    footprints: Shapes
    """Polygons, from an origin, with the inside on the left of each ring."""
    base: Ints
    top: Ints
    row: Ints
    """In the layer."""


def whole_prisms(layer: Layer, origin: Floats) -> WholePrisms:
    """A prism for each part of each polygon that has any volume. `origin` is (2,), in metres."""
    base, top = (np.rint(np.nan_to_num(layer[level]) / MILLIMETRE).astype(np.int64) for level in ("base", "top"))
    moved = shapely.transform(layer.shapes, lambda points: (points - origin) / MILLIMETRE)
    footprints, rows = [], []
    for row, shape in enumerate(shapely.make_valid(moved, method="structure", keep_collapsed=False)):
        if top[row] > base[row]:
            parts = [part for whole in polygons_in(shapely.set_precision(shape, 1)) for part in _unpinched(whole)]
            footprints += parts
            rows += [row] * len(parts)
    own = np.array(rows, np.int64)
    return WholePrisms(shapely.orient_polygons(np.array(footprints, object)), base[own], top[own], own)


def _unpinched(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Where a courtyard touches another ring, four walls would share an edge. A notch there keeps them apart."""
    if not polygon.interiors:
        return [polygon]
    rings = shapely.get_rings(polygon)
    one, other = shapely.STRtree(rings).query(rings, "intersects")
    points = shapely.get_coordinates(shapely.intersection(rings[one[one < other]], rings[other[one < other]])).round()
    if not len(points):
        return [polygon]
    notches = shapely.union_all(shapely.box(*(points - _NOTCH).T, *(points + _NOTCH).T))
    return [
        part for rest in polygons_in(shapely.difference(polygon, notches, grid_size=1)) for part in _unpinched(rest)
    ]
