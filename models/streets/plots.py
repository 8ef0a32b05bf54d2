"""Where each bud's dwelling would stand, and the plot that it would reserve.

A plot is as wide as the buds beside it are apart, and deep enough for `lot_area`. It narrows to a 45° wedge at the
street, so that five fit around a dead end.
"""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.models.streets.lattice import Lattice
from townsmith.models.streets.rules import BUD_STEP, LayoutRules
from townsmith.models.streets.site_tables import BUDS


def dwelling_points(lattice: Lattice, rules: LayoutRules) -> Floats:
    """(buds, 2): where each bud's dwelling would stand, in metres. NaN for a node that has no buds."""
    return np.repeat(lattice.points, BUDS, axis=0) + rules.connector * _bud_directions(lattice)


def _bud_directions(lattice: Lattice) -> Floats:
    angles = (lattice.bearing[:, None] + BUD_STEP * np.arange(BUDS)).ravel()
    return np.column_stack([np.cos(angles), np.sin(angles)])


def plots_of(lattice: Lattice, rules: LayoutRules) -> Floats:
    """(buds, 6, 2): the corners of each bud's plot in metres, anticlockwise."""

    def outline(frontage: float) -> list[tuple[float, float]]:
        kerb, back, slope = rules.road_width / 2, rules.reach(frontage), np.tan(BUD_STEP / 2)
        shoulder = min(max(frontage / 2 / slope, kerb), back)
        side = [(kerb, -kerb * slope), (shoulder, -shoulder * slope), (back, -shoulder * slope)]
        return [*side, *((out, -across) for out, across in reversed(side))]

    outlines = np.array([outline(rules.section_length), outline(rules.section_length / np.sqrt(2))])
    out, across = np.moveaxis(outlines[np.arange(BUDS * len(lattice.points)) % 2], 2, 0)[..., None]
    ahead = _bud_directions(lattice)[:, None]
    return np.repeat(lattice.points, BUDS, axis=0)[:, None] + out * ahead + across * ahead[..., ::-1] * (-1, 1)


@kernel
def overlaps(firsts: Floats, seconds: Floats, pairs: Ints) -> Floats:
    """(n,): the area shared by each pair of convex, anticlockwise outlines.

    Args:
        firsts, seconds: (outlines, corners, 2).
        pairs: (n, 2) a row of `firsts` and a row of `seconds`.
    """
    areas, work = np.zeros(len(pairs), np.float32), np.zeros((2, 32, 2))
    for index in range(len(pairs)):
        areas[index] = _overlap(firsts[pairs[index, 0]], seconds[pairs[index, 1]], work)
    return areas


@lean
def _overlap(first: Floats, second: Floats, work: Floats) -> float:
    """Cut the first outline by each side of the second."""
    outline, count = first, len(first)
    for side in range(len(second)):
        x, y, cut, kept = second[side - 1, 0], second[side - 1, 1], work[side % 2], 0
        dx, dy = second[side, 0] - x, second[side, 1] - y
        ax, ay = outline[count - 1, 0], outline[count - 1, 1]
        for corner in range(count):
            bx, by = outline[corner, 0], outline[corner, 1]
            a, b = dx * (ay - y) - dy * (ax - x), dx * (by - y) - dy * (bx - x)
            if (a < 0) != (b < 0):
                cut[kept, 0], cut[kept, 1] = ax + (bx - ax) * a / (a - b), ay + (by - ay) * a / (a - b)
                kept += 1
            if b >= 0:
                cut[kept, 0], cut[kept, 1] = bx, by
                kept += 1
            ax, ay = bx, by
        if kept < 3:
            return 0.0
        outline, count = cut, kept
    twice = 0.0
    for corner in range(count):
        following = (corner + 1) % count
        twice += outline[corner, 0] * outline[following, 1] - outline[following, 0] * outline[corner, 1]
    return twice / 2
