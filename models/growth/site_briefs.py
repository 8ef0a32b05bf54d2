"""From region to site: a boundary and a brief for each area that the simulation expects to be built."""

import math
from collections.abc import Sequence

import numpy as np

from townsmith.core.errors import InputError, suggest
from townsmith.core.land_uses import NAMES, NODATA, RESIDENTIAL, ROADS, WATER
from townsmith.core.layers import Layer, Raster
from townsmith.core.site import Site
from townsmith.core.style import Style
from townsmith.models.abilities import PostRunContext, ProposedSite, ProposedSites, SiteRequest
from townsmith.models.growth.design_layers import on_the_map
from townsmith.models.growth.ensembles import BASELINE
from townsmith.models.growth.growth_areas import GrowthArea, Outlook, growth_areas, outlook_of
from townsmith.models.growth.settings import GrowthSettings
from townsmith.models.growth.site_outlines import Surroundings
from townsmith.models.growth.stages import SimulateYears, calendar_year
from townsmith.models.growth.uses import IS_BUILT
from townsmith.models.growth.validation import hit_rate

_IN_A_BRIEF = {
    "retail": ("shops", 0.4),
    "office": ("offices", 0.8),
    "industry": ("workshops", 0.4),
    "warehouse": ("warehouses", 0.4),
    "leisure": ("leisure centre", 0.3),
    "education": ("school", 0.15),
    "health": ("health centre", 0.35),
    "public_buildings": ("public building", 0.4),
    "urban_green": ("park", 0.0),
}
"""For a land use, its name in a brief and the floor area on each m² of its land."""
_LEAST_PLOT, _LEAST_SHARE = 1500.0, 0.03
_OPEN, _BUILT, _ROAD, _WET, _POSSIBLE, _LIKELY, _SITE = range(7)
_PALETTE = {
    _OPEN: ("open", "#f1efe9"),
    _BUILT: ("built", "#c4c4c4"),
    _ROAD: ("roads", "#555555"),
    _WET: ("water", "#9cc3e0"),
    _POSSIBLE: ("built in some runs", "#fbe3b0"),
    _LIKELY: ("built in most runs", "#f0b04a"),
    _SITE: ("site", "#c0312b"),
}


def propose_sites(
    site: Site, forecast: SimulateYears, tested: Sequence[SimulateYears], context: PostRunContext, request: SiteRequest
) -> ProposedSites:
    """Raises `InputError` if the request does not fit the run, or no area of that size is expected.

    `tested` has the period of the validation, if there is one.
    """
    start, scenario = forecast.start_map, _scenario(forecast.settings, request.scenario)
    years, cell = _years(forecast, request.year), start.grid.cell[0] * start.grid.cell[1]
    if request.hectares * 1e4 < cell / 2:
        raise InputError(
            f"{request.hectares:g} ha is less than one of the map's cells, of {cell / 1e4:.3g} ha. Ask for more "
            "hectares, or run the study with a smaller site.cell_size."
        )
    outlook, when = (
        outlook_of(forecast, years, scenario, context),
        f"{'' if start.year else 'year '}{start.year + years}",
    )
    if not (areas := growth_areas(outlook, max(round(request.hectares * 1e4 / cell), 1), request.most)):
        homes_land = np.count_nonzero(outlook.built.uses == RESIDENTIAL) * cell / outlook.members
        raise InputError(
            f"no area of about {request.hectares:g} ha is likely to get homes by {when}: they take "
            f"{homes_land / 1e4:,.0f} ha in all. Ask for fewer hectares or a later year."
        )
    roads = start.uses == ROADS
    for year, intervention, cells in forecast.decided(context.genome, scenario)[1]:
        roads.flat[cells] |= year <= years and (intervention.action == "road" or intervention.use == "roads")
    sites, rates = [], [hit_rate(period, context) for period in tested]
    for area in areas:
        around = Surroundings(start.grid, area.cells, start.uses, outlook.available)
        layers: dict[str, Layer | Raster] = {**around.layers(roads)}
        if start.elevation is not None and not np.isnan(start.elevation.flat[area.cells]).any():
            layers["elevation"] = around.cropped(start.elevation)
        proposal = _proposal(area, around.outline.area, cell, layers, forecast.settings, request.household, when)
        figures, doubts = {**proposal.figures, "year": round(start.year + area.wait * years)}, []
        if (rated := start.suitability) is not None:
            figures["chance"] = float(rated.learned.chance(rated.ratings[area.cells]).mean())
            doubts.append(
                f"The learned chance for each cell is {figures['chance']:.0%} in the next {rated.learned.years} years."
            )
        for rate in rates:
            figures["hit_rate"] = rate
            doubts.append(f"In the validation, {rate:.0%} of the land that a simulation built on really was built on.")
        first, *rest = proposal.remarks
        sites.append(proposal._replace(figures=figures, remarks=[first, *doubts, *rest]))
    classes = _overview(forecast, outlook, areas)
    classes[roads & (classes != NODATA)] = _ROAD
    outlines = Layer([each.boundary for each in sites], {"site": np.arange(1, len(sites) + 1)}, "Polygon")
    numbered = Style({}, labels=lambda layer: layer["site"].astype(str))
    heading = f"Growth by {when}, {scenario or BASELINE}"
    plan, styles = on_the_map(site, classes[None], [heading], _PALETTE, layers={"sites": outlines})
    return ProposedSites(sites, plan, {**styles, "sites": numbered})


