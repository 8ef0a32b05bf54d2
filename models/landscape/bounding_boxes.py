"""Which bounding boxes an instance could have. It shows what cannot be met, and gives the annealer its first shapes."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Ints

_ROUNDING = 1e-9


class ShapeLimits(NamedTuple):
    """The criteria on an instance's form. The defaults allow any.

    The perimeter is in cell sides. Aspect is its bounding box's long side ÷ the short, and fill is the share of that
    box that it covers, from 0 to 1.
    """

    max_perimeter: float = math.inf
    min_aspect: float = 1.0
    max_aspect: float = math.inf
    min_fill: float = 0.0
    max_fill: float = 1.0


def least_perimeter(area: float) -> int:
    """The fewest cell sides around any patch of `area` cells (Harary and Harborth 1976)."""
    return 2 * math.ceil(2 * math.sqrt(area))


def feasible_boxes(area: int, shape: ShapeLimits, largest_box: tuple[float, float] = (math.inf, math.inf)) -> Ints:
    """(n, 2): the short and long sides, in cells, of the boxes that a patch of this area and shape could span.

    Each short side that can do comes with its least long side. `largest_box` is short side first too. A patch spans a
    box only if it has a cell for each row and column, less one. Its perimeter is at least the box's.
    """
    most_short, most_long = largest_box
    short = np.arange(1, min((area + 1) // 2, most_short, shape.max_perimeter // 4) + 1)
    least = np.maximum(shape.min_aspect * short, area / (shape.max_fill * short))
    limits = (
        shape.max_aspect * short,
        area / (max(shape.min_fill, _ROUNDING) * short),
        shape.max_perimeter / 2 - short,
    )
    most = np.minimum(np.minimum.reduce(limits), np.minimum(area + 1 - short, most_long))
    long = np.ceil(least - _ROUNDING)
    return np.column_stack([short, long])[long <= most + _ROUNDING].astype(np.int64)


def attainable(area: int, shape: ShapeLimits, largest_box: tuple[int, int]) -> ShapeLimits:
    """The limits, loosened no more than they must be for a patch of `area` cells within `largest_box`."""
    if len(feasible_boxes(area, shape, largest_box)):
        return shape
    if len(options := feasible_boxes(area, shape._replace(max_perimeter=math.inf), largest_box)):
        return shape._replace(max_perimeter=2 * int(options.sum(axis=1).min()))
    options = np.concatenate(
        [
            feasible_boxes(area, ShapeLimits(), largest_box),
            feasible_boxes(area, ShapeLimits(max_fill=shape.max_fill), largest_box),
        ]
    )
    if not len(options):
        return shape
    short, long = options.T
    aspects, fills = long / short, area / (short * long)
    aspect_miss = np.abs(np.log(aspects / np.clip(aspects, shape.min_aspect, shape.max_aspect)))
    best = np.argmin(aspect_miss + 3 * np.abs(fills - np.clip(fills, shape.min_fill, shape.max_fill)))
    aspect, fill = float(aspects[best]), float(fills[best])
    return ShapeLimits(
        max(shape.max_perimeter, 2 * int(options[best].sum())),
        min(shape.min_aspect, math.floor(100 * aspect) / 100),
        max(shape.max_aspect, math.ceil(100 * aspect) / 100),
        min(shape.min_fill, math.floor(100 * fill) / 100),
        max(shape.max_fill, math.ceil(100 * fill) / 100),
    )
