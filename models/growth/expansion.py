"""A crowded cell looks round for the most appealing vacant cell, or else for a weaker one to take over."""

from typing import NamedTuple

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, lean
from townsmith.core.land_uses import AGRICULTURE
from townsmith.core.prefetch import prefetch
from townsmith.core.rng import uniform_at
from townsmith.models.growth.attraction import AttractionRules, attractiveness
from townsmith.models.growth.land import CityLand, UseTraits, clear
from townsmith.models.growth.tiles import (
    Tiles,
    find_weakest,
    most_appealing_in_tiles,
    update_appeal,
    update_weakest,
    weakest_in_tiles,
)
from townsmith.models.growth.window import (
    BELOW_ANY_OPEN,
    BELOW_UNAVAILABLE,
    JUST_SETTLED,
    UNAVAILABLE,
    SearchWindow,
    most_appealing_in_window,
    weakest_in_window,
)


class Resistances(NamedTuple):
    """What counts against a vacant cell, and how much is left to chance."""

    cover: Floats
    """(256,): by use."""
    terrain: Floats
    """(cells,): for slope and lowness, less any learned suitability."""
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
        appeal[cell] = value if is_open else UNAVAILABLE


@lean
def choose_targets(
    land: CityLand, window: SearchWindow, appeal: Floats, crowded: Ints, stream: int, choices: Ints
) -> None:
    """Fill `choices` (n,) with the most appealing open cell in reach of each `crowded` (n,) one, or −1.

    Found row by row beforehand, these read a large map far faster than they would in turns of random order.
    """
    for place in range(len(crowded)):
        choices[place] = most_appealing_in_window(land, window, appeal, crowded[place], stream ^ crowded[place])


@lean
def expand(
    land: CityLand,
    traits: UseTraits,
    window: SearchWindow,
    tiles: Tiles,
    appeal: Floats,
    crowded: Ints,
    choices: Ints,
    chance: float,
    stream: int,
    flows: Floats,
    most: int,
) -> None:
    """Each `crowded` (n,) cell in turn sends half of its heads and fitness to another cell, until the `most` have.

    That is its entry in `choices` (n,), or the best left if that has been taken. With none in reach, a cell that is no
    farm has this `chance` of taking over the least fit cell of another use. Settled cells are marked in `appeal`.
    Any `tiles` must have this year's appeal.
    """
    tiled, weakest_found = len(tiles.levels) > 0, False
    for place in range(len(crowded)):
        if most <= 0:
            return
        cell, target = crowded[place], choices[place]
        ahead = min(place + 2, len(crowded) - 1)
        _prefetch_turn(land, window, appeal, crowded[ahead], choices[ahead])
        if appeal[cell] < BELOW_UNAVAILABLE:
            continue
        if target >= 0 and appeal[target] < BELOW_ANY_OPEN:
            if tiled:
                target = most_appealing_in_tiles(land, window, tiles, appeal, cell, stream ^ cell)
            else:
                target = most_appealing_in_window(land, window, appeal, cell, stream ^ cell)
        if target < 0 and uniform_at(stream, cell) < chance and land.use[cell] != AGRICULTURE:
            if tiled and not weakest_found:
                find_weakest(land, traits, tiles, appeal, stream)
                weakest_found = True
            if tiled:
                target = weakest_in_tiles(land, traits, window, tiles, appeal, cell, stream)
            else:
                target = weakest_in_window(land, traits, window, appeal, cell, stream)
        if target >= 0:
            clear(land, target, flows)
            land.heads[cell] /= 2
            land.fitness[cell] /= 2
            land.use[target], land.heads[target] = land.use[cell], land.heads[cell]
            land.fitness[target] += land.fitness[cell]
            appeal[target] = JUST_SETTLED
            most -= 1
            if tiled:
                update_appeal(land, tiles, appeal, target)
            if weakest_found:
                update_weakest(land, traits, tiles, appeal, cell, stream)
                update_weakest(land, traits, tiles, appeal, target, stream)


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
