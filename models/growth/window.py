"""The cells within a crowded cell's horizon, and searches that read each of them. `tiles` has those for a long one."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, inlined, lean
from townsmith.core.rng import uniform_at
from townsmith.models.growth.land import CityLand, UseTraits, is_fixed

UNAVAILABLE = -1e30
"""The appeal of a cell that is not open to building."""
JUST_SETTLED = 2 * UNAVAILABLE
"""The appeal of a cell that was settled this year. It neither expands nor is taken over until the next."""
BELOW_ANY_OPEN, BELOW_UNAVAILABLE = UNAVAILABLE / 2, UNAVAILABLE * 1.5
"""Thresholds that tell those two apart from other values, which float32 does not store exactly."""


class SearchWindow(NamedTuple):
    """The cells within the horizon, as a square of rows."""

    cost: Floats
    """(rows, columns): what the distance takes from a cell's appeal."""
    half_widths: Ints
    """(rows,): the cells within the horizon on each side of the middle column."""


def search_window(land: CityLand, horizon: float, resistance: float) -> SearchWindow:
    """The cells within `horizon` metres, and always the eight neighbours. `resistance` is the cost at the horizon."""
    horizon = max(horizon, float(np.hypot(land.width, land.height))) * (1 + 1e-9)
    rows, columns = min(int(horizon / land.height), land.rows), min(int(horizon / land.width), land.columns)
    far = np.hypot(np.arange(-rows, rows + 1)[:, None] * land.height, np.arange(-columns, columns + 1) * land.width)
    return SearchWindow((resistance * far / horizon).astype(np.float32), (far <= horizon).sum(1) // 2)


@lean
def most_appealing_in_window(land: CityLand, window: SearchWindow, appeal: Floats, cell: int, stream: int) -> int:
    """The open cell whose appeal, less the cost of its distance, is greatest, or −1. The `stream` breaks ties."""
    row, column = divmod(cell, land.columns)
    reach, middle = len(window.half_widths) // 2, window.cost.shape[1] // 2
    best, target = as_float32(BELOW_ANY_OPEN), -1
    for other in range(max(row - reach, 0), min(row + reach + 1, land.rows)):
        half = window.half_widths[other - row + reach]
        first, last = max(column - half, 0), min(column + half + 1, land.columns)
        values = appeal[other * land.columns + first : other * land.columns + last]
        costs = window.cost[other - row + reach, first - column + middle :]
        better = 0
        for place in range(len(values)):
            better += values[place] - costs[place] >= best
        for place in range(len(values) if better else 0):
            value, here = values[place] - costs[place], other * land.columns + first + place
            if value > best or (value == best and uniform_at(stream, here) > uniform_at(stream, target)):
                best, target = value, here
    return target


@inlined
def may_be_taken_over(land: CityLand, traits: UseTraits, appeal: Floats, cell: int) -> bool:
    """Whether a cell is in use, is not protected, and was not settled this year."""
    return not (traits.vacant[land.use[cell]] or is_fixed(land, traits, cell) or appeal[cell] < BELOW_UNAVAILABLE)


@lean
def weakest_in_window(
    land: CityLand, traits: UseTraits, window: SearchWindow, appeal: Floats, cell: int, stream: int
) -> int:
    """The least fit cell of another use, if it is less fit than this one, or −1. The `stream` breaks ties."""
    row, column = divmod(cell, land.columns)
    reach = len(window.half_widths) // 2
    least, target = land.fitness[cell], -1
    for other in range(max(row - reach, 0), min(row + reach + 1, land.rows)):
        half, start = window.half_widths[other - row + reach], other * land.columns
        for here in range(start + max(column - half, 0), start + min(column + half + 1, land.columns)):
            if land.use[here] == land.use[cell] or not may_be_taken_over(land, traits, appeal, here):
                continue
            fitness = land.fitness[here]
            if fitness < least or (
                fitness == least and target >= 0 and uniform_at(stream, here) > uniform_at(stream, target)
            ):
                least, target = fitness, here
    return target
