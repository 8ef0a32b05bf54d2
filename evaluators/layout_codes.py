"""A short code for a layout, in which layouts that are alike share most bits (Charikar 2002)."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.metrics import LAYOUT_BITS

_ALIKE = 9.0
"""Points that lie within about so many metres count as the same."""
_RANDOM = np.random.default_rng(0)
_WAVES, _PHASES = _RANDOM.normal(0, 1 / _ALIKE, (2, LAYOUT_BITS)), _RANDOM.uniform(0, 2 * np.pi, LAYOUT_BITS)


def layout_code(points: Floats) -> float:
    """A whole number, from points (n, 2) spread along some lines. Each bit is the sign of a wave summed on them."""
    phases = (points[:, :1] * _WAVES[0] + points[:, 1:] * _WAVES[1] + _PHASES).astype(np.float32)
    return float((np.cos(phases).sum(0) > 0) @ 2 ** np.arange(LAYOUT_BITS, dtype=np.int64))
