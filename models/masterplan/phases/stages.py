"""Splits a finished plan into phases. It reads only exported layers, so the plan may be evolved or drawn."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.plan import LayerSpec, Plan
from townsmith.core.presentation import SCHEDULE, Schedule
from townsmith.core.shapes import polygons_in
from townsmith.core.stage import MoreColumns, Stage, derived_layers
from townsmith.models.masterplan.phases.land import straightened
from townsmith.models.masterplan.phases.order import Deadline, phases_of
from townsmith.models.masterplan.phases.parcels import Parcels, footprints_of, parcels_of, values_of
from townsmith.models.masterplan.phases.schedule import (
    answers_to,
    phased_schedule,
    phases_layer,
    places_of,
    sizes_asked,
)
from townsmith.models.masterplan.phases.settings import MOST_PHASES, PhaseSettings
from townsmith.models.masterplan.phases.streets import StreetWorks
from townsmith.models.overlay import HAIR, common, merged, tidied, without

_PHASED = ("streets", "plots", "buildings", "homes", "entrances", "open_space", "parking")
_READ = ("site", "entries", *_PHASED)


class Phasing(NamedTuple):
    """When each thing is built. Phases count from 1."""

    lands: Shapes
    """Of each phase. Together they are the site."""
    rows: Mapping[str, Ints]
    """The phase of each row, by the name of its layer."""
    stranded: int | None
    """Homes that no street reaches from outside. None if the plan has no streets."""


_PHASING = LayerSpec("phasing", Phasing)


def phase_stages(settings: PhaseSettings | None, uses: Collection[str] | None = None) -> list[Stage]:
    """The stages that give a plan its `phase` columns, its `phases` layer and its phased schedule.

    Args:
        settings: With None there are no stages.
        uses: The names of the brief's. If they are given, a deadline for any other is an `InputError`.
    """
    if settings is None:
        return []
    if uses is not None:
        _require_uses(settings, list(dict.fromkeys([*uses, "park"])))
    return [
        *derived_layers(_READ, {_PHASING: partial(phasing_of, settings)}),
        *(MoreColumns(name, (_PHASING,), partial(_column, name)) for name in _PHASED),
        *derived_layers((*_READ, _PHASING), {"phases": partial(_phases, settings)}),
        *derived_layers((*_READ, _PHASING, SCHEDULE), {SCHEDULE: partial(_schedule, settings)}),
    ]


def _require_uses(settings: PhaseSettings, uses: list[str]) -> None:
    for name in settings.deadlines:
        if not any(answers_to(use, name) for use in uses):
            key = f"due.{name}" if name in settings.due else "school_by"
            raise InputError(
                f'model.phases.{key} is set, but model.uses has no "{name}". Add one, or leave the date out. '
                f"{suggest(name, uses)}"
            )


def _column(name: str, plan: Plan) -> dict[str, Ints]:
    return {"phase": plan[_PHASING].rows[name]}


def _with_phases(plan: Plan) -> Plan:
    return Plan({name: plan[name].with_columns(_column(name, plan)) for name in _PHASED})


def _phases(settings: PhaseSettings, plan: Plan) -> Layer:
    return phases_layer(settings, _with_phases(plan), plan[_PHASING].lands)


def _schedule(settings: PhaseSettings, plan: Plan) -> Schedule:
    lands, _, stranded = plan[_PHASING]
    return phased_schedule(plan[SCHEDULE], settings, _with_phases(plan), lands, stranded)


def phasing_of(settings: PhaseSettings, plan: Plan) -> Phasing:
    """A plan with no homes is one phase."""
    site = merged(plan["site"].shapes)
    rows: dict[str, Ints] = {name: np.ones(len(plan[name]), np.int64) for name in _PHASED}
    if not len(plan["homes"]):
        rows["streets"][values_of(plan["streets"], "existing", False)] = 0
        return Phasing(_multipolygons([site]), rows, None)
    least = -(-len(plan["homes"]) // MOST_PHASES)
    parcels = parcels_of(plan, max(min(settings.homes), least))
    works, sizes = StreetWorks(plan, parcels), np.maximum(sizes_asked(settings, len(parcels.homes)), least)
    phases: Ints | None
    if "phase" not in plan["buildings"].columns:
        phases = phases_of(parcels, works, sizes, _deadlines(settings, plan, parcels))
    elif (phases := _given(plan, parcels)) is None:
        works = StreetWorks(plan, parcels := parcels_of(plan, 0))
        phases = _given(plan, parcels, True)
    assert phases is not None

    outlines, of_building = _outlines(plan, site, parcels, phases), phases[parcels.of_building]
    rows = {name: of_building[values_of(plan[name], "building", 0)] for name in ("buildings", "homes")}
    rows |= {"entrances": of_building, "streets": works.built_for(phases).phase}
    rows["plots"] = np.where(parcels.of_plot >= 0, phases[parcels.of_plot], _of_split_plots(plan, rows["buildings"]))
    spaces = plan["open_space"].shapes
    rows["open_space"] = np.where(parcels.of_space >= 0, phases[parcels.of_space], _mostly_in(outlines, spaces))
    rows["parking"] = _of_parking(plan, outlines, of_building, works, rows["streets"])
    stranded = works.stranded(plan["entrances"].shapes)
    return Phasing(outlines, rows, None if stranded is None else int(stranded[plan["homes"]["building"]].sum()))


def _given(plan: Plan, parcels: Parcels, by_force: bool = False) -> Ints | None:
    """The phases that a scheme states, by parcel; or None if they divide one. What has none takes its neighbour's."""
    prisms, spaces, phases = plan["buildings"], plan["open_space"], np.zeros(len(parcels.homes), np.int64)
    of_prism, is_public = parcels.of_building[prisms["building"]], parcels.of_space >= 0
    phases[parcels.of_space[is_public]] = values_of(spaces, "phase", 0)[is_public]
    phases[of_prism] = prisms["phase"]
    if not by_force and (phases[of_prism] != prisms["phase"]).any():
        return None
    phases = np.where(phases > 0, phases, phases[np.where(phases > 0, parcels.edges, -1).argmax(1)])
    return np.unique(phases, return_inverse=True)[1] + 1


