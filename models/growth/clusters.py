"""The urban grain: clusters of built cells of one use that join side to side. Roads and railways are left out."""

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.land_uses import RAIL, ROADS, among
from townsmith.evaluators.patches import label_patches
from townsmith.models.growth.history import IS_BUILT

_COUNTED = IS_BUILT & ~among([ROADS, RAIL])


def cluster_sizes(uses: Ints) -> Ints:
    """In cells."""
    labels, counted = np.empty(uses.shape, np.int32), _COUNTED[uses]
    count = label_patches(uses, counted, False, labels, np.empty(uses.size, np.int32))
    return np.bincount(labels[counted], minlength=count)


def power_law_exponent(sizes: Ints) -> float | None:
    """The a of frequency ∝ size^−a, by maximum likelihood over all sizes from 1 (Clauset, Shalizi and Newman 2009)."""
    from scipy.special import zeta

    if len(np.unique(sizes)) < 2:
        return None
    exponents = np.arange(1010, 8001) / 1000
    return float(exponents[np.argmin(np.log(zeta(exponents)) + exponents * np.log(sizes).mean())])


def grain(sizes: Ints) -> dict[str, float]:
    return {"clusters": len(sizes), "clustered_cells": int(sizes.sum()), "largest_cluster": int(sizes.max(initial=0))}
