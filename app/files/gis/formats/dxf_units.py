"""Decides whether a drawing is in the unit that it states: templates state millimetres or inches whatever is drawn."""

from dataclasses import replace

import numpy as np
import pyproj
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.files.gis.features import UNIT_NAMES, UNITS, Features
from townsmith.files.gis.projection import crs_of, lies_within, metres_in_a_unit
from townsmith.files.gis.request import Request

_LEAST_SPAN = {"mm": 20.0, "in": 100.0, "cm": 100.0}
"""Metres. A unit that leaves less than this is not believed."""
_LEAST_SPAN_AT_ORIGIN = {"mm": 10.0, "in": 45.0, "cm": 30.0}
"""A drawing at the origin is of one plot, and not of a map."""
_LARGEST_ON_A_GRID = 5e7


def in_true_unit(request: Request, features: Features, stated: str, drawing: Shapes) -> Features:
    """One layer in metres, or in its CRS's unit if it has one. The whole `drawing` decides, so that layers agree."""
    if not len(main := _main_part(drawing)):
        return features
    in_feet = replace(features, drawn_in_feet=stated in ("ft", "in"))
    bounds = shapely.total_bounds(main)
    crs = crs_of(features.subset(np.empty(0, int)), request.source.crs, request.site_crs)
    scale = UNITS[stated] / metres_in_a_unit(crs)
    if crs is None:
        is_believed = _is_large_enough(bounds, stated)
    else:
        if crs.is_geographic or abs(scale - 1) < 1e-4:
            return in_feet
        # Inches on a grid in US survey feet are twelfths of those feet.
        scale = 1 / 12 if abs(scale * 12 - 1) < 1e-4 else scale
        is_believed = _is_on_the_grid_once_scaled(bounds, scale, crs, request.window)
    taken = UNIT_NAMES[stated if is_believed else "m"]
    # A whole plan may be given as a path alone, with nowhere to say more about it.
    cure = "Correct the file's units if not." if request.whole else 'Give units = "..." if not.'
    note = f"{request.label} says that it is in {UNIT_NAMES[stated]}, and is read in {taken}. {cure}"
    if not is_believed:
        return features.noting(note, crs is None)
    return in_feet.scaled(scale, scale).noting(note)


def _is_large_enough(bounds: Floats, unit: str) -> bool:
    span, farthest = max(bounds[2:] - bounds[:2]), np.abs(bounds).max()
    return bool(span * UNITS[unit] >= (_LEAST_SPAN_AT_ORIGIN if farthest < 10 * span else _LEAST_SPAN).get(unit, 0))


def _is_on_the_grid_once_scaled(
    bounds: Floats, scale: float, crs: pyproj.CRS, window: tuple[float, float, float, float] | None
) -> bool:
    """Coordinates are the CRS's own, unless only the stated unit puts them by the site, or else in the CRS's area."""
    middle = (bounds[:2] + bounds[2:]) / 2
    if np.abs(bounds).max() > _LARGEST_ON_A_GRID:
        return True
    return not lies_within(crs, middle, window) and lies_within(crs, middle * scale, window)


def _main_part(drawing: Shapes) -> Shapes:
    """What is near the largest outline, which leaves out a construction line, or a title at the origin."""
    drawing = drawing[(shapely.get_dimensions(drawing) > 0) & ~shapely.is_empty(drawing)]
    if not len(shapes := shapely.envelope(drawing)):
        return shapes
    lengths, is_outline = shapely.length(shapes), shapely.get_num_coordinates(drawing) > 3
    largest = (lengths * is_outline if is_outline.mean() >= 0.5 else lengths).argmax()
    reach = 20 * lengths[largest]
    return shapes[(shapely.distance(shapes, shapes[largest]) <= reach) & (lengths <= reach)]
