"""A simulated city as a map for each year, with its curves."""

import numpy as np
import shapely

from townsmith.core.land_uses import NODATA, PALETTE
from townsmith.core.layers import Chart, Drawing, Layer, Raster
from townsmith.models.growth.economy import MARKETS
from townsmith.models.growth.history import History
from townsmith.models.site import Site


def draw(site: Site, history: History, only: str | None = None) -> Drawing:
    years = history.years
    charts = [
        Chart("People", "year", years["year"], {"residents": years["population"], "jobs": years["jobs"]}),
        Chart("Prices, from 1 at the start", "year", years["year"], {name: years[f"{name}_price"] for name in MARKETS}),
        Chart("CO₂, tonnes a year", "year", years["year"], {"CO₂": years["co2_t"]}),
    ]
    names = [str(year) if years["year"][0] else f"year {year}" for year in years["year"]]
    return on_the_map(site, history.maps, names, PALETTE, charts, {"years": years})


def on_the_map(
    site: Site, values: np.ndarray, bands: list[str], palette: dict, charts: list[Chart], records: dict
) -> Drawing:
    assert site.land is not None
    grid = site.land.grid
    outline = Layer("site", "Polygon", np.array([shapely.Polygon(grid.corners())]), {"north": np.array([site.north])})
    raster = Raster(values, grid.transform, NODATA if palette else np.nan, palette, bands, grid.cell)
    return Drawing([outline], charts=charts, raster=raster, records=records)
