"""Finds what `window` finds, at a cost that does not grow with the horizon.

The map is cut into small square tiles, four of which make a tile of the next level, up to one for the whole map. Each
knows the best that it holds, so a search passes over any tile that cannot beat what has been found.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, as_int, inlined, lean
from townsmith.core.rng import uniform_at
from townsmith.models.growth.land import CityLand, UseTraits
from townsmith.models.growth.window import BELOW_ANY_OPEN, JUST_SETTLED, SearchWindow, may_be_taken_over

_SIDE = 4
"""Cells along a tile of the lowest level."""
_LARGEST_PLAIN_WINDOW = 500
"""Cells. It is quicker to read so few than to keep tiles."""
_FIRST, _ROWS, _COLUMNS = range(3)
_LEVEL, _ROW, _COLUMN = range(3)


class Tiles(NamedTuple):
    """The tiles of every level, row after row. There are no levels where the horizon is short."""

    levels: Ints
    """(levels, 3): the number of each one's first tile, and its rows and columns."""
    appeal: Floats
    """(tiles,): the greatest in each."""
    weakest: Ints
    """(tiles, 2): the first cell to be taken over, and the first of any other use, or −1."""
    waiting: Ints
    """(n, 3): a stack of the level, row and column of the tiles that a search has yet to open."""
    hopes: Floats
    """(n,): the most that each of those could give."""


