"""A simulated city as a map for each year, with its curves."""

from collections.abc import Mapping, Sequence

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import COLOURS, NAMES, NODATA
from townsmith.core.layers import Chart, Charts, Layer, Raster, Table
from townsmith.core.plan import CHARTS, MAPS, LayerSpec, Plan
from townsmith.core.site import Site
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.style import NOT_DRAWN, Style, Styles
from townsmith.models.growth.city import CityHistory
from townsmith.models.growth.economy import MARKETS
from townsmith.models.growth.stages import HISTORY

STYLES = {"site": NOT_DRAWN, MAPS.name: Style(COLOURS)}
_YEARS = LayerSpec("years", Table)


def design_layers(site: Site) -> list[Stage]:
    """Stages for the map's outline, its land use with a band for each year, the table of years, and charts."""

    def maps(plan: Plan) -> Raster:
        years = plan[HISTORY].years["year"]
        bands = [str(year) if years[0] else f"year {year}" for year in years]
        return _raster(site, plan[HISTORY].maps, bands, dict(enumerate(NAMES)))

    return derived_layers(
        (HISTORY,),
        {
            "site": lambda _: _outline(site),
            MAPS: maps,
            _YEARS: lambda plan: Table(plan[HISTORY].years),
            CHARTS: lambda plan: _charts(plan[HISTORY]),
        },
    )


def on_the_map(
    site: Site,
    values: Ints | Floats,
    bands: Sequence[str],
    palette: Mapping[int, tuple[str, str]],
    charts: Sequence[Chart] = (),
    layers: Mapping[str, Layer] | None = None,
) -> tuple[Plan, Styles]:
    """A map that is not a design, on the site's grid.

    Args:
        values: (bands, rows, columns)
        bands: The name of each.
        palette: The name and colour of each code. If it is empty, the values are quantities with NaN as nodata.
        layers: Any shapes to lie over it.
    """
    raster = _raster(site, values, bands, {code: name for code, (name, _) in palette.items()})
    plan = Plan({"site": _outline(site), MAPS: raster, CHARTS: Charts(charts), **(layers or {})})
    return plan, STYLES | {MAPS.name: Style(dict(palette.values()))}


def _outline(site: Site) -> Layer:
    return Layer([site.boundary], {"north": site.north}, "Polygon")


def _raster(site: Site, values: Ints | Floats, bands: Sequence[str], classes: Mapping[int, str]) -> Raster:
    return Raster(values, site[LayerSpec("land_use", Raster)].grid, NODATA if classes else np.nan, classes, bands)


def _charts(history: CityHistory) -> Charts:
    years, x = history.years, history.years["year"]
    return Charts(
        [
            Chart("People", "year", x, {"residents": years["population"], "jobs": years["jobs"]}),
            Chart("Prices, from 1 at the start", "year", x, {name: years[f"{name}_price"] for name in MARKETS}),
            Chart("CO₂, tonnes a year", "year", x, {"CO₂": years["co2_t"]}),
        ]
    )
