"""Gives buildings the skyline of the parts that OpenStreetMap draws within their outlines."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.files.gis.features import Features, as_objects
from townsmith.files.gis.heights import HEIGHT_COLUMNS, STOREY_COLUMNS, STOREY_HEIGHT, first_numbers
from townsmith.files.inputs.building_heights import PARTS, Heights

_STEP, _LEAST_STEP = 1.5, 10.0
"""A tower is higher than the rest by this factor and by so many metres."""
_LEAST_TOWER = 50.0
"""m². A smaller one is a spire or a chimney."""


def with_parts(buildings: Features, heights: Heights, parts: Features) -> tuple[Features, Heights]:
    """A tower is added as a building on top of its outline. An outline with no height takes its parts'.

    Each is at the mean height of its own skyline, so that the volume is right.
    """
    levels = first_numbers(parts, HEIGHT_COLUMNS)
    levels = np.where(levels > 0, levels, first_numbers(parts, STOREY_COLUMNS) * STOREY_HEIGHT)
    order = np.argsort(-levels)[: (levels > 0).sum()]
    if not len(order):
        return buildings, heights
    areas, levels = shapely.make_valid(shapely.force_2d(parts.shapes[order])), levels[order]
    part, outline = shapely.STRtree(buildings.shapes).query(shapely.point_on_surface(areas), "within")
    metres, sources, shapes = heights.metres.copy(), heights.sources.copy(), buildings.shapes.copy()
    towers: list[tuple[int, shapely.Polygon, float]] = []
    for row in np.unique(outline).tolist():
        own, is_default = part[outline == row], heights.are_defaults[row]
        pieces, tops = _skyline(shapes[row], areas[own], levels[own])
        # An outline's own height is that of its highest part, unless the parts say only what rises above it.
        if pieces[-1].area > shapes[row].area / 2:
            tops[-1] = metres[row]
        sizes = shapely.area(pieces)
        usual = np.sort(tops)[np.searchsorted(np.cumsum(sizes[np.argsort(tops)]), sizes.sum() * 0.49)]
        is_tower = (tops > _STEP * usual) & (tops > usual + _LEAST_STEP)
        found = [each for each in polygons_in(shapely.union_all(pieces[is_tower])) if each.area >= _LEAST_TOWER]
        if found or (is_default and sizes[-1] < sizes.sum() / 2):
            towers += [(row, each, _mean_over(each, pieces, tops)) for each in found]
            metres[row], sources[row] = _mean_over(shapes[row] - shapely.MultiPolygon(found), pieces, tops), PARTS
    rows = np.array([*range(len(shapes)), *(row for row, _, _ in towers)], int)
    shapes = np.concatenate([shapes, as_objects([shape for _, shape, _ in towers])])
    metres = np.append(metres, [top for _, _, top in towers])
    return replace(buildings.subset(rows), shapes=shapes), Heights(metres, sources[rows])


def _skyline(outline: shapely.Polygon, parts: Shapes, heights: Floats) -> tuple[Shapes, Floats]:
    """What shows from above of each part, from the highest down; and then the rest, which is as the lowest."""
    pieces, rest = [], outline
    for part in parts:
        pieces.append(shapely.MultiPolygon(list(polygons_in(rest & part))))
        rest = shapely.MultiPolygon(list(polygons_in(rest - part)))
    return as_objects([*pieces, rest]), np.append(heights, heights[-1])


def _mean_over(area: shapely.Geometry, pieces: Shapes, tops: Floats) -> float:
    shares = shapely.area(shapely.intersection(pieces, area))
    return float(shares @ tops / shares.sum()) if shares.sum() else float(tops[-1])