def _scenario(settings: GrowthSettings, name: str | None) -> str | None:
    if name in (None, BASELINE) or name in settings.scenarios:
        return None if name == BASELINE else name
    raise InputError(f'has no scenario called "{name}". {suggest(str(name), [BASELINE, *settings.scenarios])}')


def _years(forecast: SimulateYears, year: int | None) -> int:
    first = forecast.year_zero
    years = forecast.years if year is None else calendar_year(year, forecast.first_year, first) - first
    if not 0 < years <= forecast.years:
        raise InputError(f"does not reach the year {year}. Choose one from {first + 1} to {first + forecast.years}.")
    return years


def _proposal(
    area: GrowthArea,
    land: float,
    cell: float,
    layers: dict[str, Layer | Raster],
    settings: GrowthSettings,
    household: float,
    when: str,
) -> ProposedSite:
    """`land` is the m² within its boundary, and `cell` those of one cell."""
    heads = area.heads * land / cell
    residents, jobs = float(heads[RESIDENTIAL]), float(heads.sum() - heads[RESIDENTIAL])
    homes, plots = max(round(residents / household), 1), {}
    for use in _IN_A_BRIEF:
        if (share := area.shares[NAMES.index(use)]) >= _LEAST_SHARE and share * land >= _LEAST_PLOT:
            plots[use] = float(share * land)
    remarks = [
        f"By {when} the simulations build on {area.chance:.0%} of this site, on average. They may well be wrong.",
        f"Built out, it holds {residents:,.0f} residents, at {household:g} to a home. Its jobs: {jobs:,.0f}.",
    ]
    # The simulation scatters its facilities over the whole city, but a site of this size has to bring its own.
    school = settings.facilities["primary"]
    if "education" not in plots and school.people and residents >= school.people:
        plots["education"] = math.floor(residents / school.people) * school.area
        remarks.append(f"The school is added by the rule of one for each {school.people:,.0f} people.")
    uses = [_use_in_brief(use, own) for use, own in plots.items()]
    if uses:
        remarks.append("Other uses have their share of the land, and floor areas at usual plot ratios.")
    remarks.append(
        "The boundary and the ways in come from the map's cells. Correct them, and add site.network or site.osm."
    )
    figures = {
        "hectares": land / 1e4,
        "simulated_share": area.chance,
        "residents": residents,
        "jobs": jobs,
        "homes": homes,
    }
    brief = {"kind": "masterplan", "homes": homes} | ({"uses": uses} if uses else {})
    return ProposedSite(layers, brief, figures, remarks)


def _use_in_brief(use: str, land: float) -> dict[str, object]:
    name, plot_ratio = _IN_A_BRIEF[use]
    floor = {"floor_area": int(round(land * plot_ratio, -1))} if plot_ratio else {}
    return {"name": name, **floor, "land": int(round(land, -2))}


def _overview(forecast: SimulateYears, outlook: Outlook, areas: list[GrowthArea]) -> np.ndarray:
    uses, chance = forecast.start_map.uses, outlook.chance()
    kinds = [uses == NODATA, uses == WATER, IS_BUILT[uses], chance > 0.5, chance > 0.1]
    classes = np.select(kinds, [NODATA, _WET, _BUILT, _LIKELY, _POSSIBLE], _OPEN).astype(np.uint8)
    classes.flat[np.concatenate([area.cells for area in areas])] = _SITE
    return classes