def _outlines(plan: Plan, site: shapely.Geometry, parcels: Parcels, phases: Ints) -> Shapes:
    """The land of each phase."""
    lands, left = [], site
    for phase in range(1, phases.max() + 1):
        lands.append(common(left, merged(shapely.buffer(parcels.lands[phases == phase], HAIR, join_style="mitre"))))
        left = without(left, lands[-1])
    whole = [plan["plots"].shapes[parcels.of_plot >= 0], plan["open_space"].shapes[parcels.of_space >= 0]]
    fixed = shapely.make_valid(np.concatenate([*whole, plan["buildings"].shapes, plan["streets"].shapes]))
    return _multipolygons(straightened(_multipolygons(lands), fixed))


def _multipolygons(lands: Iterable[shapely.Geometry]) -> Shapes:
    """Without hairlines, and without the pinholes that are left where three parcels meet."""
    found = []
    for land in lands:
        parts = polygons_in(shapely.simplify(tidied(land), HAIR))
        found.append(
            shapely.MultiPolygon(
                [
                    shapely.Polygon(part.exterior, [hole for hole in part.interiors if shapely.Polygon(hole).area > 1])
                    for part in parts[shapely.area(parts) > 1]
                ]
            )
        )
    return np.array(found, object)


def _deadlines(settings: PhaseSettings, plan: Plan, parcels: Parcels) -> list[Deadline]:
    """Of a use in several places, only the larger will do."""
    of_row = {"plots": parcels.of_plot, "open_space": parcels.of_space}
    of_row["buildings"] = parcels.of_building[values_of(plan["buildings"], "building", 0)]
    found = []
    for name, homes in settings.deadlines.items():
        layer, areas = places_of(plan, name)
        held = np.bincount(of_row[layer] + 1, areas, len(parcels.homes) + 1)[1:]
        found += [Deadline(np.flatnonzero(held >= held.max() / 2), homes)] if held.any() else []
    return found


def _of_split_plots(plan: Plan, of_prism: Ints) -> Ints:
    """For each plot, the first phase that builds on it."""
    plot = values_of(plan["buildings"], "plot", -1)
    return np.array(
        [of_prism[plot == each].min(initial=of_prism.max()) for each in values_of(plan["plots"], "plot", -1)], int
    )


def _mostly_in(lands: Shapes, shapes: Shapes) -> Ints:
    """The phase that has most of each shape, or else the nearest."""
    shapes = shapely.make_valid(shapes)[:, None]
    return (shapely.area(shapely.intersection(shapes, lands)) - shapely.distance(shapes, lands)).argmax(1) + 1


def _of_parking(plan: Plan, lands: Shapes, of_building: Ints, works: StreetWorks, of_street: Ints) -> Ints:
    """That of its land. But a basement is dug for the first building over it, and a bay waits for its street."""
    shapes, kinds = plan["parking"].shapes, values_of(plan["parking"], "kind", "")
    found, dug, bays = _mostly_in(lands, shapes), np.flatnonzero(kinds == "basement"), np.flatnonzero(kinds == "street")
    inner = shapely.buffer(shapes[dug], -0.5)
    basement, building = shapely.STRtree(footprints_of(plan)).query(inner, "intersects")
    np.minimum.at(found, dug[basement], of_building[building])
    found[bays] = np.maximum(found[bays], np.append(of_street, 0)[works.nearest(shapely.centroid(shapes[bays]))])
    return found
