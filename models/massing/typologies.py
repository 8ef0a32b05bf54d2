"""Fits every typology, at every rotation, to a parcel. This is done once a site, so designs need no shapely."""

from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.models.frame import Frame, main_direction
from townsmith.models.massing.blocks import PODIUM
from townsmith.models.massing.perimeter import DEPTH, Perimeter, opened
from townsmith.models.massing.plans import Plan
from townsmith.models.massing.podium import type_c
from townsmith.models.massing.slabs import type_b

_DIRECTIONS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_AREA_TO_A_TOWER = 14_000.0
# A form that covers less of its parcel than this would be absurdly tall, and gives way to a broader one.
_LEAST_SLAB_COVER, _LEAST_TOWER_COVER = 0.3, 0.14


@dataclass(frozen=True)
class Fit:
    """A parcel's plans, in its own frame: A, B, C with few towers and C with more, each at four rotations."""

    frame: Frame
    plans: list[Plan]


def fit_parcels(parcels: list[shapely.Polygon], setback: float) -> list[Fit | None]:
    """None stands for a parcel too small or thin to build on. Parcels of one shape share their plans."""
    known: dict[bytes, list[Plan]] = {}
    fits: list[Fit | None] = []
    for parcel in parcels:
        frame = Frame(parcel.centroid.x, parcel.centroid.y, main_direction(parcel))
        shape = shapely.normalize(shapely.transform(frame.shapes_in(parcel), lambda points: points.round(7) + 0.0))
        if shape.wkb not in known:
            # GEOS leaves floating-point flags set when a shape shrinks to nothing, and numpy would warn of them.
            with np.errstate(invalid="ignore", divide="ignore"):
                known[shape.wkb] = _plans_for(shapely.make_valid(shape), setback)
        fits.append(Fit(frame, known[shape.wkb]) if known[shape.wkb] else None)
    return fits


def _plans_for(parcel: shapely.Geometry, setback: float) -> list[Plan]:
    plot = _buildable(parcel, setback)
    if plot.is_empty:
        return []
    perimeter = Perimeter(plot)
    if len(perimeter.ring.shapes) < 2:
        return []
    towers = int(np.ceil(parcel.area / _AREA_TO_A_TOWER))

    slabs = type_b(plot, _DIRECTIONS)
    if not slabs or slabs[0].bays.area < min(_LEAST_SLAB_COVER * parcel.area, perimeter.ring.area):
        slabs = [perimeter.plain(direction) for direction in _DIRECTIONS]

    few, more = [], []
    for direction, broad in zip(_DIRECTIONS, slabs, strict=True):
        most = type_c(plot, direction, 2 * towers)
        if most is None or tower_footprint(most) < min(_LEAST_TOWER_COVER * parcel.area, broad.bays.area):
            more.append(broad)
        else:
            more.append(most)
        few.append(type_c(plot, direction, towers) or more[-1])
    return [*perimeter.type_a(_DIRECTIONS, parcel.area, towers), *slabs, *few, *more]


def tower_footprint(plan: Plan) -> float:
    return float(shapely.area(plan.bays.shapes[plan.bays.kinds != PODIUM]).sum())


def _buildable(parcel: shapely.Geometry, setback: float) -> shapely.Geometry:
    """The ground behind the setback, with its outline straightened and its thin parts left out."""
    inset = parcel.buffer(-setback, join_style="mitre")
    plot = opened(inset, DEPTH)
    # Straightening an outline moves it both ways, so start far enough in to stay behind the setback.
    for tolerance in (3.0, 1.5, 0.5):
        straight = plot.simplify(tolerance)
        for margin in (0.0, tolerance / 2, tolerance):
            pulled = straight.buffer(-margin, join_style="mitre")
            if (pulled - inset).area < 1e-6 and pulled.area > 0.85 * plot.area:
                return pulled
    return plot
