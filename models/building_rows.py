"""Rows of buildings along streets, as records of rectangles, and the houses that a width of plot takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Floats, Ints

FORMS = ("detached", "semi-detached", "terrace", "walk-up", "mansion block", "court", "tower", "pavilion")
DETACHED, SEMI_DETACHED, TERRACE, WALK_UP, MANSION, COURT, TOWER, PAVILION = range(len(FORMS))
"""Up to `WALK_UP`, each has the land behind it to itself. A pavilion holds a use that has its own plot."""

ROW = np.dtype(
    [
        *((name, float) for name in ("x", "y", "dx", "dy", "length", "depth", "setback", "rear")),
        *((name, float) for name in ("gap", "shortest", "longest", "weight", "value")),
        *((name, np.int64) for name in ("frontage", "block", "form", "sides")),
    ]
)
"""A row that is asked for, on the whole of a frontage; or one that is placed, from the left corner of its front wall.

`rear` is the open land behind it and `gap` that at its ends. Each metre of it spends `weight` of a budget. `value` is
the density field's, and `sides` is 2 for flats on both sides of a corridor.
"""
TERRACED_WIDTH, SEMI_DETACHED_FRONTAGE, DETACHED_FRONTAGE = 5.5, 8.0, 11.0
"""The usual metres: of a terraced house, and of the narrowest plots that take the other two kinds."""


def corners_of(
    rows: NDArray[Any], x0: Floats | float, x1: Floats | float, y0: Floats | float, y1: Floats | float
) -> Floats:
    """(n, 4, 2), anticlockwise from the front left: rectangles measured along rows, and back from their fronts."""
    x0, x1, y0, y1, _ = np.broadcast_arrays(x0, x1, y0, y1, rows["x"])
    along, back = np.column_stack([x0, x1, x1, x0]), np.column_stack([y0, y0, y1, y1])
    x, y, dx, dy = (rows[name][:, None] for name in ("x", "y", "dx", "dy"))
    return np.stack([x + along * dx - back * dy, y + along * dy + back * dx], axis=2)


def points_of(rows: NDArray[Any], along: Floats | float, back: Floats | float) -> Floats:
    """(n, 2): a point so far along each row, and back from its front."""
    dx, dy = rows["dx"], rows["dy"]
    return np.column_stack([rows["x"] + along * dx - back * dy, rows["y"] + along * dy + back * dx])


def turned_round(rows: NDArray[Any]) -> NDArray[Any]:
    """The same rectangles, with their backs for their fronts."""
    turned = rows.copy()
    turned["x"], turned["y"] = points_of(rows, rows["length"], rows["depth"]).T
    turned["dx"], turned["dy"] = -rows["dx"], -rows["dy"]
    return turned


def rows_along(segments: Floats) -> NDArray[Any]:
    """A `ROW` record of no depth on each segment (n, 4), with its back to the left."""
    rows, steps = np.zeros(len(segments), ROW), segments[:, 2:] - segments[:, :2]
    rows["x"], rows["y"], rows["length"] = *segments[:, :2].T, np.hypot(*steps.T)
    rows["dx"], rows["dy"] = steps.T / np.maximum(rows["length"], 1e-12)
    return rows


def pieces_of(rows: NDArray[Any], starts: Floats, lengths: Floats) -> NDArray[Any]:
    """A stretch of each row, as a row of its own."""
    pieces = rows.copy()
    pieces["x"], pieces["y"] = points_of(rows, starts, 0.0).T
    pieces["length"] = lengths
    return pieces


def house_widths(pitch: Floats, is_detached: Bools, narrow: float) -> Floats:
    """The width of the house on each of some plots that are `pitch` metres wide. `narrow` is a terraced one's."""
    return np.where(is_detached, np.clip(pitch - 3.6, narrow, 1.7 * narrow), np.clip(pitch - 2.8, narrow, 1.2 * narrow))


def house_forms(group: Ints) -> Ints:
    """Each house's form, by how many share its `group` (n,), which is the number of those that stand wall to wall."""
    return np.choose(np.minimum(np.bincount(group)[group], 3) - 1, (DETACHED, SEMI_DETACHED, TERRACE))
