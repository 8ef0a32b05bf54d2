"""From facades to dwellings to one fitness (Janssen 2017)."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel

_STEPS = 2**24


@kernel
def unit_vistas(facade_vistas: Floats, first_facade: Ints, first_unit: Ints, units: int) -> Floats:
    """Each unit's best facade: its designer would turn the main rooms that way.

    Stack `s` has the facades from `first_facade[s]`, which belong to the units from `first_unit[s]`, one a storey.
    """
    best = np.full(units, -1.0, np.float32)
    for stack in range(len(first_unit)):
        facade, unit = np.uint64(first_facade[stack]), np.uint64(first_unit[stack])
        for storey in range(np.uint64(first_facade[stack + 1] - first_facade[stack])):
            best[unit + storey] = max(best[unit + storey], facade_vistas[facade + storey])
    return best


def unit_scores(vista: Floats, location: Floats | None) -> Floats:
    """A unit is as good as the worse of its vista and its location."""
    return vista if location is None else np.minimum(vista, location)


def worst_quarter(scores: Floats) -> float:
    """The mean of the lowest 25% of the scores, their number rounded up.

    They are added in sorted order, so the result does not depend on how a CPU happens to partition them.
    """
    count = -(-len(scores) // 4)
    return float(np.sort(np.partition(scores, count - 1)[:count]).mean(dtype=np.float64))


def mean_and_worst_quarter(scores: Floats) -> tuple[float, float]:
    """For scores from −1 to 1, to within 1e-7. They are added as whole numbers, whose order cannot matter."""
    count = -(-len(scores) // 4)
    whole = _in_steps(scores)
    whole.partition(count - 1)
    worst, rest = _totals(whole, count)
    return (worst + rest) / (_STEPS * len(scores)), worst / (_STEPS * count)


@kernel
def _in_steps(scores: Floats) -> Ints:
    whole = np.empty(len(scores), np.int32)
    for place in range(len(scores)):
        whole[place] = scores[place] * np.float32(_STEPS)
    return whole


@kernel
def _totals(whole: Ints, count: int) -> tuple[int, int]:
    return whole[:count].sum(), whole[count:].sum()
