"""The cells of a city, and the plain changes that are made to them."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import inlined, lean
from townsmith.core.land_uses import COUNT, NODATA, RESIDENTIAL
from townsmith.core.rng import uniform_at

PROTECTED, STEEP = 1, 2
"""Bits of `CityLand.restrictions`: protected land, and land too steep to build on."""


class CityLand(NamedTuple):
    """The state of a city's cells. Each array is (cells,), row after row, and a cell's number is its place in it."""

    rows: int
    columns: int
    width: float
    height: float
    """Of a cell in metres, like `width`."""
    use: Ints
    restrictions: Ints
    """`PROTECTED` and `STEEP` bits."""
    heads: Floats
    """Residents, or jobs."""
    fitness: Floats
    """The balance of income and spending so far. It never falls below 0: creditors outside bear the loss."""


class UseTraits(NamedTuple):
    """How each land use behaves. Each array is (256,), by the code of the use, so that a map can index it."""

    usual_heads: Floats
    """Residents or jobs in a cell at the usual density."""
    grows: Bools
    """Whether it lives by the markets, and so thrives or fails."""
    vacant: Bools
    """Whether it is open land, which may be built on."""
    protected: Bools


FLOWS = 6
FROM_OUTSIDE, TO_OUTSIDE, ARRIVALS, DEPARTURES, BIRTHS, DEATHS = range(FLOWS)
"""Places in `flows`: the year's totals of money and people that came to cells, or left them, other than by trade."""


@inlined
def is_fixed(land: CityLand, traits: UseTraits, cell: int) -> bool:
    """Whether a cell's use can never change, because either that use or the cell itself is protected."""
    return traits.protected[land.use[cell]] or land.restrictions[cell] & PROTECTED != 0


@inlined
def clear(land: CityLand, cell: int, flows: Floats) -> None:
    """Whoever is there leaves the city, with their money. Money invested in empty land stays for the next comer."""
    if land.heads[cell] > 0:
        if land.use[cell] == RESIDENTIAL:
            flows[DEPARTURES] += land.heads[cell]
        flows[TO_OUTSIDE] += land.fitness[cell]
        land.heads[cell] = land.fitness[cell] = 0.0


@lean
def convert(land: CityLand, traits: UseTraits, cells: Ints, uses: Ints, savings: float, flows: Floats) -> None:
    """Give `cells` (n,) new `uses` (n,) at the usual density, unless protected. Each head brings `savings`."""
    for place in range(len(cells)):
        cell, use = cells[place], uses[place]
        if land.use[cell] != use and not is_fixed(land, traits, cell):
            clear(land, cell, flows)
            land.use[cell], land.heads[cell] = use, traits.usual_heads[use]
            if traits.grows[use]:
                land.fitness[cell] += savings * land.heads[cell]
                flows[FROM_OUTSIDE] += savings * land.heads[cell]
            if use == RESIDENTIAL:
                flows[ARRIVALS] += land.heads[cell]


@lean
def populate(land: CityLand, traits: UseTraits, savings: float, stream: int) -> None:
    """Give each cell its first heads, and `savings` for each of them.

    Densities average the usual one, and are spread as in a city whose cells have long been filling and halving.
    """
    for cell in range(len(land.use)):
        use = land.use[cell]
        land.heads[cell] = traits.usual_heads[use]
        if traits.grows[use]:
            land.heads[cell] /= np.log(2.0) * (1 + uniform_at(stream, cell))
            land.fitness[cell] = savings * land.heads[cell]


class Census(NamedTuple):
    """A city's totals at one time."""

    cells: Ints
    heads: Floats
    """(uses,), like `cells`: the total of each use."""
    fitness: float
    centre: tuple[float, float]
    """The row and column of the centre of activity: the mean position of all residents and jobs."""


def take_census(land: CityLand) -> Census:
    """Add up the cells. The centre of an empty city is the middle of its map."""
    cells, heads = np.zeros(NODATA + 1, np.int64), np.zeros(NODATA + 1)
    fitness, row, column = _count(land, cells, heads)
    total = heads.sum()
    centre = (row / total, column / total) if total else ((land.rows - 1) / 2, (land.columns - 1) / 2)
    return Census(cells[:COUNT], heads[:COUNT], fitness, centre)


@lean
def _count(land: CityLand, cells: Ints, heads: Floats) -> tuple[float, float, float]:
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
