"""From facades to dwellings, and from dwellings to one figure (Janssen 2017)."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_int, as_int32, kernel

_STEPS = 2**24


@kernel
def best_of_facades(values: Floats, first_facade: Ints, first_unit: Ints, units: int) -> Floats:
    """(units,): the value of each unit's best facade, since its designer would turn the main rooms that way.

    Args:
        values: (facades,), each at least −1. A unit with no facade gets −1.
        first_facade: (stacks + 1,) where each stack's facades start. They go upward, one to a storey.
        first_unit: (stacks,) the unit behind each stack's lowest facade. Those above it are numbered on from there.
        units: How many there are.
    """
    best = np.full(units, -1.0, np.float32)
    for stack in range(len(first_unit)):
        facade, unit = np.uint64(first_facade[stack]), np.uint64(first_unit[stack])
        for storey in range(np.uint64(first_facade[stack + 1] - first_facade[stack])):
            best[unit + storey] = max(best[unit + storey], values[facade + storey])
    return best


def mean_and_worst_quarter(scores: Floats) -> tuple[float, float]:
    """The mean of scores (n,), and that of the lowest 25% of them, their number rounded up.

    Scores run from −1 to 1, and are added as whole steps of 6e-8, so that their order cannot matter.
    """
    count = -(-len(scores) // 4)
    total, worst = _totals(scores, count)
    return total / (_STEPS * len(scores)), worst / (_STEPS * count)


@kernel
def _totals(scores: Floats, count: int) -> tuple[int, int]:
    """Of all, and of the lowest `count`. Counting is vectorised, so bisecting for the cut is faster than sorting."""
    whole, total = np.empty(len(scores), np.int32), 0
    for place in range(len(scores)):
        whole[place] = scores[place] * np.float32(_STEPS)
        total += whole[place]
    least, most = as_int32(-2 * _STEPS), as_int32(2 * _STEPS)
    low, high = as_int(least), as_int(most)
    while low < high:
        # The bounds move to the nearest scores, of which shares of a few landmarks or suns have only a few.
        middle, within, below, above = as_int32((low + high) >> 1), as_int32(0), least, most
        for place in range(len(whole)):
            is_within = whole[place] <= middle
            within = as_int32(within + as_int32(is_within))
            below = max(below, whole[place] if is_within else least)
            above = min(above, most if is_within else whole[place])
        low, high = (low, as_int(below)) if within >= count else (as_int(above), high)
        if within == count:
            break
    worst, cut = count * high, as_int32(high)
    for place in range(len(whole)):
        worst += min(as_int32(whole[place] - cut), as_int32(0))
    return total, worst
