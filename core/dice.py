"""Random numbers for kernels (SplitMix64). The state is an array, so a search can be paused and carried on."""

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.compiled import lean


def new_dice(seed: int) -> Ints:
    return np.array([seed], np.uint64)


@lean
def uniform(dice: Ints) -> float:
    """From 0 up to, but never, 1."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = dice[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@lean
def below(dice: Ints, count: int) -> int:
    return int(uniform(dice) * count)
