"""A small town as a GeoTIFF, and studies of it."""

import numpy as np
import rasterio
import shapely

from samples.sites import BRITISH_GRID, write_study

WEST, NORTH = 400_000, 300_000
CORNER = rasterio.Affine(100, 0, WEST, 0, -100, NORTH)
CLASSES = {"1": "vegetation", "2": "residential", "3": "roads", "4": "water"}
FEW = "population = 4\ngenerations = 1"


def write_raster(path, values, transform=CORNER, crs=BRITISH_GRID, nodata=None, driver="GTiff"):
    layout = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", driver, crs=crs, transform=transform, nodata=nodata, **layout) as file:
        file.write(values, 1)


def town():
    values = np.ones((30, 40), np.int16)
    values[10:20, 15:25], values[15], values[25:, 30:], values[:4, :6] = 2, 3, 4, -9
    return values


def study_of(folder, model="", optimiser=FEW, **site):
    write_raster(folder / "town.tif", town(), nodata=-9)
    site = {"land_use": {"path": "town.tif", "classes": CLASSES}} | site
    return write_study(folder / "town.toml", site, model, optimiser, kind="growth")


def box(left, top, right, bottom):
    return shapely.box(WEST + 100 * left, NORTH - 100 * bottom, WEST + 100 * right, NORTH - 100 * top)
