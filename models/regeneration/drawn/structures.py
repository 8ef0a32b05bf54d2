"""A design's lots as shapes: one for each structure, and one for each lot that nothing stands on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import closed_up, largest_polygon, polygons_in
from townsmith.core.site import SERVICE_KINDS
from townsmith.models.overlay import merged, without
from townsmith.models.regeneration.frontages import SLIVER
from townsmith.models.regeneration.placement import VACANT
from townsmith.models.regeneration.stages import RegenerationDesign

USES = (*SERVICE_KINDS, "residential")
_SEAM = 1e-4


class DrawnLots(NamedTuple):
    """In the frame. The services come first, in the order of the queue."""

    shapes: Shapes
    uses: Column
    lot: Ints
    """That each is entered by, or −1."""

    @property
    def built(self) -> Bools:
        """Those that hold a part of the programme."""
        return np.isin(self.uses, USES)

    @property
    def structure(self) -> Ints:
        """The number of each that is built."""
        return np.ma.masked_array(np.cumsum(self.built) - 1, ~self.built)

    def where(self, rows: Bools) -> "DrawnLots":
        """Some of them."""
        return DrawnLots(self.shapes[rows], self.uses[rows], self.lot[rows])


def drawn_lots(design: RegenerationDesign) -> DrawnLots:
    """A service's lots are merged into one. One that is smaller than its lot is cut from it, unless that was given."""
    shapes, uses, lots = zip(*_each_lot(design), strict=True)
    return DrawnLots(sound(np.array(shapes, object)), np.array(uses, object), np.array(lots))


def sound(shapes: Shapes) -> Shapes:
    """Polygons, with each that is invalid replaced by its largest valid part.

    A mitred buffer can cross itself by a hair, and simplifying can move an outline past a hole that touched it.
    """
    for place in np.flatnonzero(~shapely.is_valid(shapes)):
        holes = merged([shapely.Polygon(ring) for ring in shapes[place].interiors])
        parts = polygons_in(without(merged(shapely.Polygon(shapes[place].exterior)), holes))
        parts = shapely.set_precision(parts, 0)
        shapes[place] = max(parts, key=lambda part: part.area, default=shapely.Polygon())
    return shapes


def _each_lot(design: RegenerationDesign) -> Iterator[tuple[shapely.Polygon, str, int]]:
    estate, queue = design.setup.estate, design.setup.queue
    lots, is_given = estate.lots, bool(len(estate.source))
    for item, lot in enumerate(design.entrance[queue.homes == 0].tolist()):
        use, own = USES[queue.use[item]], design.owner == item
        if own.sum() > 1:
            parts = [
                *lots.shapes[own],
                *(part for part in lots.crossings[own[lots.pairs].all(axis=1)] if part is not None),
            ]
            whole = closed_up(parts, _SEAM)
            others = lots.shapes[~own]
            if estate.given is not None:
                unchanged = np.delete(estate.given.lots, estate.source)
                others = np.concatenate([others, unchanged, polygons_in(estate.given.obstacles)])
                whole = _without_slivers(whole, others)
            elif not queue.grows:
                others = np.concatenate([others, polygons_in(whole.envelope - estate.land)])
            yield _without_junctions(whole, others, queue.most_area[item]).simplify(_SEAM), use, lot
        elif is_given or lots.shapes[lot].area <= queue.most_area[item]:
            yield lots.shapes[lot], use, lot
        else:
            corner, cutter = _corner_of(
                lots.shapes[lot], lots.fronts[lot], (queue.least_area[item] + queue.most_area[item]) / 2
            )
            yield corner, use, lot
            yield from ((rest, "vacant", lot) for rest in polygons_in(lots.shapes[lot] - cutter) if rest.area > 1)
    for lot in np.flatnonzero((design.owner == VACANT) | (queue.homes[design.owner] > 0)).tolist():
        yield lots.shapes[lot], "vacant" if design.owner[lot] == VACANT else "residential", lot


def _without_slivers(shape: shapely.Geometry, other_lots: Shapes) -> shapely.Polygon:
    """Lots that were drawn a little apart become one polygon."""
    if isinstance(shape, shapely.Polygon) and not shape.interiors:
        return shape
    closed = closed_up([shape, closed_up([shape], SLIVER)], _SEAM)
    closed -= shapely.union_all(other_lots[shapely.intersects(closed, other_lots)])
    return largest_polygon(closed)


def _without_junctions(shape: shapely.Polygon, other_lots: Shapes, most: float) -> shapely.Polygon:
    """Junctions that a structure surrounds become part of it too, if its area allows."""
    holes = shapely.polygons(list(shape.interiors)) if shape.interiors else []
    inhabited = [hole.exterior for hole in holes if shapely.intersects(hole.buffer(-0.01), other_lots).any()]
    filled = shapely.Polygon(shape.exterior, inhabited)
    return filled if filled.area <= most else shape


def _corner_of(lot: shapely.Polygon, front: Floats, area: float) -> tuple[shapely.Polygon, shapely.Polygon]:
    """The corner of a lot that has this area, and the box that cuts it off. The rest keeps half of the frontage."""
    start, end = front
    frame = Frame.pointing(start, end - start)
    half, low, high = np.hypot(*(end - start)) / 2, 0.0, 3 * lot.length
    for _ in range(40):
        size = (low + high) / 2
        cutter = frame.shapes_out(shapely.box(-size, -size, min(size, half) + max(0, size - lot.length), size))
        corner = largest_polygon(lot.intersection(cutter), default=lot)
        low, high = (size, high) if corner.area < area else (low, size)
    return corner, cutter
