"""Up to four slabs around a courtyard, each with flats on both sides of a corridor."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import outline_segments
from townsmith.models.massing.catalogue import CORE, UNIT
from townsmith.models.massing.floor_plans import Bays, FloorPlan
from townsmith.models.massing.typology_settings import Typology

_BAYS_TO_A_CORE = 5
_SHORTEST_TO_TRIM = 60.0
_INSETS = (0.0, 2.0, 5.0, 9.0)
"""Metres in from an edge to try: behind a crooked edge a slab can be much longer."""
_STEP = 1.0


class _Slab(NamedTuple):
    corner: Floats
    along: Floats
    length: float

    @property
    def inward(self) -> Floats:
        """The unit vector from its outer wall towards the courtyard."""
        return np.array([-self.along[1], self.along[0]])

    def boxes(self, start: Floats | float, end: Floats | float, near: Floats | float, far: Floats | float) -> Shapes:
        """Rectangles in the slab's own coordinates."""
        axes = np.array([self.along, self.inward])
        return shapely.transform(shapely.box(start, near, end, far), lambda points: self.corner + points @ axes)


def slab_floor_plans(plot: shapely.Geometry, directions: Floats, typology: Typology) -> list[FloorPlan]:
    """For each direction, slabs along the plot's longest edges. Empty if no slab fits.

    Args:
        plot: The ground that may be built on, in metres.
        directions: (n, 2) unit vectors, each towards the side of the tallest slab.
        typology: Gives the slabs' depth, the width of their bays, and the gap between them.
    """
    slabs = _place_slabs(plot, typology)
    if not slabs:
        return []
    parts = [_bays_of(slab, typology) for slab in slabs]
    bays = Bays.joined(parts)
    outward = np.repeat([-slab.inward for slab in slabs], [len(part.shapes) for part in parts], axis=0)
    floor_plans = []
    for direction in directions:
        pace = (0.8 + 0.2 * outward @ direction).round(6)
        floor_plans.append(FloorPlan("slabs", bays, np.argsort(-pace, kind="stable"), pace=pace))
    return floor_plans


def _place_slabs(plot: shapely.Geometry, typology: Typology) -> list[_Slab]:
    """Slabs along the longest edges, taken in order around the plot. Each stops short to let the next one in."""
    edges, _ = outline_segments([plot.simplify(3.0)])
    longest = np.argsort(-np.hypot(*(edges[:, 2:] - edges[:, :2]).T).round(6), kind="stable")
    slabs: list[_Slab] = []
    for index in [*sorted(longest[:4]), *longest[4:10]]:
        start, end = edges[index].reshape(2, 2)
        along = (end - start) / np.hypot(*(end - start))
        free = _clear_of(plot, slabs, along, typology)
        edge = _Slab(start, along, float(np.hypot(*(end - start))))
        slab = max(
            (_longest_run(free, edge, inset, typology) for inset in _INSETS),
            key=lambda slab: slab.length // typology.bay_width,
        )
        can_trim = len(slabs) < 3 and slab.length > _SHORTEST_TO_TRIM
        if can_trim and not plot.buffer(-typology.depth - typology.gap / 2).is_empty:
            slab = slab._replace(length=slab.length - typology.depth - typology.gap / 2)
        if slab.length >= 2 * typology.bay_width:
            slabs.append(slab)
        if len(slabs) == 4:
            break
    # Where the next slab never came, take the room back.
    for index, slab in enumerate(slabs):
        free = _clear_of(plot, slabs[:index] + slabs[index + 1 :], slab.along, typology)
        grown = _longest_run(free, slab, 0.0, typology)
        slabs[index] = max(slab, grown, key=lambda slab: slab.length)
    return slabs


def _clear_of(plot: shapely.Geometry, slabs: list[_Slab], along: Floats, typology: Typology) -> shapely.Geometry:
    """The ground left for a slab that runs in a direction."""
    for slab in slabs:
        gap = (typology.gap if abs(slab.along @ along) > 0.7 else typology.gap / 2) - 0.05
        plot = plot - slab.boxes(-gap, slab.length + gap, -gap, typology.depth + gap)
    return plot


def _longest_run(free: shapely.Geometry, edge: _Slab, inset: float, typology: Typology) -> _Slab:
    starts = np.arange(-2 * typology.depth, edge.length + 2 * typology.depth, _STEP)
    room = free.buffer(1e-7, join_style="mitre")
    shapely.prepare(room)
    fits = shapely.contains(room, edge.boxes(starts, starts + _STEP, inset, inset + typology.depth))
    changes = np.flatnonzero(np.diff(np.concatenate([[False], fits, [False]]))).reshape(-1, 2)
    if not len(changes):
        return edge._replace(length=0.0)
    firsts, lasts = changes.T
    first, last = changes[np.argmax(lasts - firsts)]
    return _Slab(edge.corner + starts[first] * edge.along + inset * edge.inward, edge.along, (last - first) * _STEP)


def _bays_of(slab: _Slab, typology: Typology) -> Bays:
    """Two rows, with the cores on the courtyard side. The bays come from the middle outward."""
    count = int(slab.length / typology.bay_width)
    cuts = np.linspace(0, slab.length, count + 1)
    cores = max(1, round(count / _BAYS_TO_A_CORE))
    column = np.repeat(np.argsort(np.abs(np.arange(count) - count // 2), kind="stable"), 2)
    inner = np.tile([1, 0], count)
    is_core = (inner == 1) & np.isin(column, ((np.arange(cores) + 0.5) * count / cores).astype(int))
    shapes = slab.boxes(cuts[column], cuts[column + 1], inner * typology.depth / 2, (inner + 1) * typology.depth / 2)
    return Bays(shapes, np.where(is_core, CORE, UNIT))
