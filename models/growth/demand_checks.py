"""Whether a study's `demand` fits its map, and whether the simulations met it."""

from collections.abc import Mapping

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.land_uses import RESIDENTIAL
from townsmith.models.growth.city import StartMap, open_cells
from townsmith.models.growth.demand import by_year, path_from
from townsmith.models.growth.settings import Demand, GrowthSettings
from townsmith.models.growth.uses import IS_BUILT

_WORDS = {"population": "residents", "built_ha": "ha built"}
_TOLERANCE = 0.01
_LEAST_DENSITY, _MOST_DENSITY = 0.3, 5000
_STEEPEST_FALL = 0.5
"""The share of the map's residents below which a first figure is taken for a census of another density."""


def years_of(demand: Demand | None, year_zero: int) -> int | None:
    """From the latest map to the last year that is given, if that is one that could be simulated."""
    last = max((year for _, path in demand or () for year in by_year(path, year_zero)), default=0)
    return last if 0 < last <= 1000 else None


def census_density(settings: GrowthSettings, latest: StartMap) -> float | None:
    """The people on a hectare of homes that give the latest map the residents of its own year, if those are given."""
    path = by_year(settings.demand.population, latest.year) if settings.demand else {}
    homes = int(np.count_nonzero(latest.uses == RESIDENTIAL)) * _hectares(latest)
    if not homes or not path or not min(path) <= 0 <= max(path):
        return None
    density = float(np.interp(0, list(path), list(path.values()))) / homes
    if not _LEAST_DENSITY <= density <= _MOST_DENSITY:
        raise InputError(
            f"model.demand.population puts {density:.2g} people on each of the map's {homes:,.0f} ha of homes. Give "
            "whole numbers of people, and not thousands, for the land that the map covers."
        )
    return density


def checked_demand(settings: GrowthSettings, latest: StartMap, notes: list[str]) -> list[str]:
    """A fact for each path. Raises `InputError` for one that could not be followed."""
    hectares, facts = _hectares(latest), []
    homes = np.count_nonzero(latest.uses == RESIDENTIAL) * hectares
    present = {
        "population": homes * settings.density["residential"],
        "built_ha": IS_BUILT[latest.uses].sum() * hectares,
    }
    for key, given in ((key, given) for key, given in settings.demand or () if given):
        name, path = f"model.demand.{key}", by_year(given, latest.year)
        _check_years(name, given, latest.year)
        ahead = {year: total for year, total in path.items() if year > 0}
        if key == "built_ha":
            _check_land(name, [present[key], *ahead.values()], open_cells(latest, settings).sum() * hectares, hectares)
        elif min(path) > 0 and next(iter(ahead.values())) < _STEEPEST_FALL * present[key]:
            raise InputError(
                f"{name} starts at {next(iter(ahead.values())):,.0f}, but the map holds {present[key]:,.0f} people at "
                f"{settings.density['residential']:.3g} a hectare. Add the residents of the map's own year to it, as "
                f"in {{ {latest.year} = ... }}."
            )
        if 0 in path and abs(path[0] - present[key]) > 5 * _TOLERANCE * path[0] and not settings.scatter:
            notes.append(
                f"{name} is {path[0]:,.0f} in the map's year, but it starts from the map's {present[key]:,.0f}."
            )
        start = "" if settings.scatter else f"from {present[key]:,.0f} "
        last, year = ahead[max(ahead)], latest.year + max(ahead)
        if max(ahead) < (settings.years or 0):
            notes.append(
                f"{name} ends in {year}. After that the city grows at model.growth_rate, which may be far faster."
            )
        facts.append(f"Demand: {start}to {last:,.0f} {_WORDS[key]} in {'' if latest.year else 'year '}{year}.")
    return facts


def _hectares(start_map: StartMap) -> float:
    return start_map.grid.cell[0] * start_map.grid.cell[1] / 1e4


def _check_years(name: str, given: Mapping[str, float], year_zero: int) -> None:
    if not year_zero and (calendar := [year for year in given if int(year) >= 1000]):
        raise InputError(
            f"{name} has the year {calendar[0]}, but the map has no date. Count years from it, as in {{ 10 = ... }}, "
            'or date it: land_use = { path = "...", year = 2020 }.'
        )
    if len(by_year(given, year_zero)) < len(given):
        raise InputError(f"{name} gives a year twice: as a date, and counted from {year_zero}. Keep one of the two.")
    if not 0 < max(by_year(given, year_zero)) <= 1000:
        raise InputError(f"{name} has no year within the 1,000 after the latest map's, {year_zero}. Add a later one.")


def _check_land(name: str, totals: list[float], open_land: float, cell: float) -> None:
    if (np.diff(totals) < -cell).any():
        raise InputError(
            f"{name} falls, from the {totals[0]:,.0f} ha that the map has built already. Give totals that rise from "
            "that, and not the hectares to add."
        )
    if totals[-1] > totals[0] + open_land + cell:
        raise InputError(
            f"{name} reaches {totals[-1]:,.0f}, but the map has {totals[0]:,.0f} ha built and {open_land:,.0f} ha open "
            "to building. Lower it, or give a larger map."
        )


def missed_demand(demand: Demand | None, year_zero: int, scenario: str, curves: Mapping[str, Floats]) -> list[str]:
    """A line for each path that a scenario's `curves` (members, years) ended off."""
    cures = {"population": "model.greatest_density", "built_ha": "model.horizon"}
    lines = []
    for key, given in ((key, given) for key, given in demand or () if given):
        reached = curves[key].mean(0)
        wanted = path_from(reached[0], given, year_zero)[: len(reached)]
        if (last := reached[len(wanted) - 1]) < (1 - _TOLERANCE) * wanted[-1]:
            lines.append(
                f"Demand is not met in {scenario}: {last:,.0f} {_WORDS[key]} of {wanted[-1]:,.0f}. Raise "
                f"{cures[key]}, or open more land."
            )
        elif last > (1 + _TOLERANCE) * wanted[-1]:
            lines.append(
                f"Demand is passed in {scenario}: {last:,.0f} {_WORDS[key]} against {wanted[-1]:,.0f}, because roads "
                "and interventions alone build more."
            )
    return lines
