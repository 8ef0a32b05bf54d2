"""Which bounding boxes an instance could have. It shows what cannot be met, and gives the annealer its first shapes."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Ints

_ROUNDING = 1e-9


class Shape(NamedTuple):
    """The criteria on an instance's form. Fills are from 0 to 1."""

    max_perimeter: float = math.inf
    min_aspect: float = 1.0
    max_aspect: float = math.inf
    min_fill: float = 0.0
    max_fill: float = 1.0


def least_perimeter(area: float) -> int:
    """Of any patch of so many cells (Harary and Harborth 1976)."""
    return 2 * math.ceil(2 * math.sqrt(area))


def boxes(area: int, shape: Shape, room: tuple[float, float] = (math.inf, math.inf)) -> Ints:
    """(n, 2): for each short side that can do, the least long side. `room` is the largest box, short side first.

    A patch spans a box only if it has a cell for each row and column, less one. Its perimeter is at least the box's.
    """
    short = np.arange(1, min((area + 1) // 2, room[0], shape.max_perimeter // 4) + 1)
    least = np.maximum(shape.min_aspect * short, area / (shape.max_fill * short))
    limits = (
        shape.max_aspect * short,
        area / (max(shape.min_fill, _ROUNDING) * short),
        shape.max_perimeter / 2 - short,
    )
    most = np.minimum(np.minimum.reduce(limits), np.minimum(area + 1 - short, room[1]))
    long = np.ceil(least - _ROUNDING)
    return np.column_stack([short, long])[long <= most + _ROUNDING].astype(np.int64)


def attainable(area: int, shape: Shape, room: tuple[int, int]) -> Shape:
    """The shape, loosened no more than it must be for a patch of this area to have it."""
    if len(boxes(area, shape, room)):
        return shape
    if len(options := boxes(area, shape._replace(max_perimeter=math.inf), room)):
        return shape._replace(max_perimeter=2 * int(options.sum(axis=1).min()))
    options = np.concatenate([boxes(area, Shape(), room), boxes(area, Shape(max_fill=shape.max_fill), room)])
    if not len(options):
        return shape
    aspects, fills = options[:, 1] / options[:, 0], area / options.prod(axis=1)
    aspect_miss = np.abs(np.log(aspects / np.clip(aspects, shape.min_aspect, shape.max_aspect)))
    best = np.argmin(aspect_miss + 3 * np.abs(fills - np.clip(fills, shape.min_fill, shape.max_fill)))
    aspect, fill = float(aspects[best]), float(fills[best])
    return Shape(
        max(shape.max_perimeter, 2 * int(options[best].sum())),
        min(shape.min_aspect, math.floor(100 * aspect) / 100),
        max(shape.max_aspect, math.ceil(100 * aspect) / 100),
        min(shape.min_fill, math.floor(100 * fill) / 100),
        max(shape.max_fill, math.ceil(100 * fill) / 100),
    )
