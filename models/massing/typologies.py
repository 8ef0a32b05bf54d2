"""Fits every typology, at every rotation, to a parcel. This is done once a site, so designs need no shapely."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame, main_direction
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.blocks import PODIUM
from townsmith.models.massing.perimeter import BAY_WIDTH, DEPTH, Perimeter, opened
from townsmith.models.massing.plans import Plan
from townsmith.models.massing.podium import type_c
from townsmith.models.massing.slabs import type_b
from townsmith.models.massing.terraces import terraces
from townsmith.models.massing.typology_settings import Typology

_DIRECTIONS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_AREA_TO_A_TOWER = 14_000.0
# A form that covers less of its parcel than this would be absurdly tall, and gives way to a broader one.
_LEAST_SLAB_COVER, _LEAST_TOWER_COVER = 0.3, 0.14
_SLABS = Typology(form="slabs", from_ratio=0)

OwnForms = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Fit:
    """A parcel's plans, in its own frame. Each typology has eight: four rotations with few towers, and with more."""

    frame: Frame
    plans: list[Plan]


def fit_parcels(
    parcels: Sequence[shapely.Geometry], setback: float, typologies: Sequence[Typology], own_forms: OwnForms
) -> list[Fit | None]:
    """None stands for a parcel too small or thin to build on. Parcels of one shape share their plans."""
    known: dict[bytes, list[Plan]] = {}
    fits: list[Fit | None] = []
    for parcel in parcels:
        if parcel.area < 1:
            fits.append(None)
            continue
        frame = Frame(parcel.centroid.x, parcel.centroid.y, main_direction(parcel))
        shape = shapely.normalize(shapely.transform(frame.shapes_in(parcel), lambda points: points.round(7) + 0.0))
        if shape.wkb not in known:
            # GEOS leaves floating-point flags set when a shape shrinks to nothing, and numpy would warn of them.
            with np.errstate(invalid="ignore", divide="ignore"):
                known[shape.wkb] = _plans_for(shapely.make_valid(shape), setback, typologies, own_forms)
        fits.append(Fit(frame, known[shape.wkb]) if known[shape.wkb] else None)
    return fits


def _plans_for(parcel: Any, setback: float, typologies: Sequence[Typology], own_forms: OwnForms) -> list[Plan]:
    ground = _buildable(parcel, setback)
    if ground.is_empty or len((ring := Perimeter(ground)).ring.shapes) < 2:
        return []
    plot, plans = _Plot(ground, parcel.area, ring), list[Plan]()
    ceilings = [*(each.from_ratio for each in typologies[1:]), typologies[-1].from_ratio + 3.5]
    for size, ceiling in zip(typologies, ceilings, strict=True):
        if size.form == "podium":
            plans += plot.podiums(size)
        elif size.form == "slabs":
            plans += 2 * plot.slabs(size)
        elif size.form == "perimeter":
            plans += 2 * plot.ring(size).type_a(_DIRECTIONS, ceiling * parcel.area, plot.towers, size)
        else:
            plans += 2 * [
                plot.fitted(size, direction, own_forms) or plot.ring(size).plain(direction) for direction in _DIRECTIONS
            ]
    return plans


class _Plot:
    """Where a form does not fit, a broader one stands in, and in the end the ring that every plot has."""

    def __init__(self, ground: shapely.Geometry, parcel_area: float, ring: Perimeter) -> None:
        self._ground, self._parcel_area, self._usual = ground, parcel_area, ring
        self._slabs: dict[tuple[float, ...], list[Plan]] = {}
        self.towers = int(np.ceil(parcel_area / _AREA_TO_A_TOWER))
        self._rings = {(DEPTH, BAY_WIDTH): ring}

    def ring(self, size: Typology) -> Perimeter:
        key = size.depth, size.bay_width
        if size.form != "terraces" and key not in self._rings:
            own = Perimeter(opened(self._ground, size.depth), *key)
            self._rings[key] = own if len(own.ring.shapes) >= 2 else self._usual
        return self._rings.get(key, self._usual)

    def slabs(self, size: Typology) -> list[Plan]:
        key = size.depth, size.bay_width, size.gap
        if key not in self._slabs:
            slabs = type_b(self._ground, _DIRECTIONS, size)
            if not slabs or slabs[0].bays.area < min(
                _LEAST_SLAB_COVER * size.depth / 20 * self._parcel_area, self._usual.ring.area
            ):
                slabs = [self._usual.plain(direction) for direction in _DIRECTIONS]
            self._slabs[key] = slabs
        return self._slabs[key]

    def podiums(self, size: Typology) -> list[Plan]:
        few, more, least = [], [], _LEAST_TOWER_COVER * min(size.depth / 33, 1) ** 2 * self._parcel_area
        for direction, broad in zip(_DIRECTIONS, self.slabs(_SLABS), strict=True):
            most = type_c(self._ground, direction, 2 * self.towers, size)
            more.append(broad if most is None or tower_footprint(most) < min(least, broad.bays.area) else most)
            few.append(type_c(self._ground, direction, self.towers, size) or more[-1])
        return few + more

    def fitted(self, size: Typology, direction: Floats, own_forms: OwnForms) -> Plan | None:
        if size.form not in own_forms:
            return terraces(self._ground, direction, size) if size.form == "terraces" else None
        try:
            drawn = own_forms[size.form](self._ground, tuple(direction.tolist()))
            footprint = shapely.union_all(polygons_in(shapely.make_valid(drawn))) & self._ground
        except Exception as error:
            raise InputError(
                f'model.typologies: the form "{size.form}" failed with {error!r:.200}. It should take a plot and a '
                "direction, and return shapely polygons."
            ) from error
        width = min(size.depth, DEPTH) - 0.05
        cut = Perimeter(opened(footprint, width), width, size.bay_width) if footprint.area else None
        return replace(cut.plain(direction), form="own", cap=1e6) if cut and len(cut.ring.shapes) >= 2 else None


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
