"""Residential towers on a commercial podium that spreads out from them."""

from itertools import pairwise

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.blocks import PODIUM, UNLIMITED
from townsmith.models.massing.plans import Bays, Plan
from townsmith.models.massing.towers import corner_towers, order_of_towers
from townsmith.models.massing.typology_settings import Typology

_TOWER_INSET = 3.0
_WIDEST_BAY = 12.0
_LESSER_TOWER = 0.8
"""The height of every second tower against the first's, so that a half turn gives another block."""


def type_c(plot: shapely.Geometry, direction: Floats, wanted: int, size: Typology) -> Plan | None:
    """A podium with up to `wanted` towers, the tallest to the left of the direction. None if no tower fits."""
    towers = corner_towers(plot.buffer(-_TOWER_INSET, join_style="mitre"), wanted, direction, size)
    if not towers:
        return None
    bounds = np.array([shapely.total_bounds(tower.shapes) for tower in towers])
    skirt = _skirt(plot, bounds)
    bays = Bays.joined([*towers, skirt])
    count = len(bays.shapes) - len(skirt.shapes)
    paces = [np.full(len(tower.shapes), _LESSER_TOWER if index % 2 else 1.0) for index, tower in enumerate(towers)]
    return Plan(
        "podium",
        bays,
        np.concatenate([order_of_towers(towers, direction), count + np.arange(len(skirt.shapes))]),
        pace=np.concatenate([*paces, np.ones(len(skirt.shapes))]),
        cap=np.where(bays.kinds == PODIUM, 0, UNLIMITED),
    )


def _skirt(plot: shapely.Geometry, towers: Floats) -> Bays:
    """The rest of the plot, cut on lines that continue the towers' walls, and sorted in rings around the towers."""
    west, south, east, north = plot.bounds
    xs, ys = _cuts([west, east, *towers[:, ::2].ravel()]), _cuts([south, north, *towers[:, 1::2].ravel()])
    cells = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    x, y = shapely.get_coordinates(shapely.centroid(cells)).T[:, :, None]
    beyond_x = np.maximum(towers[:, 0] - x, x - towers[:, 2])
    beyond_y = np.maximum(towers[:, 1] - y, y - towers[:, 3])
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
