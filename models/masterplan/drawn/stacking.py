"""Settles drawn prisms that share space, or that an edit has pushed into one another. All take a `Volumes`."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import polygons_in

_LEVEL, _SMALLEST = 0.4, 1.0
"""Metres within which two heights are one, and the least m² of a piece."""


class Volumes(NamedTuple):
    """Prisms, in local coordinates."""

    shapes: Shapes
    base: Floats
    top: Floats
    storeys: Floats

    def over_one_another(self) -> tuple[Ints, Ints]:
        """Each pair, both ways round, of which the smaller lies mostly within the other in plan."""
        one, other = shapely.STRtree(self.shapes).query(self.shapes, "intersects")
        one, other, areas = one[one != other], other[one != other], shapely.area(self.shapes)
        shared = shapely.area(shapely.intersection(self.shapes[one], self.shapes[other], grid_size=1e-4))
        is_over = shared > np.minimum(areas[one], areas[other]) / 2
        return one[is_over], other[is_over]

    def in_contact(self) -> tuple[Ints, Ints]:
        """Those of them with no gap between."""
        one, other = self.over_one_another()
        meet = (self.base[one] < self.top[other] + _LEVEL) & (self.base[other] < self.top[one] + _LEVEL)
        return one[meet], other[meet]


def restacked(volumes: Volumes, may_sink: Bools) -> Volumes:
    """What stands on a prism that was raised goes up with it, as do the others that it stands on.

    Args:
        may_sink: The prisms that come down if all that they stood on was lowered.
    """
    (upper, lower), base, top, storeys = volumes.over_one_another(), *(each.copy() for each in volumes[1:])
    upper, lower = (each[base[upper] > base[lower] + 1] for each in (upper, lower))
    for prism in sorted(set(upper.tolist()), key=volumes.base.__getitem__):
        under = lower[upper == prism]
        rise = top[under].max() - base[prism]
        if rise > _LEVEL or (rise < -_LEVEL and may_sink[prism]):
            for each in under[(np.abs(top[under] - base[prism]) < _LEVEL) & (rise > 0)]:
                storeys[each] += round(rise * storeys[each] / (top[each] - base[each]))
                top[each] += rise
            base[prism], top[prism] = base[prism] + rise, top[prism] + rise
    return Volumes(volumes.shapes, base, top, storeys)


def without_overlaps(volumes: Volumes) -> tuple[Volumes, Ints]:
    """Shared space is the lower one's, so a tower drawn through its podium starts on the roof. Also gives the rows."""
    shapes, base, top, storeys = volumes
    (taller, lower), rank = volumes.over_one_another(), np.argsort(np.argsort(top.round(2), kind="stable"))
    clash = (rank[lower] < rank[taller]) & (base[taller] < top[lower] - 1) & (base[lower] < base[taller] + 1)
    pieces = []
    for own, height in enumerate((top - base) / storeys):
        under, start, first = sorted(lower[clash & (taller == own)], key=top.__getitem__), base[own], 0
        for place, other in enumerate(under):
            if (last := min(round((top[other] - base[own]) / height), storeys[own])) > first:
                rest = polygons_in(
                    shapes[own] - shapely.union_all(shapely.buffer(shapes[under[place:]], 0.01, join_style="mitre"))
                )
                pieces += [(own, part, start, top[other], last - first) for part in rest if part.area > _SMALLEST]
                start, first = top[other], last
        pieces += [(own, shapes[own], start, top[own], storeys[own] - first)] * bool(storeys[own] > first)
    if not pieces:
        return volumes, np.arange(len(shapes))
    row, *columns = map(np.array, zip(*pieces, strict=True))
    return Volumes(*columns), row
