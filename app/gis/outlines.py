"""Turns whatever a file draws an area with into valid polygons."""

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.gis.features import Features
from townsmith.models.site import polygons_in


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
    drawn = [*polygons_in(parts), *(shapely.Polygon(ring.coords) for ring in rings)]
    repaired = shapely.make_valid(np.array(drawn, object), method="structure", keep_collapsed=False)
    return shapely.union_all(polygons_in(repaired))
