"""The cells that a shape covers."""

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.grid import Grid
from townsmith.core.shapes import lines_in, polygons_in


def in_cells(grid: Grid, shapes: object) -> Shapes:
    """The same shapes, with a row and a column for each x and y."""
    return shapely.transform(shapes, lambda points: np.column_stack(grid.place_of(*points.T)))


def cells_under(grid: Grid, shapes: object, unbroken: bool = False) -> Ints:
    """A polygon takes the cells whose centres it holds, and at least one. A line's cells join side to side.

    With `unbroken`, a polygon also takes those on its outline, as a narrow road must.
    """
    rows, columns = grid.shape
    parts = shapely.get_parts(shapely.get_parts(in_cells(grid, shapes)))
    if unbroken:
        parts = np.concatenate([parts, shapely.boundary(polygons_in(parts))])
    found = [np.floor(shapely.get_coordinates(parts[shapely.get_dimensions(parts) == 0])).astype(np.int64)]
    found += [_inside(polygon, rows, columns) for polygon in polygons_in(parts)]
    found += [_along(line) for line in lines_in(shapely.clip_by_rect(lines_in(parts), -1, -1, rows + 1, columns + 1))]
    row, column = np.concatenate(found).T
    return np.unique((row * columns + column)[(row >= 0) & (row < rows) & (column >= 0) & (column < columns)])


def _inside(polygon: shapely.Polygon, rows: int, columns: int) -> Ints:
    top, left, bottom, right = np.clip(polygon.bounds, 0, [rows, columns] * 2)
    row, column = np.mgrid[int(top) : int(np.ceil(bottom)), int(left) : int(np.ceil(right))]
    inside = shapely.intersects_xy(polygon, row + 0.5, column + 0.5)
    if not inside.any():
        return np.floor(shapely.get_coordinates(polygon.point_on_surface())).astype(np.int64)
    return np.column_stack([row[inside], column[inside]])


def _along(line: shapely.LineString) -> Ints:
    cells = np.floor(shapely.get_coordinates(shapely.segmentize(line, 0.25))).astype(np.int64)
    return np.concatenate([cells, np.column_stack([cells[:-1, 0], cells[1:, 1]])])
