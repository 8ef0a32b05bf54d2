"""Up to four slabs around a courtyard, each with flats on both sides of a corridor."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import outline_segments
from townsmith.models.massing.blocks import CORE, UNIT
from townsmith.models.massing.plans import Bays, Plan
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
        return np.array([-self.along[1], self.along[0]])

    def boxes(self, start: Floats | float, end: Floats | float, near: Floats | float, far: Floats | float) -> Shapes:
        """Rectangles in the slab's own coordinates."""
        axes = np.array([self.along, self.inward])
        return shapely.transform(shapely.box(start, near, end, far), lambda points: self.corner + points @ axes)


def type_b(plot: shapely.Geometry, directions: Floats, size: Typology) -> list[Plan]:
    """A plan for each direction, which is the side of the tallest slab. Empty if no slab fits."""
    slabs = _pinwheel(plot, size)
    if not slabs:
        return []
    parts = [_bays_of(slab, size) for slab in slabs]
    bays = Bays.joined(parts)
    outward = np.repeat([-slab.inward for slab in slabs], [len(part.shapes) for part in parts], axis=0)
    plans = []
    for direction in directions:
        pace = (0.8 + 0.2 * outward @ direction).round(6)
        plans.append(Plan("slabs", bays, np.argsort(-pace, kind="stable"), pace=pace))
    return plans


def _pinwheel(plot: shapely.Geometry, size: Typology) -> list[_Slab]:
    """Slabs along the longest edges, taken in order around the plot. Each stops short to let the next one in."""
    edges, _ = outline_segments([plot.simplify(3.0)])
    longest = np.argsort(-np.hypot(*(edges[:, 2:] - edges[:, :2]).T).round(6), kind="stable")
    slabs: list[_Slab] = []
    for index in [*sorted(longest[:4]), *longest[4:10]]:
        start, end = edges[index].reshape(2, 2)
        along = (end - start) / np.hypot(*(end - start))
        free = _clear_of(plot, slabs, along, size)
        edge = _Slab(start, along, float(np.hypot(*(end - start))))
        slab = max(
            (_longest_run(free, edge, inset, size) for inset in _INSETS), key=lambda slab: slab.length // size.bay_width
        )
        if len(slabs) < 3 and slab.length > _SHORTEST_TO_TRIM and not plot.buffer(-size.depth - size.gap / 2).is_empty:
            slab = slab._replace(length=slab.length - size.depth - size.gap / 2)
        if slab.length >= 2 * size.bay_width:
            slabs.append(slab)
        if len(slabs) == 4:
            break
    # Where the next slab never came, take the room back.
    for index, slab in enumerate(slabs):
        grown = _longest_run(_clear_of(plot, slabs[:index] + slabs[index + 1 :], slab.along, size), slab, 0.0, size)
        slabs[index] = max(slab, grown, key=lambda slab: slab.length)
    return slabs


def _clear_of(plot: shapely.Geometry, slabs: list[_Slab], along: Floats, size: Typology) -> shapely.Geometry:
    """The ground left for a slab that runs in a direction."""
    for slab in slabs:
        gap = (size.gap if abs(slab.along @ along) > 0.7 else size.gap / 2) - 0.05
        plot = plot - slab.boxes(-gap, slab.length + gap, -gap, size.depth + gap)
    return plot


def _longest_run(free: shapely.Geometry, edge: _Slab, inset: float, size: Typology) -> _Slab:
    starts = np.arange(-2 * size.depth, edge.length + 2 * size.depth, _STEP)
    room = free.buffer(1e-7, join_style="mitre")
    shapely.prepare(room)
    fits = shapely.contains(room, edge.boxes(starts, starts + _STEP, inset, inset + size.depth))
    changes = np.flatnonzero(np.diff(np.concatenate([[False], fits, [False]]))).reshape(-1, 2)
    if not len(changes):
        return edge._replace(length=0.0)
    first, last = changes[np.argmax(changes[:, 1] - changes[:, 0])]
    return _Slab(edge.corner + starts[first] * edge.along + inset * edge.inward, edge.along, (last - first) * _STEP)


def _bays_of(slab: _Slab, size: Typology) -> Bays:
    """Two rows, with the cores on the courtyard side. The bays come from the middle outward."""
    count = int(slab.length / size.bay_width)
    cuts = np.linspace(0, slab.length, count + 1)
    cores = max(1, round(count / _BAYS_TO_A_CORE))
    column = np.repeat(np.argsort(np.abs(np.arange(count) - count // 2), kind="stable"), 2)
    inner = np.tile([1, 0], count)
    is_core = (inner == 1) & np.isin(column, ((np.arange(cores) + 0.5) * count / cores).astype(int))
    shapes = slab.boxes(cuts[column], cuts[column + 1], inner * size.depth / 2, (inner + 1) * size.depth / 2)
    return Bays(shapes, np.where(is_core, CORE, UNIT))
