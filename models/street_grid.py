"""Parcels for a site that has none: an orthogonal street grid, stretched to fit and clipped."""

from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import polygons_in

_PARCELS_BETWEEN_PRIMARIES = 3
_LEAST_CELL_SHARE = 0.35
"""A cell that keeps less than this share of its area joins a neighbour."""


class StreetGrid(NamedTuple):
    """The polygons that `lay_grid` cuts land into. What lies between them is the lesser streets."""

    parcels: Shapes
    """Row by row, from the least y and x."""
    primary_streets: Shapes


class _Axis(NamedTuple):
    starts: Floats
    ends: Floats
    primaries: set[int]
    """A primary street runs just before each of these cells."""


def lay_grid(land: shapely.Geometry, parcel_size: float, street_width: float, primary_width: float) -> StreetGrid:
    """Cut land into parcels, along the x and y axes. From six parcels across, about every third street is primary.

    Args:
        land: Polygons, in metres.
        parcel_size: The side of a parcel in metres, which is stretched so that a whole number fits.
        street_width, primary_width: In metres.
    """
    west, south, east, north = land.bounds
    columns = _divide(west, east, parcel_size, street_width, primary_width)
    rows = _divide(south, north, parcel_size, street_width, primary_width)
    cells = shapely.box(columns.starts, rows.starts[:, None], columns.ends, rows.ends[:, None])
    kept = shapely.area(shapely.intersection(cells, land)) / shapely.area(cells)

    blocks = list(cells[kept > 0])
    for row, column in product(*map(range, cells.shape)):
        if 0 < kept[row, column] < _LEAST_CELL_SHARE:
            blocks.extend(_joining_block(cells, kept, row, column, rows, columns, land))
    parcels = polygons_in(shapely.intersection(polygons_in(shapely.union_all(blocks)), land))
    centres = shapely.get_coordinates(shapely.centroid(parcels))
    order = np.lexsort((centres[:, 0], np.searchsorted(rows.ends, centres[:, 1])))

    primaries = [shapely.box(columns.ends[i - 1], south, columns.starts[i], north) for i in sorted(columns.primaries)]
    primaries += [shapely.box(west, rows.ends[i - 1], east, rows.starts[i]) for i in sorted(rows.primaries)]
    return StreetGrid(shapely.simplify(parcels[order], 1e-6), polygons_in(shapely.intersection(primaries, land)))


def _divide(low: float, high: float, size: float, street: float, primary: float) -> _Axis:
    def widths(count: int) -> tuple[Floats, set[int]]:
        groups = max(1, count // _PARCELS_BETWEEN_PRIMARIES)
        primaries = {round(count * group / groups) for group in range(1, groups)}
        return np.array([0.0] + [primary if cell in primaries else street for cell in range(1, count)]), primaries

    def stretched(count: int) -> float:
        return (high - low - widths(count)[0].sum()) / count

    most = int((high - low) / size) + 1
    count = min(range(max(1, most // 2), most + 1), key=lambda count: abs(np.log(max(stretched(count), 1e-3) / size)))
    streets, primaries = widths(count)
    starts = low + np.cumsum(streets) + stretched(count) * np.arange(count)
    return _Axis(starts, starts + stretched(count), primaries)


def _joining_block(
    cells: Shapes, kept: Floats, row: int, column: int, rows: _Axis, columns: _Axis, land: shapely.Geometry
) -> list[shapely.Polygon]:
    """The block that closes the street between a scrap and the larger neighbour that it has most contact with."""
    options = []
    for other_row, other_column in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if (
            not (0 <= other_row < cells.shape[0] and 0 <= other_column < cells.shape[1])
            or kept[other_row, other_column] <= kept[row, column]
        ):
            continue
        axis, later = (rows, max(other_row, row)) if other_row != row else (columns, max(other_column, column))
        if later in axis.primaries:
            continue
        pair = shapely.union(cells[row, column], cells[other_row, other_column])
        options.append((pair.envelope.difference(pair).intersection(land).area, pair.envelope))
    contact, block = max(options, key=lambda option: option[0], default=(0.0, None))
    return [block] if contact > 0 else []
