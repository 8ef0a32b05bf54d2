"""The nearest places on straight segments."""

import math

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean


@lean
def foot_on(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    """A point's nearest place on a segment, as a share of its length; and the square of the distance."""
    dx, dy = x1 - x0, y1 - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return share, (x0 + share * dx - x) ** 2 + (y0 + share * dy - y) ** 2


@kernel
def nearest_segments(points: Floats, segments: Floats) -> tuple[Ints, Floats, Floats]:
    """For each point (n, 2): its nearest of the segments (m, 4), the share of the way along it, and the distance."""
    nearest, shares, distances = np.zeros(len(points), np.int64), np.zeros(len(points)), np.empty(len(points))
    s, guess = segments, 0
    for place in range(len(points)):
        x, y = points[place, 0], points[place, 1]
        # Points come in runs along a street, so the last answer rules out most segments by their bounds alone.
        share, least = foot_on(x, y, s[guess, 0], s[guess, 1], s[guess, 2], s[guess, 3])
        reach = math.sqrt(least)
        for at in range(len(s)):
            if min(s[at, 0], s[at, 2]) - reach <= x <= max(s[at, 0], s[at, 2]) + reach:
                own, square = foot_on(x, y, s[at, 0], s[at, 1], s[at, 2], s[at, 3])
                if square < least:
                    guess, share, least, reach = at, own, square, math.sqrt(square)
        nearest[place], shares[place], distances[place] = guess, share, reach
    return nearest, shares, distances
