"""Fits every typology, at every rotation, to a parcel. This is done once a site, so designs need no shapely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame, main_direction
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.catalogue import PODIUM, UNLIMITED
from townsmith.models.massing.floor_plans import FloorPlan
from townsmith.models.massing.party_walls import ROOM_FOR_A_WINDOW, joined_to
from townsmith.models.massing.perimeter import BAY_WIDTH, DEPTH, Perimeter, without_narrow_parts
from townsmith.models.massing.podium import podium_floor_plan
from townsmith.models.massing.slabs import slab_floor_plans
from townsmith.models.massing.terraces import terrace_floor_plan
from townsmith.models.massing.typology_settings import OwnForms, Typology

_DIRECTIONS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_AREA_TO_A_TOWER = 14_000.0
# A form that covers less of its parcel than this would be absurdly tall, and gives way to a broader one.
_LEAST_SLAB_COVER, _LEAST_TOWER_COVER = 0.3, 0.14
_ROUNDING = 1e-3
"""The m² by which two outlines that were drawn as one may differ."""
_SLABS = Typology(form="slabs", from_ratio=0)


@dataclass(frozen=True)
class ParcelFit:
    """The floor plans that are fitted to one parcel, and the frame that they are drawn in."""

    frame: Frame
    floor_plans: list[FloorPlan]
    """`VARIANTS` for each typology: four rotations with few towers, and four with more."""
    adjoining: shapely.Geometry | None = None
    """Any land that it has party walls against, in that frame."""


def fit_parcels(
    parcels: Shapes, adjoining: Shapes, setback: float, typologies: Sequence[Typology], own_forms: OwnForms
) -> list[ParcelFit | None]:
    """Each parcel's floor plans, or None if it is too small or thin to build on. Parcels of one shape share theirs.

    Args:
        parcels: Polygons, in metres.
        adjoining: For each, the land that it has party walls against, or None.
        setback: Metres from a parcel's edge to its buildings.
        typologies: Those in use, by rising plot ratio.
        own_forms: The user's functions that they name.
    """
    known: dict[tuple[bytes, bytes | None], list[FloorPlan]] = {}
    fits: list[ParcelFit | None] = []
    for parcel, beside in zip(parcels, adjoining, strict=True):
        if parcel.area < 1:
            fits.append(None)
            continue
        frame = Frame(parcel.centroid.x, parcel.centroid.y, main_direction(parcel))
        shape, beside = shapely.normalize(
            shapely.transform(frame.shapes_in(np.array([parcel, beside])), lambda points: points.round(7) + 0.0)
        )
        key, beside = (shape.wkb, shapely.to_wkb(beside)), shapely.make_valid(beside)
        if key not in known:
            # GEOS leaves floating-point flags set when a shape shrinks to nothing, and numpy would warn of them.
            with np.errstate(invalid="ignore", divide="ignore"):
                known[key] = _floor_plans_for(shapely.make_valid(shape), beside, setback, typologies, own_forms)
        fits.append(ParcelFit(frame, known[key], beside) if known[key] else None)
    return fits


def _floor_plans_for(
    parcel: shapely.Geometry,
    adjoining: shapely.Geometry | None,
    setback: float,
    typologies: Sequence[Typology],
    own_forms: OwnForms,
) -> list[FloorPlan]:
    ground = _buildable(parcel, setback) if adjoining is None else _buildable_up_to(adjoining, parcel, setback)
    if ground.is_empty or len((ring := Perimeter(ground, adjoining=adjoining)).ring.shapes) < 2:
        return []
    fitter, floor_plans = _PlotFitter(ground, adjoining, parcel.area, ring), list[FloorPlan]()
    ceilings = [*(each.from_ratio for each in typologies[1:]), typologies[-1].from_ratio + 3.5]
    for typology, ceiling in zip(typologies, ceilings, strict=True):
        if typology.form == "podium":
            floor_plans += fitter.podiums(typology)
        elif typology.form == "slabs":
            floor_plans += 2 * fitter.slabs(typology)
        elif typology.form == "perimeter":
            floor_plans += 2 * fitter.ring(typology).with_towers(
                _DIRECTIONS, ceiling * parcel.area, fitter.towers, typology
            )
        elif typology.form == "courtyard":
            floor_plans += 2 * [
                replace(fitter.ring(typology).ring_only(each), form="courtyard") for each in _DIRECTIONS
            ]
        else:
            floor_plans += 2 * [
                fitter.terraces_or_own(typology, direction, own_forms) or fitter.ring(typology).ring_only(direction)
                for direction in _DIRECTIONS
            ]
    return floor_plans


class _PlotFitter:
    """Where a form does not fit, a broader one stands in, and in the end the ring that every plot has."""

    def __init__(
        self, ground: shapely.Geometry, adjoining: shapely.Geometry | None, parcel_area: float, ring: Perimeter
    ) -> None:
        self._ground, self._adjoining, self._parcel_area, self._usual = ground, adjoining, parcel_area, ring
        self._slabs: dict[tuple[float, ...], list[FloorPlan]] = {}
        self.towers = int(np.ceil(parcel_area / _AREA_TO_A_TOWER))
        self._rings = {(DEPTH, BAY_WIDTH): ring}

    def ring(self, typology: Typology) -> Perimeter:
        """The ring of a typology's dimensions, or the usual one where that does not fit."""
        key = typology.depth, typology.bay_width
        if typology.form != "terraces" and key not in self._rings:
            own = Perimeter(without_narrow_parts(self._ground, typology.depth), *key, self._adjoining)
            self._rings[key] = own if len(own.ring.shapes) >= 2 else self._usual
        return self._rings.get(key, self._usual)

    def slabs(self, typology: Typology) -> list[FloorPlan]:
        """One for each rotation."""
        key = typology.depth, typology.bay_width, typology.gap
        if key not in self._slabs:
            slabs = slab_floor_plans(self._ground, _DIRECTIONS, typology)
            least = min(_LEAST_SLAB_COVER * typology.depth / 20 * self._parcel_area, self._usual.ring.area)
            # Flats on one side of a slab's corridor would have no window but in the party wall.
            blind = slabs and shapely.dwithin(slabs[0].bays.shapes, self._adjoining, ROOM_FOR_A_WINDOW).any()
            if not slabs or blind or slabs[0].bays.area < least:
                slabs = [self._usual.ring_only(direction) for direction in _DIRECTIONS]
            self._slabs[key] = slabs
        return self._slabs[key]

    def podiums(self, typology: Typology) -> list[FloorPlan]:
        """One for each rotation with few towers, and then one for each with more."""
        few, more, least = [], [], _LEAST_TOWER_COVER * min(typology.depth / 33, 1) ** 2 * self._parcel_area
        for direction, broad in zip(_DIRECTIONS, self.slabs(_SLABS), strict=True):
            most = podium_floor_plan(self._ground, direction, 2 * self.towers, typology)
            more.append(broad if most is None or _tower_footprint(most) < min(least, broad.bays.area) else most)
            few.append(podium_floor_plan(self._ground, direction, self.towers, typology) or more[-1])
        return few + more

    def terraces_or_own(self, typology: Typology, direction: Floats, own_forms: OwnForms) -> FloorPlan | None:
        """None if the form does not fit."""
        if typology.form == "terraces":
            return terrace_floor_plan(self._ground, direction, typology, edge_to_edge=self._adjoining is not None)
        try:
            drawn = own_forms[typology.form](self._ground, tuple(direction.tolist()))
            footprint = shapely.union_all(polygons_in(shapely.make_valid(drawn))) & self._ground
        except Exception as error:
            raise InputError(
                f'model.typologies: the form "{typology.form}" failed with {error!r:.200}. It should take a plot and a '
                "direction, and return shapely polygons."
            ) from error
        width = min(typology.depth, DEPTH) - 0.05
        cut = Perimeter(without_narrow_parts(footprint, width), width, typology.bay_width) if footprint.area else None
        if cut is None or len(cut.ring.shapes) < 2:
            return None
        return replace(cut.ring_only(direction), form="own", max_storeys=UNLIMITED)


