"""How a predicted map of new building agrees with the real one: in amount, in place and in pattern."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.evaluators.patches import label_patches
from townsmith.models.growth.drivers import beside
from townsmith.models.growth.map_metrics import ObservedChange
from townsmith.models.growth.uses import IS_BUILT

_SIZE_CLASSES = 8
"""Of patches: 1 cell, 2 to 3, 4 to 7, and so on up to 128 and more."""


class Agreement(NamedTuple):
    """A `ChangeScore`, and then its errors told apart (Pontius and Millones 2011). Those are counts of cells."""

    figure_of_merit: float
    hits: float
    misses: float
    false_alarms: float
    quantity_error: float
    """How many too many, or too few, were built."""
    allocation_error: float
    """The rest of the misses and false alarms: those that moving the predicted cells could mend."""
    pattern_likeness: float
    """From 0 to 1: the overlap of the two `pattern`s, wherever their patches lie."""


def pattern(cells: Ints, built_before: Bools) -> Floats:
    """(2 × size classes,): the share of these new cells in patches of each size, apart from built land and beside it.

    A patch's cells join at sides or corners. `built_before` is (rows, columns).
    """
    new, labels = np.zeros(built_before.shape, bool), np.empty(built_before.shape, np.int32)
    new.flat[cells] = True
    count = label_patches(new.view(np.uint8), new, True, labels, np.empty(new.size, np.int32))
    sizes = np.bincount(labels[new], minlength=count)
    adjoins = np.bincount(labels[new & beside(built_before)], minlength=count) > 0
    size_class = np.minimum(np.log2(sizes).astype(int), _SIZE_CLASSES - 1)
    return np.bincount(size_class + _SIZE_CLASSES * adjoins, sizes, 2 * _SIZE_CLASSES) / max(len(cells), 1)


class Comparison:
    """Scores predictions against what was really built on a map (rows, columns)."""

    def __init__(self, uses: Ints, change: ObservedChange) -> None:
        self._change, self._built = change, IS_BUILT[uses]
        self._pattern = pattern(np.flatnonzero(change.newly_built), self._built)

    def of(self, cells: Ints) -> Agreement:
        """For the `cells` (n,) that are said to be newly built."""
        score = self._change.score(cells)
        fewer, more = sorted((score.misses, score.false_alarms))
        likeness = float(np.minimum(self._pattern, pattern(cells, self._built)).sum())
        return Agreement(*score, more - fewer, 2 * fewer, likeness)

    def mean_of(self, predictions: list[Ints]) -> Agreement:
        """Of each score, over several."""
        return Agreement(*np.mean([self.of(cells) for cells in predictions], axis=0).tolist())
