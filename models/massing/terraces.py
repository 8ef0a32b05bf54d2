"""Terraces: parallel rows of houses, broken by alleys. They are built one after another, each to its low height."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.models.massing.catalogue import HOUSE
from townsmith.models.massing.floor_plans import Bays, FloorPlan
from townsmith.models.massing.typology_settings import Typology

_HOUSES_IN_A_RUN, _ALLEY = 8, 2.0


def terrace_floor_plan(
    plot: shapely.Geometry, direction: Floats, typology: Typology, edge_to_edge: bool = False
) -> FloorPlan | None:
    """As many rows of houses as fit. None if that is fewer than three houses.

    Args:
        plot: The ground that may be built on, in metres.
        direction: (2,) a unit vector. The rows face it, and the first is on that side.
        typology: Gives a house's depth, width and least storeys, and the gap between rows.
        edge_to_edge: Widen the houses so that the rows span the plot, to meet their neighbours.
    """
    axes = np.array([(-direction[1], direction[0]), -direction])
    turned = shapely.transform(plot, lambda points: points @ axes.T).buffer(1e-7, join_style="mitre")
    left, near, right, far = np.add(turned.bounds, (1e-7, 1e-7, -1e-7, -1e-7))
    count = int((far - near + typology.gap + 1e-6) // (typology.depth + typology.gap))
    places = np.arange(int((right - left) / typology.bay_width))
    starts = places * typology.bay_width + places // _HOUSES_IN_A_RUN * _ALLEY
    starts = starts[starts + typology.bay_width <= right - left + 1e-9]
    if not count or not len(starts):
        return None
    stretch = (right - left) / (starts[-1] + typology.bay_width) if edge_to_edge else 1.0
    starts, width = starts * stretch, typology.bay_width * stretch
    starts += (left + right - starts[-1] - width) / 2
    best = np.empty(0, object)
    # An irregular plot has no room at its very edge, so the rows are also tried closer together.
    spare = max(far - near - count * typology.depth - (count - 1) * typology.gap, 0)
    for first, last in ((0, 0), (0, spare), (spare, 0), (spare / 2, spare / 2)):
        fronts = np.linspace(near + first, far - last - typology.depth, count)[:, None]
        houses = shapely.box(starts, fronts, starts + width, fronts + typology.depth).ravel()
        best = max(best, houses[shapely.covers(turned, houses)], key=len)
    if len(best) < 3:
        return None
    bays = Bays(shapely.transform(best, lambda points: points @ axes), np.full(len(best), HOUSE))
    return FloorPlan("terraces", bays, np.arange(len(best)), min_storeys=typology.low_storeys)
