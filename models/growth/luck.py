"""Chance that depends on the seed, the year, the cell and the purpose alone.

So the order in which cells are visited cannot matter, and a scenario shares its luck with the baseline.
"""

import numpy as np

from townsmith.core.compiled import inlined
from townsmith.core.seeds import derive_seed

PURPOSES = ("scatter", "mix", "fill", "appeal", "turn", "takeover", "mutation", "facility", "road", "route")


def streams(seed: int, year: int) -> dict[str, int]:
    return {purpose: derive_seed(seed, f"{purpose} {year}") for purpose in PURPOSES}


@inlined
def luck(stream: int, cell: int) -> float:
    """From 0 up to 1: SplitMix64's value at the cell's place in the stream."""
    bits = np.uint64(stream) + np.uint64(cell) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
