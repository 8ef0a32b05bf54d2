"""A site as rasters on one grid. The grid keeps its file's own CRS, and knows its cells' true size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.grid import Grid


class DatedMap(NamedTuple):
    uses: Ints
    year: int | None


@dataclass(frozen=True, eq=False)
class LandMaps:
    """Each array is (rows, columns). Slope is in degrees, and NaN is unknown."""

    grid: Grid
    maps: tuple[DatedMap, ...]
    """The first map, and then any to calibrate on and to validate on."""
    excluded: Bools | None = None
    slope: Floats | None = None
    elevation: Floats | None = None


class Terrain(NamedTuple):
    grid: Grid
    heights: Floats
    """(rows, columns), with no gaps."""

    def at(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        places = np.array(self.grid.place_of(points[:, 0], points[:, 1])) - 0.5
        return map_coordinates(self.heights, places, float, order=1, mode="nearest")
