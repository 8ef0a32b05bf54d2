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
_MOST_LISTED = 10


class Gates(NamedTuple):
    """The cells of a parcel's edge at which hard space joins the outside."""

    cells: Bools
    """(rows, columns)"""
    rule: str
    """`AT_ENTRIES`, `FROM_ROADS` or `ANYWHERE`."""
    is_barred: bool
    """Whether any opens on to a barrier, with no road there."""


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

    barred, by_road = near(barriers, 1), near(roads, VERGE)
    if len(entries):
        rule, chosen = AT_ENTRIES, shapely.distance(centres[:, None], entries).argmin(axis=0)
    elif by_road.any():
        rule, chosen = FROM_ROADS, by_road
    else:
        outer = shapely.dwithin(parcel.exterior, on_edge, 1e-3)
        clear = outer & ~barred
        rule, chosen = ANYWHERE, next(each for each in (clear, outer, ~outer) if each.any())
    cells = np.zeros_like(grid.inside)
    cells[rows[chosen], columns[chosen]] = True
    return Gates(cells, rule, bool((barred & ~by_road)[chosen].any()))


def notes_on_access(gates: dict[int, Gates], parcels: Shapes, entries: Shapes, roads: Shapes) -> list[str]:
    """What the user should know of the ways in. `gates` are by the number of each parcel that needs any."""
    rules, notes = {each.rule for each in gates.values()}, []
    if ANYWHERE in rules:
        notes.append("With no entry or road beside a parcel, its gate may be anywhere. Give site.entries.")
    gaps = shapely.distance(shapely.union_all(shapely.boundary(parcels)), entries)
    if AT_ENTRIES in rules and (moved := gaps > 2 * VERGE).any():
        notes.append(
            f"Entries that are not on a parcel's edge are moved to the nearest: {moved.sum():,}, by up to "
            f"{gaps.max():,.0f} m. If that is not meant, move them or check their CRS."
        )
    if barred := [str(number) for number, each in gates.items() if each.is_barred]:
        more = f" and {len(barred) - _MOST_LISTED:,} more" if len(barred) > _MOST_LISTED else ""
        notes.append(
            f"The gate of {'parcels' if len(barred) > 1 else 'parcel'} {', '.join(barred[:_MOST_LISTED])}{more} may "
            "open on to another parcel, water or a building, and no way across that is planned. Give site.entries on "
            "a clear edge, or leave a lane between parcels."
        )
    if shapely.STRtree(roads).query(shapely.buffer(parcels, -2 * VERGE), "intersects").size:
        notes.append("Where site.roads run through a parcel, they are planned over. To keep them, cut them out of it.")
    return notes
