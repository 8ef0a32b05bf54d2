"""A parcel as a grid of cells that follows its main direction, inside a fixed surround."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import binary_dilation

from townsmith.core.arrays import Bools, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame, main_direction

_MOST_CELLS = 4_000_000


class ParcelGrid(NamedTuple):
    """Square cells of `cell_size` metres that cover a parcel, turned as it is."""

    frame: Frame
    """Its origin is the top left corner of the first cell. Rows run down its y axis."""
    cell_size: float
    inside: Bools
    """(rows, columns), with a margin of one cell."""

    @property
    def largest_box(self) -> tuple[int, int]:
        """The numbers of rows and of columns that the parcel spans, fewest first."""
        rows, columns = (int(self.inside.any(axis=axis).sum()) for axis in (1, 0))
        return min(rows, columns), max(rows, columns)

    def squares(self, rows: Ints, columns: Ints, width: Ints | int = 1) -> Shapes:
        """Rectangles in the frame's coordinates, each of `width` cells from one of these along its row."""
        size = self.cell_size
        return shapely.box(columns * size, -(rows + 1) * size, (columns + width) * size, -rows * size)


def rasterise(parcel: shapely.Polygon, cell_size: float, degrees: float | None) -> ParcelGrid:
    """Lay a grid of `cell_size` metres over a parcel. A cell is inside when over half of it is.

    `degrees` are anticlockwise from +x, or None for the parcel's main direction. Raises `InputError` if the grid
    would be too large.
    """
    x, y = shapely.get_coordinates(parcel)[0]
    turned = Frame(x, y, main_direction(parcel) if degrees is None else float(np.radians(degrees)))
    west, south, east, north = turned.shapes_in(parcel).bounds
    rows, columns = (int(np.ceil(extent / cell_size - 1e-6)) + 2 for extent in (north - south, east - west))
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"its grid would have {rows * columns:,} cells, and the most is {_MOST_CELLS:,}. Raise model.cell_size."
        )
    corner = turned.points_out(np.array([[west - cell_size, north + cell_size]]))[0]
    grid = ParcelGrid(
        Frame(float(corner[0]), float(corner[1]), turned.angle), cell_size, np.zeros((rows, columns), bool)
    )
    local, (row, column) = grid.frame.shapes_in(parcel), np.indices((rows, columns))
    x, y, fringe = (column + 0.5) * cell_size, -(row + 0.5) * cell_size, local.boundary.buffer(0.75 * cell_size)
    shapely.prepare([local, fringe])
    grid.inside[:], cut = shapely.contains_xy(local, x, y), shapely.contains_xy(fringe, x, y)
    grid.inside[cut] = shapely.area(shapely.intersection(grid.squares(row[cut], column[cut]), local)) > cell_size**2 * (
        0.5 + 1e-9
    )
    return grid


def surround_components(grid: ParcelGrid, shapes: Shapes, components: Ints, nothing: int) -> Ints:
    """(rows, columns): for each cell beside the parcel, the component that covers most of it.

    `shapes` (n,) are polygons in the site's coordinates, with their `components` (n,). All other cells get `nothing`,
    which is one more than the last component.
    """
    surround = np.full(grid.inside.shape, nothing, np.int64)
    rows, columns = np.nonzero(binary_dilation(grid.inside, np.ones((3, 3))) & ~grid.inside)
    squares = grid.frame.shapes_out(grid.squares(rows, columns))
    cell, shape = shapely.STRtree(shapes).query(squares, "intersects")
    areas = np.zeros((len(squares), nothing + 1))
    areas[:, nothing] = 1e-6 * grid.cell_size**2
    np.add.at(areas, (cell, components[shape]), shapely.area(shapely.intersection(squares[cell], shapes[shape])))
    surround[rows, columns] = areas.argmax(axis=1)
    return surround
