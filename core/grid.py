"""A regular grid of cells, placed in a site's coordinates."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints


class Grid(NamedTuple):
    """The cells of a raster. It may keep its file's own CRS, and so knows its cells' true size apart."""

    shape: tuple[int, int]
    """Rows and columns."""
    transform: tuple[float, float, float, float, float, float]
    """(a, b, c, d, e, f): a cell's corner is at x = a × column + b × row + c, y = d × column + e × row + f."""
    cell: tuple[float, float]
    """Width and height in metres."""

    def place_of(self, x: Floats | float, y: Floats | float) -> tuple[Floats, Floats]:
        """The row and column, in fractions of a cell from the grid's corner."""
        a, b, c, d, e, f = self.transform
        east, north, area = np.asarray(x) - c, np.asarray(y) - f, a * e - b * d
        return (a * north - d * east) / area, (e * east - b * north) / area

    def point_at(self, row: Floats, column: Floats) -> tuple[Floats, Floats]:
        """The x and y at a row and column, in fractions of a cell from the grid's corner."""
        a, b, c, d, e, f = self.transform
        return a * column + b * row + c, d * column + e * row + f

    def window(self, first: Ints | Floats, shape: tuple[int, int]) -> "Grid":
        """The part that starts at the row and column `first` (2,), and has `shape` rows and columns."""
        (a, b, _, d, e, _), (x, y) = self.transform, self.point_at(*first)
        return Grid(shape, (float(a), float(b), float(x), float(d), float(e), float(y)), self.cell)

    def corners(self) -> Floats:
        """(4, 2): its outline."""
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
