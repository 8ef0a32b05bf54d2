"""Where a parcel may be entered: at its entries, or else from a road, or else anywhere on its outer edge."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import binary_erosion

from townsmith.core.arrays import Bools, Shapes
from townsmith.models.landscape.parcel_grid import ParcelGrid

VERGE = 5.0
"""Metres. A road this near to a parcel's edge meets it."""
AT_ENTRIES, FROM_ROADS, ANYWHERE = "at site.entries", "from a road or hard surround", "anywhere on the boundary"


class Gates(NamedTuple):
    """The cells of a parcel's edge at which hard space joins the outside."""

    cells: Bools
    """(rows, columns)"""
    rule: str
    """`AT_ENTRIES`, `FROM_ROADS` or `ANYWHERE`."""


def entries_by_parcel(entries: Shapes, parcels: Shapes) -> list[Shapes]:
    """Each entry serves the parcel whose edge is nearest, and any other whose edge is about as near."""
    gaps = shapely.distance(shapely.boundary(parcels)[:, None], entries)
    return [entries[near] for near in gaps <= gaps.min(axis=0) + 1]


def gates_of(parcel: shapely.Polygon, grid: ParcelGrid, entries: Shapes, roads: Shapes, barriers: Shapes) -> Gates:
    """All shapes are in the site's coordinates.

    Args:
        entries: The parcel's own points. Each has the one cell of the edge that is nearest.
        roads: Polygons, with any hard space around the parcel.
        barriers: Polygons that a gate should not open on to if there is any other way.
    """
    rows, columns = np.nonzero(grid.inside & ~binary_erosion(grid.inside))
    centres = grid.frame.shapes_out(shapely.centroid(grid.squares(rows, columns)))
    on_edge = shapely.get_point(shapely.shortest_line(centres, parcel.boundary), 1)

    def near(shapes: Shapes, metres: float) -> Bools:
        outside = shapely.difference(shapely.make_valid(shapes[shapely.dwithin(parcel, shapes, metres)]), parcel)
        outside = outside[shapely.area(outside) > 1]
        return np.isin(np.arange(len(rows)), shapely.STRtree(outside).query(on_edge, "dwithin", metres)[0])

    if len(entries):
        rule, chosen = AT_ENTRIES, shapely.distance(centres[:, None], entries).argmin(axis=0)
    elif (by_road := near(roads, VERGE)).any():
        rule, chosen = FROM_ROADS, by_road
    else:
        outer = shapely.dwithin(parcel.exterior, on_edge, 1e-3)
        clear = outer & ~near(barriers, 1)
        rule, chosen = ANYWHERE, next(each for each in (clear, outer, ~outer) if each.any())
    cells = np.zeros_like(grid.inside)
    cells[rows[chosen], columns[chosen]] = True
    return Gates(cells, rule)
