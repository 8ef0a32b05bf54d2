"""A simulated city as a map for each year, with its curves."""

from collections.abc import Mapping

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import NODATA, PALETTE
from townsmith.core.layers import Chart, Drawing, Layer, Raster
from townsmith.models.growth.city import CityHistory
from townsmith.models.growth.economy import MARKETS
from townsmith.models.site import Site


def draw(site: Site, history: CityHistory, only: str | None = None) -> Drawing:
    """A run's land use as a raster with a band for each year, and charts of its people, prices and CO₂."""
    years = history.years
    charts = [
        Chart("People", "year", years["year"], {"residents": years["population"], "jobs": years["jobs"]}),
        Chart("Prices, from 1 at the start", "year", years["year"], {name: years[f"{name}_price"] for name in MARKETS}),
        Chart("CO₂, tonnes a year", "year", years["year"], {"CO₂": years["co2_t"]}),
    ]
    names = [str(year) if years["year"][0] else f"year {year}" for year in years["year"]]
    return on_the_map(site, history.maps, names, PALETTE, charts, {"years": years})


def on_the_map(
    site: Site,
    values: Ints | Floats,
    bands: list[str],
    palette: Mapping[int, tuple[str, str]],
    charts: list[Chart],
    records: Mapping[str, Mapping[str, Floats]],
) -> Drawing:
    """A drawing of `values` (bands, rows, columns) on the site's grid, within its outline.

    Args:
        bands: The name of each.
        palette: The name and colour of each code. If it is empty, the values are quantities with NaN as nodata.
        records: Tables to go with it, by name.
    """
    assert site.land is not None
    grid = site.land.grid
    outline = Layer("site", "Polygon", np.array([shapely.Polygon(grid.corners())]), {"north": np.array([site.north])})
    raster = Raster(values, grid.transform, NODATA if palette else np.nan, palette, bands, grid.cell)
    return Drawing([outline], charts=charts, raster=raster, records=records)