def _tower_footprint(floor_plan: FloorPlan) -> float:
    return float(shapely.area(floor_plan.bays.shapes[floor_plan.bays.kinds != PODIUM]).sum())


def _buildable_up_to(adjoining: shapely.Geometry, parcel: shapely.Geometry, setback: float) -> shapely.Geometry:
    """As `_buildable`, but the edges that it shares with the adjoining land stay where they are."""
    plot = without_narrow_parts(parcel.buffer(-setback, join_style="mitre"), DEPTH)
    straight = _buildable(parcel, setback, _ROUNDING)
    if straight.area > plot.area - _ROUNDING:
        return straight
    kept = shapely.multipolygons(polygons_in(_buildable(joined_to(parcel, adjoining), setback, _ROUNDING) & plot))
    return without_narrow_parts(kept or plot, DEPTH).simplify(1e-6)


def _buildable(parcel: shapely.Geometry, setback: float, slack: float = 1e-6) -> shapely.Geometry:
    """The ground behind the setback, with its outline straightened and its thin parts left out.

    It may pass the setback by `slack` m².
    """
    inset = parcel.buffer(-setback, join_style="mitre")
    plot = without_narrow_parts(inset, DEPTH)
    # Straightening an outline moves it both ways, so start far enough in to stay behind the setback.
    for tolerance in (3.0, 1.5, 0.5):
        straight = plot.simplify(tolerance)
        for margin in (0.0, tolerance / 2, tolerance):
            pulled = straight.buffer(-margin, join_style="mitre")
            if (pulled - inset).area < slack and pulled.area > 0.85 * plot.area:
                return pulled
    return plot
