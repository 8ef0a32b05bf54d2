"""Terraces: parallel rows of houses, broken by alleys. They are built one after another, each to its low height."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.models.massing.blocks import HOUSE
from townsmith.models.massing.plans import Bays, Plan
from townsmith.models.massing.typology_settings import Typology

_HOUSES_IN_A_RUN, _ALLEY = 8, 2.0


def terraces(plot: shapely.Geometry, direction: Floats, size: Typology) -> Plan | None:
    """The rows face the direction, and the first is on that side. None if fewer than three houses fit."""
    axes = np.array([(-direction[1], direction[0]), -direction])
    turned = shapely.transform(plot, lambda points: points @ axes.T).buffer(1e-7, join_style="mitre")
    left, near, right, far = np.add(turned.bounds, (1e-7, 1e-7, -1e-7, -1e-7))
    count = int((far - near + size.gap + 1e-6) // (size.depth + size.gap))
    places = np.arange(int((right - left) / size.bay_width))
    starts = places * size.bay_width + places // _HOUSES_IN_A_RUN * _ALLEY
    starts = starts[starts + size.bay_width <= right - left + 1e-9]
    if not count or not len(starts):
        return None
    starts += (left + right - starts[-1] - size.bay_width) / 2
    best = np.empty(0, object)
    # An irregular plot has no room at its very edge, so the rows are also tried closer together.
    spare = max(far - near - count * size.depth - (count - 1) * size.gap, 0)
    for first, last in ((0, 0), (0, spare), (spare, 0), (spare / 2, spare / 2)):
        fronts = np.linspace(near + first, far - last - size.depth, count)[:, None]
        houses = shapely.box(starts, fronts, starts + size.bay_width, fronts + size.depth).ravel()
        best = max(best, houses[shapely.covers(turned, houses)], key=len)
    if len(best) < 3:
        return None
    bays = Bays(shapely.transform(best, lambda points: points @ axes), np.full(len(best), HOUSE))
    return Plan("terraces", bays, np.arange(len(best)), least=size.low_storeys)
