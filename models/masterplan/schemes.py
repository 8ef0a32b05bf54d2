"""Makes a plan of a user's own scheme, to be measured by the evaluators that measure evolved ones."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage, derived_layers
from townsmith.models.masterplan.blocks import paved_by
from townsmith.models.masterplan.design_layers import given_layers, same
from townsmith.models.masterplan.drawn.breaches import breaches_of, by_prism, in_words
from townsmith.models.masterplan.drawn.floors import FloorPlanner
from townsmith.models.masterplan.drawn.parts import DrawnParts, drawn_parts, is_a_park
from townsmith.models.masterplan.drawn.prisms import read_prisms
from townsmith.models.masterplan.drawn.streets import streets_of
from townsmith.models.masterplan.fitting import Fit, Fitter
from townsmith.models.masterplan.outlooks import FindParkPoints, FindWindows
from townsmith.models.masterplan.programme import flats_to_find
from townsmith.models.masterplan.quantities import FindRoutes, Quantify
from townsmith.models.masterplan.rules import Rules, far_from_a_street
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import REAL, STREETS
from townsmith.models.overlay import without

_FAR_FROM_THE_SITE = 50.0


class DrawnPlan(NamedTuple):
    """A scheme, ready to be measured."""

    stages: list[Stage]
    rules: Rules
    uses: list[str]
    has_streets: bool
    """It is false if the scheme needs streets and shows none."""
    notes: list[str]
    violations: list[str]


def drawn_plan(local: LocalSite, fitter: Fitter, fit: Fit, layers: Mapping[str, Layer]) -> DrawnPlan:
    """Raises `InputError` if it has no building on the site, or no home."""
    standards, land, notes = fitter.standards, fitter.land, list[str]()
    layers = _own(local, layers, notes)
    prisms = read_prisms(local, layers["buildings"], layers.get("homes"), standards, notes)
    streets = streets_of(local, land, standards, layers.get("streets"), layers.get("entries"))
    free = without(local.boundary, paved_by(streets))
    # The mix that was fitted is the one that a run stores, so a study and its run find the same homes.
    brief = fit.rules.programme.settings
    planner = FloorPlanner(standards, flats_to_find(brief.mix, standards))
    parts = drawn_parts(local, prisms, layers, planner, streets.segments, brief.tenure, free)
    if "parking" in layers and (count := int(np.isnan(layers["parking"]["spaces"]).sum())):
        notes.append(f"Parking with no `spaces` has one for each 25 m²: {count:,}.")
    stock = parts.stock
    if not len(stock.building):
        raise InputError(
            'has no homes to score. It needs footprints large enough for one, with the use "residential" or none.'
        )
    has_streets = bool(
        (streets.rank < REAL).any() or far_from_a_street(stock.doors, streets)[stock.building].mean() < 0.5
    )
    if not has_streets:
        notes.append(
            "It has no layer of `streets`, and most of its homes are far from the site's. So its streets and walks "
            "are not measured, and it has no `quality`."
        )
    breaches = breaches_of(local, land, parts, streets if has_streets else None, fitter.zones, standards, fitter.edges)
    shapes = {**parts.layers, "buildings": _as_scored(parts, by_prism(breaches, parts))}
    shapes["open_space"] = _with_phases(shapes["open_space"], "phase" in shapes["buildings"].columns)
    rules = replace(fit.rules, locked_doors=np.empty((0, 2)), two_ways_in=fit.rules.two_ways_in and has_streets)
    rules = replace(rules, shows_open_space=bool(layers.keys() & {"open_space", "homes"} or len(parts.land.greens)))
    if not rules.shows_open_space and rules.plot_area is None:
        notes.append("It has no layer of `open_space`, so that is not measured.")
    arrays: dict[object, Callable[..., object]] = {
        key: partial(same, held) for key, held in ((STREETS, streets), (STOCK, stock), (OPEN_LAND, parts.land))
    }
    stages = [*derived_layers((), arrays), FindWindows(local, standards.storey_height), FindParkPoints(local)]
    stages += [Quantify(local, standards, parts, is_evolved=False), FindRoutes(local)]
    stages += given_layers(local, land, fitter.edges, rules, shapes)
    uses = [*stock.uses, *parts.land.uses, *["park"] * len(parts.land.greens)]
    return DrawnPlan(
        stages, rules, uses, has_streets, notes + _counted(parts, "parking" in layers), in_words(breaches, parts)
    )


def _as_scored(parts: DrawnParts, breaks: Column) -> Layer:
    """A building whose number has changed has the old one for its name. Phases stay if every building has one."""
    layer, prisms = parts.layers["buildings"], parts.prisms
    is_renumbered = (layer["name"] == "") & (prisms.given_id != prisms.building.astype(str))
    layer = layer.with_columns({"name": np.where(is_renumbered, prisms.given_id, layer["name"]), "breaks": breaks})
    return layer.with_columns({"phase": prisms.phase.astype(np.int64)}) if (prisms.phase >= 1).all() else layer


def _with_phases(layer: Layer, keeps: bool) -> Layer:
    return Layer(
        layer.shapes, {name: cells for name, cells in layer.columns.items() if keeps or name != "phase"}, "Polygon"
    )


def _own(local: LocalSite, layers: Mapping[str, Layer], notes: list[str]) -> dict[str, Layer]:
    """Without the neighbours, and with any parks among the buildings as open space."""
    if "buildings" not in layers:
        raise InputError("has no layer of buildings. Give their footprints, each with a height or its storeys.")
    buildings = layers["buildings"].where(layers["buildings"]["use"] != "context")
    buildings = buildings.with_columns({"use": buildings["given_use"]})
    is_near = shapely.dwithin(local.site.boundary, buildings.shapes, _FAR_FROM_THE_SITE)
    if not shapely.intersects(local.site.boundary, buildings.shapes).any():
        raise InputError("has no building on the site. Check that it is the right file, and its CRS.")
    if not is_near.all():
        notes.append(f"Buildings over {_FAR_FROM_THE_SITE:g} m from the site are left out: {(~is_near).sum():,}.")
    is_park = np.array(list(map(is_a_park, buildings["use"])), bool)
    found = {**layers, "buildings": buildings.where(is_near & ~is_park)}
    parks = np.append(buildings.shapes[is_park], layers["own_parks"].shapes if "own_parks" in layers else [])
    if len(parks):
        spaces = layers.get("open_space", Layer([], {"kind": np.empty(0, object), "name": np.empty(0, object)}))
        kinds = np.append(spaces["kind"], np.full(len(parks), "park", object))
        names = np.concatenate([spaces["name"], buildings["name"][is_park], [""] * (len(parks) - is_park.sum())])
        found["open_space"] = Layer(
            np.append(spaces.shapes, parks),
            {"kind": kinds, "name": names, "locked": False, "phase": np.nan},
            "MultiPolygon",
        )
    return found


def _counted(parts: DrawnParts, has_parking: bool) -> list[str]:
    """What was found in it."""
    stock, notes = parts.stock, []
    if parts.planned:
        houses = int(stock.is_house.sum())
        notes.append(
            f"Homes found in its footprints, as the model plans its own: {parts.planned:,}. In all it has "
            f"{houses:,} houses and {len(stock.building) - houses:,} flats."
        )
    if parts.planned and len(stock.uses):
        counts = Counter(stock.uses.tolist())
        uses = ", ".join(f"{name} ({count:,})" for name, count in counts.most_common(12))
        more = f" and {len(counts) - 12:,} more" * (len(counts) > 12)
        notes.append(f'These uses hold no homes: {uses}{more}. For one that should, put "residential" in its use.')
    if not has_parking and parts.planned:
        notes.append("It has no layer of `parking`, so that is not measured.")
    return notes
