"""Criteria as both solvers and the assessment see them: a measure of a component or an instance, and its range.

A tally is a row of whole numbers that describes one component or instance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined

AREA, PERIMETER, COUNT, ACCESS, ASPECT, FILL, EDGE, DOOR = range(8)
"""The measures. The first four are also a tally's first columns.

A component's `ACCESS` is how many of its patches are cut off from the boundary. The annealer asks the same of each
instance instead: `ACCESS` is then the cells from a yard to a gate, and `DOOR` a building's sides against a yard.
"""
TOP, BOTTOM, LEFT, RIGHT, FRONTAGE, CONTACT = range(4, 10)
"""A tally's other columns. From CONTACT on are its sides against each component, and last against nothing known.

FRONTAGE, which only the annealer counts, is those of its sides against hard space that are against the surround's.
"""
_ROUNDING = 1e-9
_MISSING = 20.0
"""The shortfall of any criterion of an instance that does not exist."""


class Criterion(NamedTuple):
    """A measure of a component or an instance, and the range from `low` to `high` that it should lie in.

    Areas are in cells, perimeters in cell sides, and fills and edges are shares from 0 to 1.
    """

    measure: int
    component: int
    """Like `other`, a place in the list of components."""
    instance: int
    """A place in the list of instances, or −1 for the whole component."""
    low: float
    high: float
    other: int = 0
    """The component that an `EDGE` or a `DOOR` is against."""


class Criteria(NamedTuple):
    """A list of `Criterion` for kernels, with an array (criteria,) for each field."""

    measure: Ints
    component: Ints
    instance: Ints
    low: Floats
    high: Floats
    other: Ints

    def unpacked(self) -> list[Criterion]:
        """The list that was packed."""
        return [Criterion(*row) for row in zip(*(column.tolist() for column in self), strict=True)]

    @classmethod
    def of(cls, criteria: Sequence[Criterion]) -> "Criteria":
        """Pack a list, in its order."""
        return cls(
            measure=np.array([each.measure for each in criteria], np.int64),
            component=np.array([each.component for each in criteria], np.int64),
            instance=np.array([each.instance for each in criteria], np.int64),
            low=np.array([each.low for each in criteria], float),
            high=np.array([each.high for each in criteria], float),
            other=np.array([each.other for each in criteria], np.int64),
        )


@inlined
def shortfall(criteria: Criteria, index: int, tallies: Ints, row: int) -> float:
    """0 if `tallies[row]` meets the criterion at `index`. Otherwise, roughly how many cells would have to change."""
    measure, low, high = criteria.measure[index], criteria.low[index], criteria.high[index]
    if measure <= ACCESS:
        amount, base, weight = tallies[row, measure], 1, 0.5 if measure == PERIMETER else 1.0
    elif measure == EDGE:
        amount, base, weight = tallies[row, CONTACT + criteria.other[index]], tallies[row, PERIMETER], 1.0
    elif measure == DOOR:
        amount, base, weight = tallies[row, CONTACT + criteria.other[index]] - tallies[row, FRONTAGE], 1, 1.0
    else:
        height, width = tallies[row, BOTTOM] - tallies[row, TOP] + 1, tallies[row, RIGHT] - tallies[row, LEFT] + 1
        if measure == ASPECT:
            amount, base, weight = max(height, width), min(height, width), 1.0
        else:
            amount, base, weight = tallies[row, AREA], height * width, 2 / (height + width) ** 0.5
    if criteria.instance[index] >= 0 and not tallies[row, AREA]:
        return _MISSING
    beyond = max(low * base - amount, amount - high * base)
    # Any miss counts for at least half a cell, or one of a hair's breadth would hardly be worth mending.
    return 0.5 + weight * beyond if beyond > _ROUNDING else 0.0


def achieved(criterion: Criterion, tally: Ints) -> float:
    """The value of a criterion's measure for one tally, in the criterion's own unit."""
    height, width = tally[BOTTOM] - tally[TOP] + 1, tally[RIGHT] - tally[LEFT] + 1
    if criterion.measure == ASPECT:
        return max(height, width) / min(height, width)
    if criterion.measure == FILL:
        return tally[AREA] / (height * width)
    return (
        tally[CONTACT + criterion.other] / tally[PERIMETER] if criterion.measure == EDGE else tally[criterion.measure]
    )
