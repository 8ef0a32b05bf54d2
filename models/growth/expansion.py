"""A crowded cell looks round for the most appealing vacant cell, or else for a weaker one to take over."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, inlined, lean
from townsmith.core.land_uses import AGRICULTURE
from townsmith.core.prefetch import prefetch
from townsmith.core.rng import uniform_at
from townsmith.models.growth.attraction import AttractionRules, attractiveness
from townsmith.models.growth.land import CityLand, UseTraits, clear, is_fixed

_UNAVAILABLE = -1e30
"""The appeal of a cell that is not open to building."""
_JUST_SETTLED = 2 * _UNAVAILABLE
"""The appeal of a cell that was settled this year. It neither expands nor is taken over until the next."""
_BELOW_ANY_OPEN, _BELOW_UNAVAILABLE = _UNAVAILABLE / 2, _UNAVAILABLE * 1.5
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


class Resistances(NamedTuple):
    """What counts against a vacant cell, and how much is left to chance."""

    cover: Floats
    """(256,): by use."""
    terrain: Floats
    """(cells,): for slope and lowness."""
    infill: float
    """Times the square of the activity around."""
    randomness: float


@lean
def rate_vacant_land(
    land: CityLand,
    traits: UseTraits,
    attraction: AttractionRules,
    resistances: Resistances,
    nearness: Floats,
    activity: Floats,
    stream: int,
    appeal: Floats,
) -> None:
    """Fill `appeal` (cells,): attractiveness less the resistances, plus a random part.

    A cell that is not open to building gets a value far below any other. `nearness` and `activity` are (cells,).
    """
    for cell in range(len(land.use)):
        use = land.use[cell]
        against = (
            resistances.cover[use] + resistances.terrain[cell] + resistances.infill * activity[cell] * activity[cell]
        )
        value = (
            attractiveness(attraction, nearness[cell], activity[cell])
            - against
            + resistances.randomness * uniform_at(stream, cell)
        )
        is_open = traits.vacant[use] & ~traits.protected[use] & (land.restrictions[cell] == 0)
        appeal[cell] = value if is_open else _UNAVAILABLE


@lean
def choose_targets(
    land: CityLand, window: SearchWindow, appeal: Floats, crowded: Ints, stream: int, choices: Ints
) -> None:
    """Fill `choices` (n,) with the most appealing open cell in reach of each `crowded` (n,) one, or −1.

    Found row by row beforehand, these read a large map far faster than they would in turns of random order.
    """
    for place in range(len(crowded)):
        choices[place] = _most_appealing(land, window, appeal, crowded[place], stream ^ crowded[place])


@lean
def expand(
    land: CityLand,
    traits: UseTraits,
    window: SearchWindow,
    appeal: Floats,
    crowded: Ints,
    choices: Ints,
    chance: float,
    stream: int,
    flows: Floats,
) -> None:
    """Each `crowded` (n,) cell in turn sends half of its heads and fitness to another cell.

    That is its entry in `choices` (n,), or the best left if that has been taken. With none in reach, a cell that is no
    farm has this `chance` of taking over the least fit cell of another use. Settled cells are marked in `appeal`.
    """
    for place in range(len(crowded)):
        cell, target = crowded[place], choices[place]
        ahead = min(place + 2, len(crowded) - 1)
        _prefetch_turn(land, window, appeal, crowded[ahead], choices[ahead])
        if appeal[cell] < _BELOW_UNAVAILABLE:
            continue
        if target >= 0 and appeal[target] < _BELOW_ANY_OPEN:
            target = _most_appealing(land, window, appeal, cell, stream ^ cell)
        if target < 0 and uniform_at(stream, cell) < chance and land.use[cell] != AGRICULTURE:
            target = _weakest(land, traits, window, appeal, cell, stream)
        if target >= 0:
            clear(land, target, flows)
            land.heads[cell] /= 2
            land.fitness[cell] /= 2
            land.use[target], land.heads[target] = land.use[cell], land.heads[cell]
            land.fitness[target] += land.fitness[cell]
            appeal[target] = _JUST_SETTLED


@inlined
def _prefetch_turn(land: CityLand, window: SearchWindow, appeal: Floats, cell: int, target: int) -> None:
    """Turns in random order jump about a large map, and would each wait for memory."""
    reach, half = min(len(window.half_widths) // 2, 12), min(window.cost.shape[1] // 2, 8)
    for here in range(cell - reach * land.columns, cell + reach * land.columns + 1, land.columns):
        prefetch(appeal, here - half)
        prefetch(appeal, here + half)
        if target < 0:
            prefetch(land.use, here)
            prefetch(land.restrictions, here)
            for across in (-half, 0, half):
                prefetch(land.fitness, here + across)
    for here in (cell, target):
        prefetch(land.use, here)
        prefetch(land.heads, here)
        prefetch(land.fitness, here)


@lean
def _most_appealing(land: CityLand, window: SearchWindow, appeal: Floats, cell: int, stream: int) -> int:
    row, column = divmod(cell, land.columns)
    reach, middle = len(window.half_widths) // 2, window.cost.shape[1] // 2
    best, target = as_float32(_BELOW_ANY_OPEN), -1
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


@lean
def _weakest(land: CityLand, traits: UseTraits, window: SearchWindow, appeal: Floats, cell: int, stream: int) -> int:
    row, column = divmod(cell, land.columns)
    reach = len(window.half_widths) // 2
    least, target = land.fitness[cell], -1
    for other in range(max(row - reach, 0), min(row + reach + 1, land.rows)):
        half, start = window.half_widths[other - row + reach], other * land.columns
        for here in range(start + max(column - half, 0), start + min(column + half + 1, land.columns)):
            use = land.use[here]
            if (
                use == land.use[cell]
                or traits.vacant[use]
                or is_fixed(land, traits, here)
                or appeal[here] < _BELOW_UNAVAILABLE
            ):
                continue
            fitness = land.fitness[here]
            if fitness < least or (
                fitness == least and target >= 0 and uniform_at(stream, here) > uniform_at(stream, target)
            ):
                least, target = fitness, here
    return target
