"""Streets and blocks by a binary map L-system (Yusuf, Georgakis and Nwagboso 2011).

The first region is the land inside a perimeter street. Each is cut across by a street, and both halves in turn, so
every street ends on an earlier one. Cuts follow the x and y axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.seeds import derive_seed
from townsmith.core.shapes import polygons_in

Ratios = Callable[[int], float]
"""Where each cut falls, from 0.4 to 0.6. The first cut is number 1, and those of its halves are 2n and 2n + 1."""
_SMOOTHING = 0.5
_THINNEST = 4
"""Street widths. Halving a region any shallower would leave little but street."""
_SCRAP = 0.2
"""Of the square of a block's depth. A smaller piece is not cut off."""


class Subdivision(NamedTuple):
    """Land divided by streets, as polygons."""

    regions: Shapes
    """Their outlines are the streets' centre lines."""
    blocks: Shapes
    """What is left of the regions inside the kerbs."""


def seeded_ratios(seed: int) -> Ratios:
    """Random ratios. Each depends only on the seed and its cut's number, and not on the order of asking."""
    return lambda cut: 0.4 + 0.2 * derive_seed(seed, f"cut {cut}") / 2**63


def subdivide(land: shapely.Geometry, street_width: float, depth: float, length: float, ratios: Ratios) -> Subdivision:
    """Cut land by streets until no region is longer than `length`, or deeper than `depth`.

    Both are in metres between centre lines. Land too narrow for a street around it gives no region.
    """
    outlines = cut_regions(inside_perimeter(land, street_width, depth), street_width, depth, length, ratios)
    return Subdivision(outlines, polygons_in(shapely.buffer(outlines, -street_width / 2, join_style="mitre")))


def inside_perimeter(land: shapely.Geometry, street_width: float, depth: float) -> Shapes:
    """The first regions: their outlines are the centre lines of a street around each piece of the land."""
    inset, narrowest = street_width / 2 + _SMOOTHING, street_width
    opened = (
        land.simplify(_SMOOTHING).buffer(-inset - narrowest, join_style="mitre").buffer(narrowest, join_style="mitre")
    )
    cores = polygons_in(shapely.intersection(opened, land.buffer(-street_width / 2, join_style="mitre")))
    return cores[shapely.area(cores) > _SCRAP * depth**2]


def cut_regions(first: Shapes, street_width: float, depth: float, length: float, ratios: Ratios) -> Shapes:
    """Some polygons, cut until none is longer than `length` or deeper than `depth`."""
    waiting, regions = [(region, 1) for region in first], []
    while waiting:
        region, cut = waiting.pop()
        halves = _cut(region, max(depth, _THINNEST * street_width), length, ratios(cut))
        waiting += [(half, 2 * cut + side) for half, side in halves]
        if not halves:
            regions.append(region)
    return np.array(regions, object)


def _cut(region: shapely.Polygon, depth: float, length: float, ratio: float) -> list[tuple[shapely.Polygon, int]]:
    """The longer side is cut until it is short enough, and then the other. A cut goes through any hole, to reach it."""
    low, high = np.reshape(region.bounds, (2, 2))
    sides = high - low
    axis = int(np.argmax(sides) if sides.max() > length else np.argmin(sides))
    at = low[axis] + ratio * sides[axis]
    if sides.max() <= length and sides.min() <= depth:
        if not region.interiors:
            return []
        axis = int(np.argmax(sides))
        at = shapely.Polygon(region.interiors[0]).point_on_surface().coords[0][axis]
    first_high, second_low = high + 1, low - 1
    first_high[axis] = second_low[axis] = at
    boxes = shapely.box(*(low - 1), *first_high), shapely.box(*second_low, *(high + 1))
    pieces = [(piece, side) for side, box in enumerate(boxes) for piece in polygons_in(region.intersection(box))]
    kept = [(piece, side) for piece, side in pieces if piece.area > _SCRAP * depth**2 or region.interiors]
    for scrap in (piece for piece, side in pieces if (piece, side) not in kept):
        contact = [scrap.intersection(piece).length for piece, _ in kept]
        if not any(contact):
            return []
        place = int(np.argmax(contact))
        kept[place] = (kept[place][0].union(scrap), kept[place][1])
    return kept if len(kept) > 1 else []
