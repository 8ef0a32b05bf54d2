"""The growth model, fitted to a site's maps: defaults, the cells of each intervention, and what a calibration frees."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Ints
from townsmith.core.errors import InputError, about
from townsmith.core.grid_cells import cells_under
from townsmith.core.land_uses import BROWNFIELD, NAMES, NODATA, ROADS, among
from townsmith.core.ranges import RangeSpace
from townsmith.core.site import Site
from townsmith.models.abilities import Findings, PostRunContext, ProposedSites, SiteRequest
from townsmith.models.growth.baselines import Baselines
from townsmith.models.growth.calibration import (
    calibrated_defaults,
    drivers_of,
    examples_of,
    what_was_learned,
    with_suitability,
)
from townsmith.models.growth.calibration_findings import fit_and_forecast, suitability_findings
from townsmith.models.growth.city import StartMap, use_traits
from townsmith.models.growth.demand_checks import census_density, checked_demand, years_of
from townsmith.models.growth.design_layers import STYLES, design_layers
from townsmith.models.growth.ensembles import compare_scenarios, ensemble_seeds
from townsmith.models.growth.interventions import cells_in_circle
from townsmith.models.growth.map_metrics import ObservedChange
from townsmith.models.growth.scoring import CityFigures
from townsmith.models.growth.settings import GrowthSettings, Intervention
from townsmith.models.growth.site_briefs import propose_sites
from townsmith.models.growth.stages import HISTORY, SimulateYears, calendar_year
from townsmith.models.growth.uses import GROWING, USES
from townsmith.models.growth.validation import validate
from townsmith.models.model import Baseline, Model, StudyContext, StudyTable

_MIX = {
    "residential": 55.0,
    "industry": 8.0,
    "office": 7.0,
    "retail": 10.0,
    "warehouse": 5.0,
    "leisure": 5.0,
    "agriculture": 10.0,
}
_SCATTER = 0.05
_FEWEST_NEW = 50
_MOST_CELL_YEARS = 600_000_000


class Growth(Model):
    """A city grows cell by cell, as its markets allow (Jankovic 2019).

    With a calibration map the search fits that period, and otherwise it forecasts.
    """

    schema = GrowthSettings
    inputs = (
        "land_use",
        "boundary",
        "roads",
        "calibration",
        "validation",
        "slope",
        "elevation",
        "exclusion",
        "drivers",
    )
    styles = STYLES
    former_defaults = MappingProxyType({version: {"suitability": "none"} for version in (1, 2, 3)})

    def __init__(self, site: Site, settings: GrowthSettings, study: StudyContext) -> None:
        starts, notes = _start_maps(site), list[str]()
        settings = _completed(_with_shapes(settings, study), starts, notes)
        first, latest, years = starts[0], starts[-1], settings.years or 0
        spans = np.diff([start_map.year for start_map in starts]).tolist()
        if latest.uses.size * (max([years, *spans]) + 1) > _MOST_CELL_YEARS:
            raise InputError(
                f"{latest.uses.size:,} cells for {max([years, *spans])} years is more than {_MOST_CELL_YEARS:,} in "
                "all. Raise site.cell_size, give a smaller site.boundary, or lower model.years."
            )
        cells: dict[str | None, list[Ints | None]] = {}
        for name, listed in [(None, settings.interventions), *settings.scenarios.items()]:
            cells[name] = []
            for place, each in enumerate(listed):
                key = f"model.{'interventions' if name is None else f'scenarios.{name}'}.{place}"
                with about(key):
                    _check_levers(each, name, first.year, latest.year, years)
                    cells[name].append(_cells_of(each, latest, settings, key, notes))
        facts = [f"Simulated: {years} years from {latest.year}." if latest.year else f"Simulated: {years} years."]
        # A census and a demand start from the latest map, which the fitted years must know nothing of.
        census = census_density(settings, latest) or settings.density["residential"]
        ahead = settings.model_copy(update={"density": settings.density | {"residential": census}})
        facts += [*_changes(starts, notes), *checked_demand(ahead, latest, notes)]
        self._baselines = None
        if len(starts) > 1:
            self._baselines = Baselines(drivers_of(site, first), first.uses, examples_of(starts, settings))
            if settings.suitability == "learned":
                starts = with_suitability(starts, self._baselines.drivers, self._baselines.examples, settings.momentum)
                facts.append(what_was_learned(starts))
        elif "drivers" in site:
            notes.append("site.drivers is not used: it takes a second map to learn from. Add site.calibration.")
        forecast = SimulateYears(starts[-1], years, ahead, cells, latest.year, first.year)
        periods = [
            replace(
                forecast,
                settings=settings.model_copy(update={"demand": None}),
                start_map=start_map,
                years=span,
                observed=ObservedChange.between(start_map.uses, later.uses),
            )
            for start_map, later, span in zip(starts, starts[1:], spans, strict=False)
        ]
        if settings.scenarios:
            facts.append(f"Scenarios: {', '.join(settings.scenarios)}.")
        self.settings, self.facts, self.assumptions = settings, facts, notes

        simulated = periods[0] if periods else forecast
        self.stages, self.evaluators = [simulated, *design_layers(site)], [CityFigures(simulated.observed)]
        self._site, self.forecast, self.periods = site, forecast, periods
        if settings.interventions and not periods:
            untouched = replace(forecast, cells={None: []})
            middle = np.array([np.mean(ends) for ends in forecast.space.bounds.values()])
            self.baseline = Baseline("no intervention", lambda: {HISTORY: untouched.history(middle, 0)})

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """A genetic search to calibrate, and otherwise an ensemble of seeds."""
        if "calibration" in site_keys:
            return {"kind": "ga", "population": 30, "generations": 20}
        return {"kind": "random", "population": 30, "generations": 1}

    def follow_up(self, context: PostRunContext) -> Findings:
        """Any test on a real map and any suitability, and an ensemble of each scenario."""
        parts = []
        if self._baselines is not None:
            seeds = ensemble_seeds(self.settings, context)
            parts.append(validate(self._site, self.periods[-1], self._baselines, context, seeds))
            parts.append(fit_and_forecast(self._site, self.periods[0], self.forecast, context, seeds[0]))
        parts += [
            suitability_findings(self._site, self.forecast),
            compare_scenarios(self._site, self.forecast, context),
        ]
        return Findings(
            [line for part in parts for line in part.lines],
            {name: table for part in parts for name, table in part.tables.items()},
            {name: drawing for part in parts for name, drawing in part.maps.items()},
        )

    def propose_sites(self, context: PostRunContext, request: SiteRequest) -> ProposedSites:
        """The areas where the ensemble most expects homes, each with a brief for a masterplan."""
        return propose_sites(self._site, self.forecast, self.periods[1:], context, request)


def _changes(starts: list[StartMap], notes: list[str]) -> list[str]:
    """A fact for each period between two maps."""
    facts = []
    for key, (before, after) in zip(("calibration", "validation"), pairwise(starts), strict=False):
        if not (count := ObservedChange.between(before.uses, after.uses).newly_built.sum()):
            raise InputError(f"site.{key} shows no newly built cell since the map before. Check its file and classes.")
        facts.append(f"Newly built from {before.year} to {after.year}: {count:,} cell{'s' if count > 1 else ''}.")
        if count < _FEWEST_NEW:
            notes.append(
                f"site.{key} shows too little building to trust what comes of it. Give maps farther apart in time, a "
                "larger area, or a smaller site.cell_size."
            )
    return facts


def _with_shapes(settings: GrowthSettings, files: StudyContext) -> GrowthSettings:
    """The settings with each intervention's `shape` read, as WKT in the site's coordinates."""

    def read(key: str, listed: list[Intervention]) -> list[Intervention]:
        shapes = [
            None if each.shape is None else files.shape(f"{key}.{n}", each.shape) for n, each in enumerate(listed)
        ]
        return [each.model_copy(update={"shape": shape}) for each, shape in zip(listed, shapes, strict=True)]

    scenarios = {name: read(f"model.scenarios.{name}", listed) for name, listed in settings.scenarios.items()}
    return settings.model_copy(
        update={"interventions": read("model.interventions", settings.interventions), "scenarios": scenarios}
    )


def _start_maps(site: Site) -> list[StartMap]:
    """The first map, and then any to calibrate on and to validate on."""
    slope, elevation, exclusion = (
        None if (raster := site.raster(name)) is None else raster.values[0]
        for name in ("slope", "elevation", "exclusion")
    )
    excluded = None if exclusion is None else exclusion != 0
    maps = filter(None, map(site.raster, ("land_use", "calibration", "validation")))
    return [StartMap(each.grid, each.values[0], each.year or 0, excluded, slope, elevation) for each in maps]


def _completed(settings: GrowthSettings, starts: list[StartMap], notes: list[str]) -> GrowthSettings:
    uses = starts[0].uses
    mix, density = settings.mix or _MIX, {use.name: float(use.density) for use in USES} | settings.density
    filled: dict[str, object] = {
        "years": settings.years or years_of(settings.demand, starts[-1].year) or 25,
        "mix": mix,
        "density": density,
        "energy": {use.name: float(use.energy) for use in USES} | settings.energy,
        "co2": {use.name: float(use.co2) for use in USES} | settings.co2,
    }
    if empty := [NAMES[code] for code in GROWING if not density[NAMES[code]]]:
        raise InputError(f"model.density.{empty[0]} is 0, but that use lives by its people. Give more than 0.")
    if (census := census_density(settings, starts[-1])) is not None:
        notes.append(f"Residential land holds {census:.3g} people a hectare, by model.demand.population.")
    elif "residential" not in settings.density and among(["residential"])[uses].any():
        homes = density["residential"]
        notes.append(f"Residential land holds {homes:g} people a hectare. Set model.density.residential from a census.")
    if not any(mix.values()):
        raise InputError("model.mix is 0 for every use. Give shares, as in mix = { residential = 70, retail = 30 }.")
    inhabited = bool((among(GROWING) & ~among(settings.open_land))[uses].any())
    inhabited = inhabited or any(
        each.use in [NAMES[code] for code in GROWING] and each.year in (0, starts[0].year)
        for each in settings.interventions
    )
    if settings.scatter and not (uses == BROWNFIELD).any():
        notes.append("model.scatter does nothing: the map has no brownfield.")
    if np.min(settings.expansion_density) >= np.max(settings.greatest_density):
        raise InputError(
            "model.expansion_density is not below model.greatest_density, so no cell could expand. Lower it."
        )
    if "agriculture" not in settings.co2 and among(["agriculture"])[uses].any():
        notes.append("Farmland emits as much as roads, as the paper has it. Set model.co2 and model.energy.")
    if settings.scatter is None:
        filled["scatter"] = 0.0 if inhabited else _SCATTER
        if not inhabited and not (uses == BROWNFIELD).any():
            raise InputError(
                "site.land_use has no homes or workplaces to grow from, and no brownfield to scatter them on. Check "
                'its classes, or add an intervention with action = "place".'
            )
        if not inhabited:
            notes.append(
                f"The map has no homes or workplaces, so {_SCATTER:.0%} of its brownfield is settled at random."
            )
    if len(starts) > 1:
        filled |= calibrated_defaults(settings, starts[0], notes)
    elif not (uses == ROADS).any():
        notes.append("The map has no roads, so none attract growth. Add them as site.roads.")
    return settings.model_copy(update=filled)


def _check_levers(each: Intervention, scenario: str | None, first_year: int, year_zero: int, years: int) -> None:
    levers = RangeSpace.of(each).bounds
    if levers and scenario is not None:
        raise InputError(f"{next(iter(levers))} is a range. Give a number, or search it under model.interventions.")
    if levers and first_year != year_zero:
        raise InputError(f"{next(iter(levers))} is a range, but this search is a calibration. Give a number.")
    for year in np.atleast_1d(each.year):
        when = calendar_year(round(year), first_year, year_zero)
        if when > year_zero + years or (scenario is not None and when < year_zero):
            cure = "" if first_year else ' For calendar years, date the map: land_use = { path = "...", year = 2020 }.'
            raise InputError(f"year is {year:g}, but the run is from {year_zero} to {year_zero + years}.{cure}")


def _cells_of(
    each: Intervention, start_map: StartMap, settings: GrowthSettings, key: str, notes: list[str]
) -> Ints | None:
    grid, free = start_map.grid, RangeSpace.of(each).bounds.keys() & {"x", "y", "radius"}
    if free:
        corners = shapely.multipoints([(x, y) for x in np.atleast_1d(each.x) for y in np.atleast_1d(each.y)])
        middle = grid.cells_within(float(np.mean(each.x)), float(np.mean(each.y)), float(np.max(each.radius)))
        cells = np.union1d(cells_under(grid, corners.convex_hull), middle)
    elif each.shape is None:
        cells = cells_in_circle(grid, each)
    else:
        cells = cells_under(grid, shapely.from_wkt(each.shape), unbroken=each.action == "road")
    cells = cells[start_map.uses.flat[cells] != NODATA]
    if not len(cells):
        (west, south), (east, north) = grid.corners().min(0), grid.corners().max(0)
        raise InputError(
            f"covers no cell of the map, whose x runs from {west:,.10g} to {east:,.10g}, and y from {south:,.10g} to "
            f"{north:,.10g}. Check its coordinates and their CRS."
        )
    if free:
        return None
    if each.action != "protect":
        uses = start_map.uses.flat[cells]
        kept = use_traits(settings, 1.0).protected[uses] | (
            start_map.excluded is not None and start_map.excluded.flat[cells]
        )
        if count := int((kept & (uses != NAMES.index(each.use or "roads"))).sum()):
            notes.append(f"{key} leaves {count:,} of its {len(cells):,} cells as they are, because they are protected.")
    return cells
