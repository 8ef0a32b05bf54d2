"""Gradient-boosted trees that give the log-odds of an event from binned drivers.

All the nodes of a tree's level ask the same question, so a tree is a table indexed by its answers. Such trees resist
noise, and a whole map is rated by comparing bytes. They are ours, and not a library's, because a stored run learns its
trees again whenever it is opened, and must get the same ones under any later release.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.core.rng import uniform_at

BINS = 32
_TREES, _DEPTH, _LEARNING_RATE = 250, 5, 0.06
_SHRINKAGE = 20.0
"""Added to the weight of each leaf, so that one with few rows says little."""
_DRIVER_SHARE = 0.3
"""Of the drivers, that each level may choose from."""
_CHUNK = 2048


class Trees(NamedTuple):
    """A sum of trees. A row's leaf has a bit for each level, which is set if its bin is above the threshold."""

    drivers: Ints
    thresholds: Ints
    gains: Floats
    """(trees, depth), like the two before: how much each level lowered the loss."""
    leaves: Floats
    """(trees, 2 ** depth)"""

    def log_odds(self, bins: Ints) -> Floats:
        """(rows,): what they add to the prior log-odds, for `bins` (drivers, rows) of uint8."""
        total = np.zeros(bins.shape[1], np.float32)
        _add_trees(self, np.ascontiguousarray(bins), np.empty(_CHUNK, np.uint8), total)
        return total


def bin_edges(values: Floats) -> Floats:
    """Up to `BINS` − 1 edges that part these values evenly. A value equal to an edge is below it."""
    if len(distinct := np.unique(values)) <= BINS:
        return distinct[:-1]
    return np.unique(np.quantile(values, np.arange(1, BINS) / BINS, method="lower"))


def fit_trees(bins: Ints, happened: Bools, prior: float, stream: int) -> Trees:
    """Lower the logistic loss by Newton steps, from the log-odds `prior`.

    Args:
        bins: (drivers, rows) of uint8, each below `BINS`.
        happened: (rows,)
        stream: Decides which drivers each level may choose from.
    """
    shape = _TREES, _DEPTH
    leaves = np.zeros((_TREES, 2**_DEPTH), np.float32)
    trees = Trees(np.zeros(shape, np.int64), np.full(shape, BINS, np.uint8), np.zeros(shape), leaves)
    _grow(np.ascontiguousarray(bins), happened, prior, stream, trees)
    return trees


def averaged(parts: list[Trees]) -> Trees:
    """Trees whose log-odds are the mean of these."""
    drivers, thresholds, gains, leaves = (np.concatenate(each) for each in zip(*parts, strict=True))
    return Trees(drivers, thresholds, gains, leaves / np.float32(len(parts)))


@kernel
def _grow(bins: Ints, happened: Bools, prior: float, stream: int, trees: Trees) -> None:
    drivers, rows = bins.shape
    log_odds, slope, weight = np.full(rows, prior), np.empty(rows), np.empty(rows)
    leaf, sums = np.empty(rows, np.uint8), np.empty((2**_DEPTH, BINS, 2))
    for tree in range(len(trees.leaves)):
        for row in range(rows):
            chance = 1 / (1 + np.exp(-log_odds[row]))
            slope[row], weight[row], leaf[row] = happened[row] - chance, chance * (1 - chance), 0
        for level in range(_DEPTH):
            for driver in range(drivers):
                if uniform_at(stream, (tree * _DEPTH + level) * drivers + driver) < max(_DRIVER_SHARE, 3 / drivers):
                    _add_up(bins[driver], leaf, slope, weight, sums[: 1 << level])
                    gain, threshold = _best_split(sums[: 1 << level])
                    if gain > trees.gains[tree, level]:
                        trees.gains[tree, level] = gain
                        trees.drivers[tree, level], trees.thresholds[tree, level] = driver, threshold
            chosen, threshold = bins[trees.drivers[tree, level]], trees.thresholds[tree, level]
            for row in range(rows):
                leaf[row] = 2 * leaf[row] + (chosen[row] > threshold)
        _add_up(bins[0], leaf, slope, weight, sums)
        for each in range(len(sums)):
            trees.leaves[tree, each] = _LEARNING_RATE * sums[each, :, 0].sum() / (sums[each, :, 1].sum() + _SHRINKAGE)
        for row in range(rows):
            log_odds[row] += trees.leaves[tree, leaf[row]]


@lean
def _add_up(bins: Ints, leaf: Ints, slope: Floats, weight: Floats, sums: Floats) -> None:
    sums[:] = 0
    for row in range(len(bins)):
        sums[leaf[row], bins[row], 0] += slope[row]
        sums[leaf[row], bins[row], 1] += weight[row]


@lean
def _best_split(sums: Floats) -> tuple[float, int]:
    """The gain and the threshold that is best for all the leaves together. It makes `sums` running totals."""
    for leaf in range(len(sums)):
        for place in range(1, BINS):
            sums[leaf, place, 0] += sums[leaf, place - 1, 0]
            sums[leaf, place, 1] += sums[leaf, place - 1, 1]
    best, threshold = 0.0, BINS
    for place in range(BINS - 1):
        gain = 0.0
        for leaf in range(len(sums)):
            slope, weight = sums[leaf, BINS - 1, 0], sums[leaf, BINS - 1, 1]
            slope_below, weight_below = sums[leaf, place, 0], sums[leaf, place, 1]
            gain += slope_below**2 / (weight_below + _SHRINKAGE) - slope**2 / (weight + _SHRINKAGE)
            gain += (slope - slope_below) ** 2 / (weight - weight_below + _SHRINKAGE)
        if gain > best:
            best, threshold = gain, place
    return best, threshold


@lean
def _add_trees(trees: Trees, bins: Ints, leaf: Ints, total: Floats) -> None:
    for start in range(0, len(total), _CHUNK):
        part = total[start : start + _CHUNK]
        for tree in range(len(trees.leaves)):
            leaf[:] = 0
            for level in range(_DEPTH):
                chosen, threshold = bins[trees.drivers[tree, level], start:], trees.thresholds[tree, level]
                for row in range(len(part)):
                    leaf[row] = 2 * leaf[row] + (chosen[row] > threshold)
            values = trees.leaves[tree]
            for row in range(len(part)):
                part[row] += values[leaf[row]]
