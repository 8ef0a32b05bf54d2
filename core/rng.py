"""Random numbers for kernels: SplitMix64 (Steele, Lea and Flood 2014), read in order or at any place."""

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.compiled import inlined, lean

_STEP = 0x9E3779B97F4A7C15


def new_rng(seed: int) -> Ints:
    """A generator's state. It is an array, so kernels advance it in place and a search can pause and carry on."""
    return np.array([seed], np.uint64)


@inlined
def uniform_at(seed: int, place: int) -> float:
    """The value at one place in a seed's stream, from 0 up to, but never, 1. Places may be read in any order."""
    bits = np.uint64(seed) + np.uint64(place) * np.uint64(_STEP)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@lean
def uniform(rng: Ints) -> float:
    """The generator's next value, from 0 up to, but never, 1."""
    rng[0] += np.uint64(_STEP)
    return uniform_at(rng[0], 0)


@lean
def below(rng: Ints, count: int) -> int:
    """The generator's next whole number, from 0 up to, but never, `count`."""
    return int(uniform(rng) * count)
