"""A crowded cell looks round for the most appealing vacant cell, or else for a weaker one to take over."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, inlined, lean
from townsmith.core.land_uses import AGRICULTURE
from townsmith.core.prefetch import prefetch
from townsmith.models.growth.attraction import Pull, attractiveness
from townsmith.models.growth.land import Kinds, Land, clear, is_fixed
from townsmith.models.growth.luck import luck

TAKEN = -1e30


class Radar(NamedTuple):
    """The cells within the horizon, as a square of rows."""

    cost: Floats
    """(rows, columns): what the distance takes from a cell's appeal."""
    half_widths: Ints
    """For each row."""


def radar_of(land: Land, horizon: float, resistance: float) -> Radar:
    """It always takes in the eight neighbours."""
    horizon = max(horizon, float(np.hypot(land.width, land.height))) * (1 + 1e-9)
    rows, columns = min(int(horizon / land.height), land.rows), min(int(horizon / land.width), land.columns)
    far = np.hypot(np.arange(-rows, rows + 1)[:, None] * land.height, np.arange(-columns, columns + 1) * land.width)
    return Radar((resistance * far / horizon).astype(np.float32), (far <= horizon).sum(1) // 2)


class Taste(NamedTuple):
    """What counts against a vacant cell, and how much is left to chance."""

    cover: Floats
    """By use."""
    terrain: Floats
    """By cell."""
    infill: float
    randomness: float


@lean
def rate_vacant_land(
    land: Land, kinds: Kinds, pull: Pull, taste: Taste, nearness: Floats, activity: Floats, stream: int, appeal: Floats
) -> None:
    for cell in range(len(land.use)):
        use = land.use[cell]
        against = taste.cover[use] + taste.terrain[cell] + taste.infill * activity[cell] * activity[cell]
        value = attractiveness(pull, nearness[cell], activity[cell]) - against + taste.randomness * luck(stream, cell)
        is_open = kinds.vacant[use] & ~kinds.protected[use] & (land.barred[cell] == 0)
        appeal[cell] = value if is_open else TAKEN


@lean
def choose(land: Land, radar: Radar, appeal: Floats, crowded: Ints, stream: int, choices: Ints) -> None:
    """Each cell's first choice. Found row by row, it reads a large map far faster than in turns drawn by lot."""
    for place in range(len(crowded)):
        choices[place] = _most_appealing(land, radar, appeal, crowded[place], stream ^ crowded[place])


@lean
def expand(
    land: Land,
    kinds: Kinds,
    radar: Radar,
    appeal: Floats,
    crowded: Ints,
    choices: Ints,
    chance: float,
    stream: int,
    tally: Floats,
) -> None:
    """Each in turn sends half of its heads and fitness to another cell."""
    for place in range(len(crowded)):
        cell, target = crowded[place], choices[place]
        ahead = min(place + 2, len(crowded) - 1)
        _fetch(land, radar, appeal, crowded[ahead], choices[ahead])
        if appeal[cell] < TAKEN * 1.5:
            continue
        if target >= 0 and appeal[target] < TAKEN / 2:
            target = _most_appealing(land, radar, appeal, cell, stream ^ cell)
        if target < 0 and luck(stream, cell) < chance and land.use[cell] != AGRICULTURE:
            target = _weakest(land, kinds, radar, appeal, cell, stream)
        if target >= 0:
            clear(land, target, tally)
            land.heads[cell] /= 2
            land.fitness[cell] /= 2
            land.use[target], land.heads[target] = land.use[cell], land.heads[cell]
            land.fitness[target] += land.fitness[cell]
            # Twice over marks it as new: it neither expands nor is taken over this year.
            appeal[target] = 2 * TAKEN


@inlined
def _fetch(land: Land, radar: Radar, appeal: Floats, cell: int, target: int) -> None:
    """Turns drawn by lot jump about a large map, and would each wait for memory."""
    reach, half = min(len(radar.half_widths) // 2, 12), min(radar.cost.shape[1] // 2, 8)
    for here in range(cell - reach * land.columns, cell + reach * land.columns + 1, land.columns):
        prefetch(appeal, here - half)
        prefetch(appeal, here + half)
        if target < 0:
            prefetch(land.use, here)
            prefetch(land.barred, here)
            for across in (-half, 0, half):
                prefetch(land.fitness, here + across)
    for here in (cell, target):
        prefetch(land.use, here)
        prefetch(land.heads, here)
        prefetch(land.fitness, here)


@lean
def _most_appealing(land: Land, radar: Radar, appeal: Floats, cell: int, stream: int) -> int:
    row, column = divmod(cell, land.columns)
    reach, middle = len(radar.half_widths) // 2, radar.cost.shape[1] // 2
    best, target = as_float32(TAKEN / 2), -1
    for other in range(max(row - reach, 0), min(row + reach + 1, land.rows)):
        half = radar.half_widths[other - row + reach]
        first, last = max(column - half, 0), min(column + half + 1, land.columns)
        values = appeal[other * land.columns + first : other * land.columns + last]
        costs = radar.cost[other - row + reach, first - column + middle :]
        better = 0
        for place in range(len(values)):
            better += values[place] - costs[place] >= best
        for place in range(len(values) if better else 0):
            value, here = values[place] - costs[place], other * land.columns + first + place
            if value > best or (value == best and luck(stream, here) > luck(stream, target)):
                best, target = value, here
    return target


@lean
def _weakest(land: Land, kinds: Kinds, radar: Radar, appeal: Floats, cell: int, stream: int) -> int:
    row, column = divmod(cell, land.columns)
    reach = len(radar.half_widths) // 2
    least, target = land.fitness[cell], -1
    for other in range(max(row - reach, 0), min(row + reach + 1, land.rows)):
        half, start = radar.half_widths[other - row + reach], other * land.columns
        for here in range(start + max(column - half, 0), start + min(column + half + 1, land.columns)):
            use = land.use[here]
            if use == land.use[cell] or kinds.vacant[use] or is_fixed(land, kinds, here) or appeal[here] < TAKEN * 1.5:
                continue
            fitness = land.fitness[here]
            if fitness < least or (fitness == least and target >= 0 and luck(stream, here) > luck(stream, target)):
                least, target = fitness, here
    return target
