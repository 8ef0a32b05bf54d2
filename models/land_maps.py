"""A site as rasters on one grid. The grid keeps its file's own CRS, and knows its cells' true size."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints


class Grid(NamedTuple):
    shape: tuple[int, int]
    transform: tuple[float, float, float, float, float, float]
    cell: tuple[float, float]
    """Width and height in metres."""

    def place_of(self, x: Floats | float, y: Floats | float) -> tuple[Floats, Floats]:
        """The row and column, in fractions of a cell from the grid's corner."""
        a, b, c, d, e, f = self.transform
        east, north, area = np.asarray(x) - c, np.asarray(y) - f, a * e - b * d
        return (a * north - d * east) / area, (e * east - b * north) / area

    def point_at(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        return a * column + b * row + c, d * column + e * row + f

    def corners(self) -> Floats:
        return np.column_stack(
            self.point_at(np.array([0, 1, 1, 0]) * self.shape[0], np.array([0, 0, 1, 1]) * self.shape[1])
        )

    def cells_within(self, x: float, y: float, radius: float) -> Ints:
        """Those whose centres are in the circle, and the one that holds its centre."""
        row, column = self.place_of(x, y)
        down, across = np.arange(self.shape[0]) + 0.5 - row, np.arange(self.shape[1]) + 0.5 - column
        inside = np.hypot(down[:, None] * self.cell[1], across * self.cell[0]) <= radius
        if 0 <= row < self.shape[0] and 0 <= column < self.shape[1]:
            inside[int(row), int(column)] = True
        return np.flatnonzero(inside)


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
