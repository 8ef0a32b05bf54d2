"""Chooses the lots that are given up for greens, so that every part of the site is near one."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.frame import Frame
from townsmith.models.streets.districts.frontage_lots import Lots

_ROOMY, _LEAST_GREEN = 15.0, 400.0
_A_GREEN, _LARGEST_BLOCK = 7000.0, 40_000.0
"""m². A block that is larger than the second is the land round the edge of a site."""


def roomy_parts(spaces: Shapes, highway: shapely.Geometry) -> Shapes:
    """Of each of some polygons, the part that can serve as a green: wide enough, and on a street. It may be empty."""
    parts = shapely.intersection(
        shapely.buffer(shapely.buffer(spaces, -_ROOMY / 2), _ROOMY / 2 + 0.1, join_style="mitre"), spaces
    )
    return np.where(
        shapely.dwithin(highway, parts, 0.1) & (shapely.area(parts) > _LEAST_GREEN), parts, shapely.Polygon()
    )


def given_up(lots: Lots, blocks: Shapes, count: int, parks: Shapes) -> Bools:
    """So many of the lots: whole blocks or their ends, awkward ones first, away from any `parks` that there are."""
    chosen, areas = np.zeros(len(lots.shapes), bool), shapely.area(lots.shapes)
    if count <= 0 or not len(areas):
        return chosen
    places, greens = (
        shapely.get_coordinates(shapely.centroid(lots.shapes)),
        max(round(count * areas.mean() / _A_GREEN), 1),
    )
    centres = _spread(places, greens, shapely.get_coordinates(shapely.centroid(parks)))
    radius, sizes = np.sqrt(areas.sum() / (greens + len(parks))), shapely.area(blocks)
    squareness = np.bincount(lots.block, areas, len(blocks)) / shapely.area(shapely.oriented_envelope(blocks))
    for turn in range(len(areas)):
        if (left := min(count, len(areas)) - int(chosen.sum())) <= 0:
            break
        wanted, centre = -(-left // max(greens - turn, 1)), centres[turn % greens]
        held = np.bincount(lots.block, ~chosen, len(blocks))
        merit = np.hypot(*(places - centre).T) / radius + (0.8 * squareness + 2 * (sizes > _LARGEST_BLOCK))[lots.block]
        merit += 0.5 * np.abs(np.log(np.maximum(held, 1) / wanted))[lots.block]
        seed = int(np.where(chosen, np.inf, merit).argmin())
        own, block = np.flatnonzero((lots.block == lots.block[seed]) & ~chosen), blocks[lots.block[seed]]
        if block.area > _LARGEST_BLOCK:
            keys = np.hypot(*(places[own] - places[seed]).T)
        else:
            spots = Frame.along(block).points_in(np.vstack([places[own], places[seed]]))
            along = spots[:, np.ptp(spots, axis=0).argmax()]
            keys = along[:-1] * (1 if along[-1] < along.mean() else -1)
        taken = min(len(own) if len(own) < 1.4 * wanted else wanted, left)
        chosen[own[np.argsort(keys, kind="stable")[:taken]]] = True
    return chosen


def _spread(places: Floats, count: int, fixed: Floats) -> Floats:
    """(count, 2): points that, with the fixed ones, share the places out evenly, by Lloyd's method."""
    from scipy.spatial import KDTree

    centres = np.vstack([fixed, places[(np.arange(count) * 2 + 1) * len(places) // (2 * count)]])
    for _ in range(20):
        nearest = KDTree(centres).query(places)[1]
        held = np.bincount(nearest, minlength=len(centres))
        means = np.column_stack([np.bincount(nearest, axis, len(centres)) for axis in places.T])
        moves = (held > 0) & (np.arange(len(centres)) >= len(fixed))
        centres[moves] = means[moves] / held[moves, None]
    return centres[len(fixed) :]
