"""The cells of a city, and the plain changes that are made to them."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import inlined, lean
from townsmith.core.land_uses import COUNT, NODATA, RESIDENTIAL
from townsmith.models.growth.luck import luck

HELD, STEEP = 1, 2
"""Bits of `Land.barred`: protected land, and land too steep to build on."""


class Land(NamedTuple):
    """Each array has an entry for each cell, row after row."""

    rows: int
    columns: int
    width: float
    height: float
    use: Ints
    barred: Ints
    heads: Floats
    """Residents, or jobs."""
    fitness: Floats
    """The balance of income and spending so far. It never falls below 0: creditors outside bear the loss."""


class Kinds(NamedTuple):
    """Each array has an entry for each byte that a map may hold."""

    usual: Floats
    """Heads in a cell."""
    grows: Bools
    vacant: Bools
    protected: Bools


FROM_OUTSIDE, TO_OUTSIDE, ARRIVALS, DEPARTURES, BIRTHS, DEATHS = range(6)
"""Places in the year's tally of money and people that came to cells, or left them, other than by trade."""


@inlined
def is_fixed(land: Land, kinds: Kinds, cell: int) -> bool:
    return kinds.protected[land.use[cell]] or land.barred[cell] & HELD != 0


@inlined
def clear(land: Land, cell: int, tally: Floats) -> None:
    """Whoever is there leaves the city, with their money. Money invested in empty land stays for the next comer."""
    if land.heads[cell] > 0:
        if land.use[cell] == RESIDENTIAL:
            tally[DEPARTURES] += land.heads[cell]
        tally[TO_OUTSIDE] += land.fitness[cell]
        land.heads[cell] = land.fitness[cell] = 0.0


@lean
def convert(land: Land, kinds: Kinds, cells: Ints, uses: Ints, savings: float, tally: Floats) -> None:
    """Give cells new uses, at their usual density, unless they are protected. `savings` comes with each head."""
    for place in range(len(cells)):
        cell, use = cells[place], uses[place]
        if land.use[cell] != use and not is_fixed(land, kinds, cell):
            clear(land, cell, tally)
            land.use[cell], land.heads[cell] = use, kinds.usual[use]
            if kinds.grows[use]:
                land.fitness[cell] += savings * land.heads[cell]
                tally[FROM_OUTSIDE] += savings * land.heads[cell]
            if use == RESIDENTIAL:
                tally[ARRIVALS] += land.heads[cell]


@lean
def populate(land: Land, kinds: Kinds, savings: float, stream: int) -> None:
    """Densities average the usual one, and are spread as in a city whose cells have long been filling and halving."""
    for cell in range(len(land.use)):
        use = land.use[cell]
        land.heads[cell] = kinds.usual[use]
        if kinds.grows[use]:
            land.heads[cell] /= np.log(2.0) * (1 + luck(stream, cell))
            land.fitness[cell] = savings * land.heads[cell]


class Census(NamedTuple):
    cells: Ints
    heads: Floats
    """Both by use."""
    fitness: float
    centre: tuple[float, float]
    """The row and column of the centre of activity: the mean position of all residents and jobs."""


def take_census(land: Land) -> Census:
    cells, heads = np.zeros(NODATA + 1, np.int64), np.zeros(NODATA + 1)
    fitness, row, column = _count(land, cells, heads)
    total = heads.sum()
    centre = (row / total, column / total) if total else ((land.rows - 1) / 2, (land.columns - 1) / 2)
    return Census(cells[:COUNT], heads[:COUNT], fitness, centre)


@lean
def _count(land: Land, cells: Ints, heads: Floats) -> tuple[float, float, float]:
    fitness = rows = columns = 0.0
    for row in range(land.rows):
        for column in range(land.columns):
            cell = row * land.columns + column
            use, here = land.use[cell], land.heads[cell]
            cells[use] += 1
            heads[use] += here
            fitness += land.fitness[cell]
            rows += here * row
            columns += here * column
    return fitness, rows, columns


@lean
def draw_lots(stream: int, cells: Ints, lots: Floats) -> None:
    for place in range(len(cells)):
        lots[place] = luck(stream, cells[place])


def lots_of(stream: int, cells: Ints) -> Floats:
    lots = np.empty(len(cells))
    draw_lots(stream, cells, lots)
    return lots


def in_turn(stream: int, cells: Ints) -> Ints:
    """The cells in an order drawn by lot."""
    return cells[np.argsort(lots_of(stream, cells))]
