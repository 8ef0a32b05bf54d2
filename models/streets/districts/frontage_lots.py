"""Cuts strips of land into lots of equal area, whose sides are square to their street."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.compiled import kernel
from townsmith.core.shapes import largest_polygon, outline_segments, polygons_in
from townsmith.evaluators.scene import unstack
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.frontages import Strip
from townsmith.models.streets.districts.highway import GRID

_BEHIND, _BESIDE = 1.4, 0.7
"""In lot depths: how far back, and how far beyond a strip's ends, a scrap that joined it may lie."""
_TOUCHING = 1e-4


class Lots(NamedTuple):
    """Those of one stretch of frontage come together and in order, with the street on their right."""

    shapes: Shapes
    fronts: Floats
    """(n, 3, 2): the start, middle and end of each one's frontage."""
    depths: Floats
    block: Ints
    place: Ints
    """In its stretch, from 0."""

    def where(self, rows: Bools | Ints) -> "Lots":
        """Some of them."""
        return Lots._make(column[rows] for column in self)


_NO_LOTS = Lots(np.empty(0, object), np.empty((0, 3, 2)), np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))


def joined_lots(parts: Sequence[Lots]) -> Lots:
    """One after another."""
    return Lots(*(np.concatenate(columns) for columns in zip(_NO_LOTS, *parts, strict=True)))


def most_lots(strip: Strip, sizes: Dimensions) -> int:
    """As many as have the least area and frontage."""
    return int(min(strip.shape.area / sizes.min_lot_area, (strip.end - strip.start) / (1.03 * sizes.min_frontage)))


def shares_of(total: int, areas: Floats, most: Ints) -> Ints:
    """So many lots among some strips, or as many as they hold. Each next goes where it leaves the lots largest."""
    strip, nth = unstack(most)
    crowding = np.where(nth > 0, nth + 0.5, 0) / areas[strip]
    return np.bincount(strip[np.argsort(crowding, kind="stable")[:total]], minlength=len(areas))


def cut_into_lots(strip: Strip, count: int, sizes: Dimensions) -> Lots:
    """Lots that fan out round a bend are larger than the rest, so that they keep their frontage."""
    if not count:
        return _NO_LOTS
    (shape, frontage, start, end, block), least = strip, 1.03 * sizes.min_frontage
    beside, deepest = _BESIDE * sizes.lot_depth, _BEHIND * sizes.lot_depth
    edges = np.linspace(start - beside, end + beside, 2 + int(end - start + 2 * beside))
    step, stations, sides = edges[1] - edges[0], (edges[:-1] + edges[1:]) / 2, frontage.inward(edges)
    fanning = (sides[1:, 0] * sides[:-1, 1] - sides[1:, 1] * sides[:-1, 0]) / step
    rays = frontage.at(stations), frontage.inward(stations), outline_segments([shape])[0]
    depths, areas = _depths_and_areas(*rays, fanning, deepest).T
    total = np.append(0, np.cumsum(np.clip(areas, 1e-6, shape.area / count / least)))
    cuts = np.interp(np.linspace(0, total[-1], count + 1), total, edges).clip(start, end)
    cuts[[0, -1]], room = (start, end), least * np.arange(count + 1)
    cuts = np.minimum(np.maximum.accumulate(cuts - room), end - room[-1]) + room

    outlines, wider = [], np.concatenate([edges[:1], cuts[1:-1], edges[-1:]])
    for lot in range(count if count > 1 else 0):
        along = frontage.between(*wider[lot : lot + 2])
        front, across = frontage.at(along), frontage.inward(along)
        outlines.append(shapely.Polygon(np.concatenate([front - 0.5 * across, (front + deepest * across)[::-1]])))
    shapes = np.array([shape], object)
    if outlines:
        shapes = _apart(_within(shapely.make_valid(outlines, method="structure", keep_collapsed=False), shape))
    middles = (cuts[:-1] + cuts[1:]) / 2
    fronts = frontage.at(np.column_stack([cuts[:-1], middles, cuts[1:]]).ravel()).reshape(-1, 3, 2)
    return Lots(shapes, fronts, np.interp(middles, stations, depths), np.full(count, block), np.arange(count))


def _within(shapes: Shapes, land: shapely.Geometry) -> Shapes:
    """The largest part of each that is on some land. A long strip is cut down first, which is far quicker."""
    found = []
    for some in np.array_split(shapes, 1 + len(shapes) // 24):
        near = shapely.intersection(land, shapely.box(*shapely.total_bounds(some)).buffer(1, join_style="mitre"))
        near = shapely.multipolygons(polygons_in(near)) or shapely.Polygon()
        found.append(shapely.intersection(some, near, grid_size=GRID))
    return _largest(np.concatenate(found))


def _largest(shapes: Shapes) -> Shapes:
    for row in np.flatnonzero(shapely.get_type_id(shapes) != shapely.GeometryType.POLYGON):
        shapes[row] = largest_polygon(shapes[row], default=shapely.Polygon())
    return shapes


def _apart(shapes: Shapes) -> Shapes:
    """Where a frontage curves back on itself, the earlier of two lots keeps the land that both reach."""
    inner = shapely.buffer(shapes, -_TOUCHING, join_style="mitre")
    for one, other in np.unique(shapely.STRtree(inner).query(inner, "intersects"), axis=1).T:
        if one > other:
            shapes[one] = _largest(shapely.difference(shapes[one : one + 1], shapes[other], grid_size=GRID))[0]
    return shapes


@kernel
def _depths_and_areas(starts: Floats, normals: Floats, edges: Floats, fanning: Floats, deepest: float) -> Floats:
    """(n, 2): each ray's length within an outline, and the m² that it sweeps for each metre of frontage."""
    found = np.zeros((len(starts), 2))
    for ray in range(len(starts)):
        (x, y), (dx, dy) = starts[ray], normals[ray]
        for x0, y0, x1, y1 in edges:
            before, after = dx * (y0 - y) - dy * (x0 - x), dx * (y1 - y) - dy * (x1 - x)
            if (before < 0) != (after < 0):
                share, sign = before / (before - after), 1 if before < 0 else -1
                depth = min(max(dx * (x0 + share * (x1 - x0) - x) + dy * (y0 + share * (y1 - y0) - y), 0.0), deepest)
                found[ray, 0] += sign * depth
                found[ray, 1] += sign * depth * (1 + fanning[ray] * depth / 2)
    return found
