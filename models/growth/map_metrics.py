"""Measures of a simulated map: the sizes of its clusters, and how well its growth matches real growth."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.land_uses import NODATA, RAIL, ROADS, among
from townsmith.evaluators.patches import label_patches
from townsmith.models.growth.uses import IS_BUILT

_COUNTED = IS_BUILT & ~among([ROADS, RAIL])


def cluster_sizes(uses: Ints) -> Ints:
    """(clusters,): the number of cells in each cluster of a land-use map (rows, columns).

    A cluster is built cells of one use that join side to side. Roads and railways are left out.
    """
    labels, counted = np.empty(uses.shape, np.int32), _COUNTED[uses]
    count = label_patches(uses, counted, False, labels, np.empty(uses.size, np.int32))
    return np.bincount(labels[counted], minlength=count)


def power_law_exponent(sizes: Ints) -> float | None:
    """The a of frequency ∝ size^−a, by maximum likelihood over all sizes from 1 (Clauset, Shalizi and Newman 2009).

    It is from 1.01 to 8, to the nearest thousandth, or None if there are not two different sizes.
    """
    from scipy.special import zeta

    if len(np.unique(sizes)) < 2:
        return None
    exponents = np.arange(1010, 8001) / 1000
    return float(exponents[np.argmin(np.log(zeta(exponents)) + exponents * np.log(sizes).mean())])


def cluster_summary(sizes: Ints) -> dict[str, float]:
    """The metrics of clusters with these sizes: their number, their cells, and the cells of the largest."""
    return {"clusters": len(sizes), "clustered_cells": int(sizes.sum()), "largest_cluster": int(sizes.max(initial=0))}


class ChangeScore(NamedTuple):
    """How a simulation's newly built cells compare with the real ones. All but the first are counts of cells."""

    figure_of_merit: float
    """hits ÷ (hits + misses + false alarms), from 0 to 1 (Pontius et al. 2008)."""
    hits: float
    """Built in both."""
    misses: float
    """Built only in reality."""
    false_alarms: float
    """Built only in the simulation."""


class ObservedChange(NamedTuple):
    """What was built between two real maps. Each array is (cells,), row after row."""

    buildable: Bools
    """Unbuilt on the first, and known on both."""
    newly_built: Bools
    """Buildable, and built on the second."""

    @classmethod
    def between(cls, before: Ints, after: Ints) -> "ObservedChange":
        """From two land-use maps (rows, columns) on one grid."""
        buildable = (~IS_BUILT[before] & (before != NODATA) & (after != NODATA)).ravel()
        return cls(buildable, buildable & IS_BUILT[after].ravel())

    def built_in(self, simulated: Ints) -> Ints:
        """The numbers of the buildable cells that a simulated map (rows, columns) has built on."""
        return np.flatnonzero(self.buildable & IS_BUILT[simulated].ravel())

    def score(self, cells: Ints) -> ChangeScore:
        """Compare the real change with the `cells` (n,) that are said to be newly built."""
        hits = int(self.newly_built[cells].sum())
        misses, false_alarms = int(self.newly_built.sum()) - hits, len(cells) - hits
        merit = hits / max(hits + misses + false_alarms, 1)
        return ChangeScore(merit, hits, misses, false_alarms)
