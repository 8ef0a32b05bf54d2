"""Which sections of a lattice come near one another. On a large site this is far quicker than shapely alone."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.compiled import kernel, lean

_IN_DOUBT = 1e-6
_AT_ONCE = 20_000


def sections_within(ends: Floats, lines: Shapes, gap: float) -> Ints:
    """(n, 2): the pairs of sections that are at most `gap` metres apart, each with its lower number first.

    Args:
        ends: (sections, 2, 2), in metres.
        lines: The same sections, as line strings.
    """
    tree, found = shapely.STRtree(lines), [np.empty((0, 2), np.int64)]
    bounds = np.hstack([ends.min(axis=1) - gap, ends.max(axis=1) + gap])
    for first in range(0, len(ends), _AT_ONCE):
        pairs = tree.query(shapely.box(*bounds[first : first + _AT_ONCE].T)).T + np.array([first, 0])
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        apart = _distances(ends, pairs)
        near, doubtful = apart <= gap, np.abs(apart - gap) < _IN_DOUBT
        near[doubtful] = shapely.dwithin(*lines[pairs[doubtful].T], gap)
        found.append(pairs[near])
    return np.concatenate(found)


@kernel
def _distances(ends: Floats, pairs: Ints) -> Floats:
    """(n,): the least distance between the two sections of each pair."""
    distances = np.empty(len(pairs))
    for index in range(len(pairs)):
        one, other = pairs[index, 0], pairs[index, 1]
        (near, straddles), (back, is_straddled) = _from_ends(ends, one, other), _from_ends(ends, other, one)
        distances[index] = 0.0 if straddles and is_straddled else min(near, back)
    return distances


@lean
def _from_ends(ends: Floats, one: int, other: int) -> tuple[float, bool]:
    """The distance from one section's nearer end to the other, and whether its ends are clearly on both sides."""
    dx, dy = ends[other, 1, 0] - ends[other, 0, 0], ends[other, 1, 1] - ends[other, 0, 1]
    least, sides = np.inf, 1.0
    for end in range(2):
        x, y = ends[one, end, 0] - ends[other, 0, 0], ends[one, end, 1] - ends[other, 0, 1]
        along = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
        least = min(least, (x - along * dx) ** 2 + (y - along * dy) ** 2)
        sides *= x * dy - y * dx
    return np.sqrt(least), sides < -1e-12
