"""Residential towers on a commercial podium that spreads out from them."""

from itertools import pairwise

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.catalogue import PODIUM, UNLIMITED
from townsmith.models.massing.floor_plans import Bays, FloorPlan
from townsmith.models.massing.towers import corner_towers, order_of_towers
from townsmith.models.massing.typology_settings import Typology

_TOWER_INSET = 3.0
_WIDEST_BAY = 12.0
_LESSER_TOWER = 0.8
"""The height of every second tower against the first's, so that a half turn gives another block."""


def podium_floor_plan(
    plot: shapely.Geometry, direction: Floats, most_towers: int, typology: Typology
) -> FloorPlan | None:
    """A podium with towers in its corners. None if no tower fits.

    Args:
        plot: The ground that may be built on, in metres.
        direction: (2,) a unit vector. The tallest tower is to the left of it.
        most_towers: How many to place, if they fit.
        typology: Gives the side of a tower, and the gap between two.
    """
    towers = corner_towers(plot.buffer(-_TOWER_INSET, join_style="mitre"), most_towers, direction, typology)
    if not towers:
        return None
    bounds = np.array([shapely.total_bounds(tower.shapes) for tower in towers])
    podium = _podium_bays(plot, bounds)
    bays = Bays.joined([*towers, podium])
    count = len(bays.shapes) - len(podium.shapes)
    paces = [np.full(len(tower.shapes), _LESSER_TOWER if index % 2 else 1.0) for index, tower in enumerate(towers)]
    return FloorPlan(
        "podium",
        bays,
        np.concatenate([order_of_towers(towers, direction), count + np.arange(len(podium.shapes))]),
        pace=np.concatenate([*paces, np.ones(len(podium.shapes))]),
        max_storeys=np.where(bays.kinds == PODIUM, 0, UNLIMITED),
    )


def _podium_bays(plot: shapely.Geometry, tower_bounds: Floats) -> Bays:
    """The rest of the plot, cut on lines that continue the towers' walls, and sorted in rings around the towers."""
    west, south, east, north = plot.bounds
    tower_west, tower_south, tower_east, tower_north = tower_bounds.T
    xs, ys = _cuts([west, east, *tower_west, *tower_east]), _cuts([south, north, *tower_south, *tower_north])
    cells = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    x, y = shapely.get_coordinates(shapely.centroid(cells)).T[:, :, None]
    beyond_x = np.maximum(tower_west - x, x - tower_east)
    beyond_y = np.maximum(tower_south - y, y - tower_north)
    beyond = np.maximum(beyond_x, beyond_y)
    ring, tower = beyond.min(axis=1).round(3), beyond.argmin(axis=1)
    # Within a ring, finish one straight side before starting the next.
    side = (beyond_x > beyond_y + 1e-6)[np.arange(len(cells)), tower]
    order = np.lexsort((side, tower, ring))
    pieces = polygons_in(shapely.intersection(cells[order[ring[order] > 0]], plot))
    pieces = pieces[shapely.area(pieces) > 1e-4]
    return Bays(pieces, np.full(len(pieces), PODIUM))


def _cuts(lines: list[float]) -> Floats:
    distinct = np.sort(lines)
    distinct = distinct[np.concatenate([[True], np.diff(distinct) > 1e-6])]
    spans = [np.linspace(a, b, int(np.ceil((b - a) / _WIDEST_BAY)), endpoint=False) for a, b in pairwise(distinct)]
    return np.concatenate([*spans, distinct[-1:]])