def tiles_for(land: CityLand, window: SearchWindow) -> Tiles:
    """Empty tiles for a map, if its window is large enough to need them."""
    levels, count, side = list[tuple[int, int, int]](), 0, _SIDE
    while (2 * window.half_widths + 1).sum() > _LARGEST_PLAIN_WINDOW and not (levels and levels[-1][1:] == (1, 1)):
        rows, columns = -(-land.rows // side), -(-land.columns // side)
        levels.append((count, rows, columns))
        count, side = count + rows * columns, 2 * side
    return Tiles(
        np.array(levels, np.int64).reshape(-1, 3),
        np.empty(count, np.float32),
        np.empty((count, 2), np.int64),
        np.empty((4 * len(levels), 3), np.int64),
        np.empty(4 * len(levels), np.float32),
    )


@inlined
def _number(tiles: Tiles, level: int, row: int, column: int) -> int:
    return tiles.levels[level, _FIRST] + row * tiles.levels[level, _COLUMNS] + column


@inlined
def _cells_of(land: CityLand, level: int, row: int, column: int) -> tuple[int, int, int, int]:
    """A tile's first row of cells and the one after its last, and the same of its columns."""
    side = _SIDE << level
    return row * side, min(row * side + side, land.rows), column * side, min(column * side + side, land.columns)


@inlined
def _quarters_of(tiles: Tiles, level: int, row: int, column: int) -> tuple[int, int, int, int]:
    """As `_cells_of`, for its tiles on the level below."""
    rows, columns = tiles.levels[level - 1, _ROWS], tiles.levels[level - 1, _COLUMNS]
    return 2 * row, min(2 * row + 2, rows), 2 * column, min(2 * column + 2, columns)


@inlined
def _is_within(window: SearchWindow, down: int, across: int) -> bool:
    reach = len(window.half_widths) // 2
    return abs(down) <= reach and abs(across) <= window.half_widths[reach + down]


@lean
def find_appeal(land: CityLand, tiles: Tiles, appeal: Floats) -> None:
    """Give every tile the greatest `appeal` (cells,) in it."""
    for level in range(len(tiles.levels)):
        for row in range(tiles.levels[level, _ROWS]):
            for column in range(tiles.levels[level, _COLUMNS]):
                tiles.appeal[_number(tiles, level, row, column)] = _greatest(land, tiles, appeal, level, row, column)


@lean
def update_appeal(land: CityLand, tiles: Tiles, appeal: Floats, cell: int) -> None:
    """After one cell's appeal has changed."""
    row, column = cell // land.columns // _SIDE, cell % land.columns // _SIDE
    for level in range(len(tiles.levels)):
        tile = _number(tiles, level, row >> level, column >> level)
        greatest = _greatest(land, tiles, appeal, level, row >> level, column >> level)
        if greatest == tiles.appeal[tile]:
            return
        tiles.appeal[tile] = greatest


@inlined
def _greatest(land: CityLand, tiles: Tiles, appeal: Floats, level: int, row: int, column: int) -> float:
    greatest = as_float32(JUST_SETTLED)
    top, bottom, left, right = _quarters_of(tiles, level, row, column) if level else _cells_of(land, 0, row, column)
    for down in range(top, bottom):
        for across in range(left, right):
            if level:
                greatest = max(greatest, tiles.appeal[_number(tiles, level - 1, down, across)])
            else:
                greatest = max(greatest, appeal[down * land.columns + across])
    return greatest


@lean
def most_appealing_in_tiles(
    land: CityLand, window: SearchWindow, tiles: Tiles, appeal: Floats, cell: int, stream: int
) -> int:
    """As `most_appealing_in_window`. The most hopeful tile is opened first."""
    own_row, own_column = divmod(cell, land.columns)
    reach, middle = len(window.half_widths) // 2, window.cost.shape[1] // 2
    best, target, count = as_float32(BELOW_ANY_OPEN), -1, 1
    waiting, hopes = tiles.waiting, tiles.hopes
    waiting[0, _LEVEL], waiting[0, _ROW], waiting[0, _COLUMN], hopes[0] = len(tiles.levels) - 1, 0, 0, best
    while count:
        count -= 1
        if hopes[count] < best:
            continue
        level, row, column = waiting[count, _LEVEL], waiting[count, _ROW], waiting[count, _COLUMN]
        if not level:
            top, bottom, left, right = _cells_of(land, 0, row, column)
            for down in range(max(top, own_row - reach), min(bottom, own_row + reach + 1)):
                half = window.half_widths[down - own_row + reach]
                for across in range(max(left, own_column - half), min(right, own_column + half + 1)):
                    here = down * land.columns + across
                    value = appeal[here] - window.cost[down - own_row + reach, across - own_column + middle]
                    if value > best or (value == best and uniform_at(stream, here) > uniform_at(stream, target)):
                        best, target = value, here
            continue
        top, bottom, left, right = _quarters_of(tiles, level, row, column)
        first = count
        for down in range(top, bottom):
            for across in range(left, right):
                greatest = tiles.appeal[_number(tiles, level - 1, down, across)]
                if greatest < BELOW_ANY_OPEN:
                    continue
                hope = greatest - _least_cost(land, window, level - 1, down, across, own_row, own_column)
                if hope < best:
                    continue
                place, count = count, count + 1
                while place > first and hopes[place - 1] > hope:
                    waiting[place, _ROW], waiting[place, _COLUMN] = (
                        waiting[place - 1, _ROW],
                        waiting[place - 1, _COLUMN],
                    )
                    hopes[place] = hopes[place - 1]
                    place -= 1
                waiting[place, _ROW], waiting[place, _COLUMN], hopes[place] = down, across, hope
                waiting[count - 1, _LEVEL] = level - 1
    return target


@inlined
def _least_cost(
    land: CityLand, window: SearchWindow, level: int, row: int, column: int, own_row: int, own_column: int
) -> float:
    """Of the distance to any cell of a tile, or infinity beyond the horizon. It is the farthest's if it is negative."""
    top, bottom, left, right = _cells_of(land, level, row, column)
    down, across = max(top - own_row, own_row - bottom + 1, 0), max(left - own_column, own_column - right + 1, 0)
    if not _is_within(window, down, across):
        return as_float32(np.inf)
    reach, middle = len(window.half_widths) // 2, window.cost.shape[1] // 2
    if window.cost[0, 0] < 0:
        down = min(max(own_row - top, bottom - 1 - own_row), reach)
        across = min(max(own_column - left, right - 1 - own_column), middle)
    return window.cost[reach + down, middle + across]


@lean
def find_weakest(land: CityLand, traits: UseTraits, tiles: Tiles, appeal: Floats, stream: int) -> None:
    """Give every tile its weakest cells. The `stream` breaks ties."""
    for level in range(len(tiles.levels)):
        for row in range(tiles.levels[level, _ROWS]):
            for column in range(tiles.levels[level, _COLUMNS]):
                _rank(land, traits, tiles, appeal, level, row, column, stream)


@lean
def update_weakest(land: CityLand, traits: UseTraits, tiles: Tiles, appeal: Floats, cell: int, stream: int) -> None:
    """After one cell's use or fitness has changed."""
    row, column = cell // land.columns // _SIDE, cell % land.columns // _SIDE
    for level in range(len(tiles.levels)):
        _rank(land, traits, tiles, appeal, level, row >> level, column >> level, stream)


@lean
def _rank(
    land: CityLand, traits: UseTraits, tiles: Tiles, appeal: Floats, level: int, row: int, column: int, stream: int
) -> None:
    first = second = as_int(-1)
    top, bottom, left, right = _quarters_of(tiles, level, row, column) if level else _cells_of(land, 0, row, column)
    for down in range(top, bottom):
        for across in range(left, right):
            for place in range(2 if level else 1):
                if level:
                    here = tiles.weakest[_number(tiles, level - 1, down, across), place]
                else:
                    here = down * land.columns + across
                    here = here if may_be_taken_over(land, traits, appeal, here) else -1
                if _is_weaker(land, here, first, stream):
                    second = first if first >= 0 and land.use[first] != land.use[here] else second
                    first = here
                elif _is_weaker(land, here, second, stream) and land.use[here] != land.use[first]:
                    second = here
    tile = _number(tiles, level, row, column)
    tiles.weakest[tile, 0], tiles.weakest[tile, 1] = first, second


@inlined
def _is_weaker(land: CityLand, cell: int, other: int, stream: int) -> bool:
    """Either may be −1, for no cell, which any cell is weaker than."""
    if cell < 0 or other < 0:
        return cell >= 0
    if land.fitness[cell] == land.fitness[other]:
        return uniform_at(stream, cell) > uniform_at(stream, other)
    return land.fitness[cell] < land.fitness[other]


@lean
def weakest_in_tiles(
    land: CityLand, traits: UseTraits, window: SearchWindow, tiles: Tiles, appeal: Floats, cell: int, stream: int
) -> int:
    """As `weakest_in_window`. A tile is opened only if its own weakest cell is beyond the horizon."""
    own_row, own_column = divmod(cell, land.columns)
    use, target, count, waiting = land.use[cell], as_int(-1), 1, tiles.waiting
    waiting[0, _LEVEL], waiting[0, _ROW], waiting[0, _COLUMN] = len(tiles.levels) - 1, 0, 0
    while count:
        count -= 1
        level, row, column = waiting[count, _LEVEL], waiting[count, _ROW], waiting[count, _COLUMN]
        tile = _number(tiles, level, row, column)
        here = tiles.weakest[tile, 0]
        if here >= 0 and land.use[here] == use:
            here = tiles.weakest[tile, 1]
        if not _is_weaker(land, here, target, stream) or not land.fitness[here] < land.fitness[cell]:
            continue
        if _is_within(window, here // land.columns - own_row, here % land.columns - own_column):
            target = here
            continue
        top, bottom, left, right = _quarters_of(tiles, level, row, column) if level else _cells_of(land, 0, row, column)
        for down in range(top, bottom):
            for across in range(left, right):
                if level:
                    if _least_cost(land, window, level - 1, down, across, own_row, own_column) < np.inf:
                        waiting[count, _LEVEL], waiting[count, _ROW], waiting[count, _COLUMN] = level - 1, down, across
                        count += 1
                elif _is_within(window, down - own_row, across - own_column):
                    here = down * land.columns + across
                    may = land.use[here] != use and may_be_taken_over(land, traits, appeal, here)
                    if may and land.fitness[here] < land.fitness[cell] and _is_weaker(land, here, target, stream):
                        target = here
    return target
