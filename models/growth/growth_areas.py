"""Finds compact areas that an ensemble expects to be built on, with the people and uses that it puts there."""

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.land_uses import COUNT, RESIDENTIAL
from townsmith.models.abilities import PostRunContext
from townsmith.models.growth.city import City, open_cells
from townsmith.models.growth.drivers import Neighbourhoods
from townsmith.models.growth.ensembles import ensemble_seeds
from townsmith.models.growth.stages import SimulateYears
from townsmith.models.growth.uses import IS_BUILT

_LEAST_CHANCE = 0.15
"""The mean chance of being built below which an area is no longer one that is expected."""
_LEAST_SIZE = 0.4
"""Of the size that was asked for."""
_COMPACTNESS = 0.5
"""The chance that is given up to take a cell one radius nearer to the middle."""
_IMPATIENCE = 0.6
"""How much less a home counts for being built in the last year than at the start."""
_MOST_TRIES = 300


class NewBuilding(NamedTuple):
    """Cells that were open at the start and built at the end. Each array is (n,)."""

    cells: Ints
    uses: Ints
    heads: Floats
    waits: Floats
    """The share of the years that had passed when it was built."""


class Outlook(NamedTuple):
    """What an ensemble built."""

    built: NewBuilding
    """Of all the members together, so that a cell may come many times."""
    members: int
    available: Bools
    """(rows, columns): open at the start, and neither protected nor made a road by the scenario."""

    def chance(self, weights: Floats | Bools | None = None) -> Floats:
        """(rows, columns): the share of the members that built on each cell. `weights` are for the rows of `built`."""
        return np.bincount(self.built.cells, weights, self.available.size).reshape(self.available.shape) / self.members


class GrowthArea(NamedTuple):
    """Cells that join side to side, and what they hold on average where they are built on."""

    cells: Ints
    chance: float
    """The mean of its cells."""
    wait: float
    """The share of the years that pass before it is built."""
    shares: Floats
    """(uses,): of its land."""
    heads: Floats
    """(uses,): residents or jobs for each of its cells, once all are built on."""


def outlook_of(forecast: SimulateYears, years: int, scenario: str | None, context: PostRunContext) -> Outlook:
    """Run the ensemble of a scenario, or of the baseline, for so many years."""
    items = [(context.genome, scenario, seed) for seed in ensemble_seeds(forecast.settings, context)]
    found = dict(context.run(_new_building, replace(forecast, years=years), items))
    built = NewBuilding(
        *(np.concatenate(each) for each in zip(*(found[place] for place in sorted(found)), strict=True))
    )
    settings, schedule = forecast.decided(context.genome, scenario)
    available = open_cells(forecast.start_map, settings)
    for year, intervention, cells in schedule:
        if year <= years and intervention.action != "invest" and intervention.use != "residential":
            available[cells] = False
    return Outlook(built, len(items), available.reshape(forecast.start_map.uses.shape))


def _new_building(forecast: SimulateYears, item: tuple[Floats, str | None, int]) -> NewBuilding:
    genome, scenario, seed = item
    city = City(forecast.start_map, *forecast.decided(genome, scenario), seed)
    open_years = np.zeros(len(city.land.use), np.int16)
    for _ in range(forecast.years):
        open_years += ~IS_BUILT[city.land.use]
        city.step()
    cells = np.flatnonzero(IS_BUILT[city.land.use] & ~IS_BUILT[forecast.start_map.uses.ravel()])
    return NewBuilding(cells, city.land.use[cells], city.land.heads[cells], open_years[cells] / forecast.years)


def growth_areas(outlook: Outlook, size: int, count: int) -> list[GrowthArea]:
    """Up to `count` areas of up to `size` cells, which do not touch. Those with homes likely and soon come first."""
    from scipy.ndimage import binary_dilation

    free, chance = outlook.available.copy(), outlook.chance()
    homes = outlook.chance((outlook.built.uses == RESIDENTIAL) * (1 - _IMPATIENCE * outlook.built.waits)) * free
    side = 2 * round(np.sqrt(size) / 2) + 1
    near, wide = Neighbourhoods(np.ones(free.shape, bool)).means(homes, (min(3, side), side))
    worth, promise = (homes + near) / 2, (wide + near / 4) * (homes > 0)
    areas: list[GrowthArea] = []
    for _ in range(_MOST_TRIES):
        start = int(np.argmax(promise * free))
        if len(areas) == count or not promise.flat[start] * free.flat[start]:
            break
        cells = _grown_from(start, worth, free, size)
        taken = np.zeros(free.shape, bool)
        taken.flat[cells] = True
        if len(cells) < _LEAST_SIZE * size or chance[taken].mean() < _LEAST_CHANCE:
            promise[taken] = 0
            continue
        free &= ~binary_dilation(taken, np.ones((3, 3), bool))
        _, uses, heads, waits = (each[taken.flat[outlook.built.cells]] for each in outlook.built)
        totals = np.bincount(uses, minlength=COUNT), np.bincount(uses, heads, COUNT)
        means = float(chance[taken].mean()), float(waits.mean())
        areas.append(GrowthArea(cells, *means, *(each / len(uses) for each in totals)))
    return sorted(areas, key=lambda area: -homes.flat[area.cells].sum())


def _grown_from(start: int, worth: Floats, free: Bools, size: int) -> Ints:
    """By adding the best free cell beside it, until it is large enough or would straggle."""
    (rows, columns), radius = free.shape, np.sqrt(size / np.pi)
    middle = divmod(start, columns)
    waiting, seen, cells = [(0.0, middle)], {middle}, list[int]()
    while waiting and len(cells) < size:
        row, column = heapq.heappop(waiting)[1]
        cells.append(row * columns + column)
        for place in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            far = float(np.hypot(place[0] - middle[0], place[1] - middle[1]) / radius)
            if place not in seen and 0 <= place[0] < rows and 0 <= place[1] < columns and free[place] and far <= 1.8:
                seen.add(place)
                heapq.heappush(waiting, (_COMPACTNESS * far**2 - worth[place], place))
    return np.sort(cells)
