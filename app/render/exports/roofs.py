"""Pitched roofs, which a plan gives only as a word in a column, as geometry."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.presentation import EAVES, RIDGE

_SQUARE_WITHIN = 0.005
"""Metres."""
_TRIANGLES = np.array(
    [
        *[(0, 2, 1), (0, 3, 2)],
        *[(0, 1, 5), (0, 5, 4), (1, 2, 6), (1, 6, 5), (2, 3, 7), (2, 7, 6), (3, 0, 4), (3, 4, 7)],
        *[(4, 5, 9), (4, 9, 8), (6, 7, 8), (6, 8, 9), (7, 4, 8), (5, 6, 9)],
    ]
)
"""The floor, walls, slopes and gables, among four corners at the base, four at the eaves, and the ends of the ridge."""


def gable_corners(footprint: shapely.Geometry, height: float) -> Floats | None:
    """A rectangle's corners (4, 2), anticlockwise, with its ridge along the side from the first to the second.

    None for any other shape, and for a prism that is too low to have eaves.
    """
    points = shapely.get_coordinates(footprint)
    if len(points) != 5 or not height + EAVES > 0.1:
        return None
    a, b, c, d = points[:4]
    errors = np.linalg.norm(a + c - b - d), np.linalg.norm(c - a) - np.linalg.norm(d - b)
    if np.abs(errors).max() > _SQUARE_WITHIN or footprint.area < 1:
        return None
    return points[:4] if shapely.is_ccw(shapely.linearrings(points)) else points[[1, 0, 3, 2]]


def ridge_of(corners: Floats) -> Floats:
    """The ends (2, 2) of the ridge over `gable_corners`, in plan."""
    return (corners[[0, 1]] + corners[[3, 2]]) / 2


def gabled_solid(corners: Floats, base: float, top: float) -> Floats:
    """A whole house as triangles (16, 3, 3) that face outwards."""
    levels = np.repeat([base, top + EAVES, top + RIDGE], [4, 4, 2])
    return np.column_stack([np.vstack([corners, corners, ridge_of(corners)]), levels])[_TRIANGLES]
