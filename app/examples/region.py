"""An invented market town in a river valley, mapped three times as estates were added to it.

Its history follows rules of its own, which the model is not told: builders like level ground near a station, a road
and other houses, and they keep off the flood plain.
"""

from functools import cache

import numpy as np
import shapely
from scipy import ndimage

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.grid import Grid
from townsmith.core.grid_cells import cells_under
from townsmith.core.land_uses import (
    AGRICULTURE,
    INDUSTRY,
    NAMES,
    NODATA,
    RESIDENTIAL,
    RETAIL,
    ROADS,
    VEGETATION,
    WATER,
)
from townsmith.core.layers import Layer, Raster

_CELL = 50.0
_GRID = Grid((160, 200), (_CELL, 0, 0, 0, -_CELL, 8000), (_CELL, _CELL))
_ROADS = [
    [(0, 4700), (2200, 4500), (4700, 4300), (7400, 4900), (10_000, 5300)],
    [(4100, 0), (4500, 2400), (4700, 4300), (5400, 6200), (5600, 8000)],
    [(4700, 4300), (3000, 6000), (1500, 8000)],
    [(7400, 4900), (8000, 2200), (9000, 0)],
]
_STATIONS = [(4900, 4650), (7700, 5250), (2100, 4800)]
_BUILT_BY = {2000: 1700, 2010: 2500, 2020: 3300}
"""Cells."""


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    return {"roads": Layer(np.array([*map(shapely.LineString, _ROADS)])), "stations": Layer(shapely.points(_STATIONS))}


def rasters() -> dict[str, Raster]:
    """Its GeoTIFFs, by name."""
    ground = _ground()
    maps = {str(year): Raster(uses[None], _GRID, NODATA, dict(enumerate(NAMES))) for year, uses in _history().items()}
    terrain = {"elevation": ground, "slope": _slope(ground)}
    maps |= {name: Raster(values.astype(np.float32)[None], _GRID) for name, values in terrain.items()}
    return {f"region-{name}.tif": raster for name, raster in maps.items()}


def _hills(seed: int, cells: float) -> Floats:
    """Smooth noise with a spread of 1, whose features are about so many cells across."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).random(_GRID.shape) - 0.5, cells, mode="wrap")
    return noise / noise.std()


def _from_river() -> Floats:
    x, y = _GRID.point_at(*np.indices(_GRID.shape) + 0.5)
    return np.abs(y - 3100 - 420 * np.sin(x / 900) - 0.05 * x)


def _ground() -> Floats:
    rise = np.clip(_from_river() - 250, 0, None)
    return 40 + rise / 70 + (_hills(1, 11) + 2) * 16 * np.tanh(rise / 2200)


def _slope(ground: Floats) -> Floats:
    return np.degrees(np.arctan(np.hypot(*np.gradient(ground, _CELL))))


def _metres_to(cells: Bools) -> Floats:
    return ndimage.distance_transform_edt(~cells) * _CELL


def _under(shapes: object) -> Bools:
    cells = np.zeros(_GRID.shape, bool)
    cells.flat[cells_under(_GRID, shapes)] = True
    return cells


@cache
def _history() -> dict[int, Ints]:
    rng, slope, drawn = np.random.default_rng(3), _slope(_ground()), layers()
    uses = np.where(_hills(2, 4) + slope / 2 > 1.9, VEGETATION, AGRICULTURE).astype(np.uint8)
    uses[_from_river() < 45] = WATER
    uses[_under(drawn["roads"].shapes)] = ROADS
    to_road, to_station = _metres_to(uses == ROADS), _metres_to(_under(drawn["stations"].shapes))
    to_centre = _metres_to(_under(shapely.Point(4700, 4300)))
    liked = -to_road / 900 - to_station / 900 - to_centre / 2500 - slope * 0.9 - 6 * (_from_river() < 300)
    liked -= 2.5 * (uses == VEGETATION)
    uses[(to_centre < 170) & (uses != ROADS)] = RETAIL
    uses[(_metres_to(_under(shapely.Point(6100, 4250))) < 260) & (uses != ROADS)] = INDUSTRY
    rows, columns = np.indices(_GRID.shape)
    maps: dict[int, Ints] = {}
    for year, total in _BUILT_BY.items():
        while (built := np.isin(uses, (RESIDENTIAL, RETAIL, INDUSTRY))).sum() < total:
            is_open = np.isin(uses, (AGRICULTURE, VEGETATION))
            odds = np.exp(liked) * (np.exp(-_metres_to(built) / 90) + 0.004) * is_open
            start = int(np.searchsorted(np.cumsum(odds), rng.random() * odds.sum()))
            spread = liked - np.hypot(rows - rows.flat[start], columns - columns.flat[start])
            estate = np.argsort(np.where(is_open, -spread, np.inf), axis=None, kind="stable")[: rng.integers(4, 36)]
            is_works = _metres_to(uses == INDUSTRY).flat[start] < 120 and rng.random() < 0.6
            uses.flat[estate] = INDUSTRY if is_works else RESIDENTIAL
        maps[year] = uses.copy()
    return maps
