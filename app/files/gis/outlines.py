"""Turns whatever a file draws an area with into valid polygons."""

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.files.gis.features import Features


def as_areas(features: Features) -> tuple[Features, list[str]]:
    """The features that enclose an area, each as a valid 2D polygon or multipolygon; and what was done to them."""
    shapes = shapely.force_2d(features.shapes)
    polygonal = np.isin(shapely.get_type_id(shapes), (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON))
    invalid = polygonal & ~shapely.is_valid(shapes)
    for row in np.flatnonzero(invalid | ~polygonal):
        shapes[row] = _area_of(shapes[row])
    kept = shapely.area(shapes) > 0
    if len(shapes) and not kept.any():
        raise InputError(f"{features.label} holds no polygons or closed lines. Draw each area as a closed outline.")
    counts = {"Invalid outlines repaired": (invalid & kept).sum(), "Shapes with no area left out": (~kept).sum()}
    notes = [f"{what} in {features.label}: {count:,}." for what, count in counts.items() if count]
    return Features(features.label, shapes, features.columns, features.crs).subset(kept), notes


def _area_of(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    rings = parts[shapely.is_closed(parts) & (shapely.get_num_points(parts) > 3)]
    return shapely.union_all([*_repaired(polygons_in(parts)), *_with_holes(rings)])


def _repaired(polygons: Shapes) -> Shapes:
    return polygons_in(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _with_holes(rings: Shapes) -> list[shapely.Geometry]:
    """What closed lines enclose. As in a CAD hatch, one inside another is a hole, and one inside that an island."""
    drawn = _repaired(np.array([shapely.Polygon(ring.coords) for ring in rings], object))
    outer, inner = shapely.STRtree(drawn).query(drawn, "contains_properly")
    depth = np.bincount(inner, minlength=len(drawn))
    return [drawn[at] - shapely.union_all(drawn[inner[outer == at]]) for at in np.flatnonzero(depth % 2 == 0)]


def nested_lines_joined(features: Features) -> tuple[Features, int]:
    """Closed lines as one feature if some lie inside others, as a drawing shows holes; and how many do."""
    if not shapely.is_closed(features.shapes).all():
        return features, 0
    drawn = np.array([_area_of(shape) for shape in shapely.force_2d(features.shapes)], object)
    nested = len(set(shapely.STRtree(drawn).query(drawn, "contains_properly")[1]))
    if not nested:
        return features, 0
    return Features(features.label, np.array([shapely.geometrycollections(features.shapes)]), {}, features.crs), nested


def segments_joined(features: Features) -> tuple[Features, int]:
    """An outline drawn as lines that meet end to end, as closed lines; and how many lines there were."""
    shapes = shapely.force_2d(features.shapes)
    if (shapely.get_dimensions(shapes) == 2).any() or shapely.is_closed(shapes).any():
        return features, 0
    lines = shapely.set_precision(lines_in(shapes), shapely.length(shapes).sum() / 1e6 or 1, mode="pointwise")
    rings = lines_in(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines
    rings = rings[shapely.is_closed(rings)]
    return (Features(features.label, rings, {}, features.crs), len(lines)) if len(rings) else (features, 0)
