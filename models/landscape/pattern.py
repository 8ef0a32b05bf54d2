"""A cover map's pattern: for each component, a count of what its cells have around them.

A cell's *window* says which of its eight neighbours share its component. Its *pairs* are the components 1, 2, 4 and 8
cells away along its row and column, where all beyond the parcel is one more. Its *depth* is whether it is in the
first, second or third ring of cells within the boundary, or further in. None changes if the map is given a quarter turn
or is mirrored.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_cdt

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_int, inlined, lean

LAGS = (1, 2, 4, 8)
_MARGIN = LAGS[-1]
_AROUND = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))


def _kinds_of_window() -> Ints:
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    images = [bits[:, (turn + way * np.arange(8)) % 8] for turn in (0, 2, 4, 6) for way in (1, -1)]
    return np.unique(np.min(np.array(images) @ (1 << np.arange(8)), axis=0), return_inverse=True)[1]


_WINDOW = _kinds_of_window()
"""For each way that eight neighbours may match a cell, its kind. Turned and mirrored ones are of one kind."""
WINDOWS = int(_WINDOW.max()) + 1
DEPTHS = 4
PAIRS = WINDOWS + DEPTHS
"""The first column of the counts that holds pairs."""
_PAIRS_A_CELL = 4 * len(LAGS)
"""Together they weigh the same as its window, or its depth."""


class Pattern(NamedTuple):
    """A cover map with its counts, which `repaint` keeps up to date, and the counts that it should have."""

    cover: Ints
    """(rows, columns), with a wide margin. Beyond the parcel it is one more than the last component."""
    depth: Ints
    """The same shape: the column of the counts for each cell's depth."""
    counts: Ints
    """A row for each component: its `WINDOWS`, its `DEPTHS`, and then for each lag, its pairs with each component."""
    roots: Floats
    """The square roots of the counts wanted."""
    weights: Floats
    """By component."""


def pattern_of(cover_map: Ints, inside: Bools, components: int) -> Pattern:
    """Count a map (rows, columns) of so many components. It has no wishes yet."""
    cover = np.pad(np.where(inside, cover_map, components), _MARGIN, constant_values=components).astype(np.int16)
    counts = np.zeros((components + 1, PAIRS + len(LAGS) * (components + 1)), np.int64)
    depth = WINDOWS - 1 + np.minimum(distance_transform_cdt(cover < components, "taxicab"), DEPTHS)
    pattern = Pattern(cover, depth.astype(np.int16), counts, np.zeros(counts.shape), np.zeros(components + 1))
    _count(pattern)
    return pattern


def per_cell(counts: Ints) -> Floats:
    """(components, columns): the counts for the mean cell of each component, or 0 for one that has none."""
    return counts[:-1] / np.maximum(counts[:-1, :WINDOWS].sum(axis=1, keepdims=True), 1)


def expected(example: Ints, growth: Floats, counts: Ints) -> Floats:
    """`per_cell` of an example's counts, on the parcel that has these `counts`.

    A larger parcel has less of itself near its edge, so the example's cells at each depth are weighed to match. A
    component whose patches are `growth` (components,) times as wide has that much less of itself near their edges.
    """
    wanted, depths = per_cell(example), slice(WINDOWS, PAIRS)
    own, theirs = (each[:, depths].sum(axis=0) for each in (counts, example))
    weighed = wanted[:, depths] * own / np.maximum(theirs, 1)
    total = weighed.sum(axis=1, keepdims=True)
    np.divide(weighed, total, out=wanted[:, depths], where=total > 0)
    for component in np.flatnonzero((growth != 1) & wanted.any(axis=1)):
        grown, rest = wanted[component], 1 - 1 / growth[component]
        grown[:WINDOWS] /= growth[component]
        grown[PAIRS:] /= growth[component]
        grown[_WINDOW[-1]] += rest
        grown[PAIRS + component :: len(example)] += 4 * rest
    return wanted


@lean
def _count(pattern: Pattern) -> None:
    cover, kinds = pattern.cover, len(pattern.counts)
    for y in range(_MARGIN, cover.shape[0] - _MARGIN):
        for x in range(_MARGIN, cover.shape[1] - _MARGIN):
            own = cover[y, x]
            if own < kinds - 1:
                pattern.counts[own, _WINDOW[_matches(cover, y, x)]] += 1
                pattern.counts[own, pattern.depth[y, x]] += 1
                for place, lag in enumerate(LAGS):
                    for far in (cover[y - lag, x], cover[y + lag, x], cover[y, x - lag], cover[y, x + lag]):
                        pattern.counts[own, PAIRS + place * kinds + far] += 1


@lean
def repaint(pattern: Pattern, row: int, column: int, new: int) -> float:
    """Give a cell a component, and return what that adds to the weighted squares of √count − √wanted."""
    cover, kinds, y, x = pattern.cover, len(pattern.counts), row + _MARGIN, column + _MARGIN
    old, rise = as_int(cover[y, x]), 0.0
    if old == new:
        return rise
    for side, (down, across) in enumerate(_AROUND):
        near = as_int(cover[y + down, x + across])
        if near in (old, new):
            matches = _matches(cover, y + down, x + across)
            rise += _add(pattern, near, _WINDOW[matches], -1) + _add(
                pattern, near, _WINDOW[matches ^ 1 << (side ^ 4)], 1
            )
    rise += _add(pattern, old, _WINDOW[_matches(cover, y, x)], -1)
    cover[y, x] = new
    rise += _add(pattern, new, _WINDOW[_matches(cover, y, x)], 1)
    rise += _add(pattern, old, pattern.depth[y, x], -1) + _add(pattern, new, pattern.depth[y, x], 1)
    rise *= _PAIRS_A_CELL
    for place, lag in enumerate(LAGS):
        first = PAIRS + place * kinds
        for far in (cover[y - lag, x], cover[y + lag, x], cover[y, x - lag], cover[y, x + lag]):
            rise += _add(pattern, old, first + far, -1) + _add(pattern, new, first + far, 1)
            if far < kinds - 1:
                rise += _add(pattern, far, first + old, -1) + _add(pattern, far, first + new, 1)
    return rise


@inlined
def _matches(cover: Ints, y: int, x: int) -> int:
    matches = 0
    for side, (down, across) in enumerate(_AROUND):
        matches |= as_int(cover[y + down, x + across] == cover[y, x]) << side
    return matches


@inlined
def _add(pattern: Pattern, component: int, column: int, change: int) -> float:
    before = pattern.counts[component, column]
    pattern.counts[component, column] += change
    if not pattern.weights[component]:
        return 0.0
    nearer = pattern.roots[component, column] * (np.sqrt(before + change) - np.sqrt(before))
    return pattern.weights[component] * (change - 2 * nearer)
