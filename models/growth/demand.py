"""Demand as a given path: how many residents, or how much built land, the map should have in each year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.land_uses import RESIDENTIAL
from townsmith.models.growth.land import ARRIVALS, DEPARTURES, CityLand, UseTraits
from townsmith.models.growth.settings import Demand


class Targets(NamedTuple):
    """What a year should end with. Either is None where its path says nothing."""

    population: float | None
    built_cells: int | None
    building_pace: float
    """This year's built land over last year's, on the path. What interventions have built does not alter it."""


class DemandPaths(NamedTuple):
    """Each is (years + 1,), from year 0 of a simulation to the last that its path gives."""

    population: Floats
    built_cells: Floats

    @classmethod
    def of(
        cls, demand: Demand | None, year_zero: int, population: float, built: int, cell_area: float
    ) -> "DemandPaths":
        """Straight lines from the map's own residents and built cells, through the years that are given."""
        demand = demand or Demand()
        cells = {year: hectares * 1e4 / cell_area for year, hectares in demand.built_ha.items()}
        return cls(path_from(population, demand.population, year_zero), path_from(built, cells, year_zero))

    def targets(self, year: int) -> Targets:
        """For a year counted from 0."""
        people, cells = (float(path[year]) if year < len(path) else None for path in self)
        if cells is None:
            return Targets(people, None, 1.0)
        return Targets(people, round(cells), max(cells / max(self.built_cells[year - 1], 1), 1.0))


def by_year(path: Mapping[str, float], year_zero: int) -> dict[int, float]:
    """In order, with years counted from the latest map. One under 1000 is counted so already."""
    return dict(sorted((int(year) - (year_zero if int(year) >= 1000 else 0), value) for year, value in path.items()))


def path_from(start: float, path: Mapping[str, float], year_zero: int) -> Floats:
    """(years + 1,): a value for each year up to the last that is given."""
    points = {0: start} | {year: value for year, value in by_year(path, year_zero).items() if year > 0}
    return np.interp(np.arange(max(points) + 1), list(points), list(points.values()))


def house(land: CityLand, traits: UseTraits, population: float, greatest_density: float, flows: Floats) -> None:
    """Bring the residents to this number by migration, in proportion, as far as the homes have room."""
    homes = np.flatnonzero(land.use == RESIDENTIAL)
    heads = land.heads[homes]
    if not len(homes) or not (present := heads.sum()):
        return
    if population <= present:
        land.heads[homes] = heads * (population / present)
        flows[DEPARTURES] += present - population
        return
    room = np.maximum(greatest_density * traits.usual_heads[RESIDENTIAL] - heads, 0)
    if coming := min(population - present, room.sum()):
        land.heads[homes] = heads + room * (coming / room.sum())
        flows[ARRIVALS] += coming
