"""The layers of shapes that an evolved design and a drawn scheme share, and how all of the model's layers look."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Shapes
from townsmith.core.context import CONTEXT, ContextBuildings
from townsmith.core.layers import Layer
from townsmith.core.plan import LayerKey, Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.style import LANDMARK_STYLE, NOT_DRAWN, Style
from townsmith.evaluators.plan_layers import placed
from townsmith.evaluators.scene import LOWEST, NORMAL_X, NORMAL_Y, STOREYS, X, Y, unstack
from townsmith.models.massing.homes import Homes
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import PLACED_HOMES
from townsmith.models.stepped_ground import stepped_ground, surroundings_of

PARK_COLOUR = "#81b46a"
_STREET, _PARCEL, _NO_BUILDING, _WATER = "#c9c9c9", "#f3efe4", "#c5d8e0", "#a3c9e0"

STYLES = {
    "site": Style({"street": _STREET}),
    "main_roads": Style({"main road": "#9d9d9d"}),
    "water": Style({"water": _WATER}),
    "no_build": Style({"no building": _NO_BUILDING}),
    "parks": Style({"park": PARK_COLOUR}),
    "ground": Style(
        {"parcel": _PARCEL, "park": PARK_COLOUR, "street": _STREET, "no building": _NO_BUILDING, "water": _WATER}
        | {"": "#f1f1ee"},
        "cover",
    ),
    "open_space": Style({"open space": "#cfe3bd"}),
    "parcels": Style({"parcel": _PARCEL, "park": PARK_COLOUR}, lambda layer: np.where(layer["park"], "park", "parcel")),
    "buildings": Style(
        {"residential": "#f0c05a", "commercial": "#4f8fc9", "core": "#55585e", "context": "#e9e7e2"}, "use"
    ),
    "units": NOT_DRAWN,
    "facades": NOT_DRAWN,
    "landmarks": LANDMARK_STYLE,
}

Builders = dict[LayerKey, Callable[[Plan], object]]
"""For each layer, the function that makes it from a plan."""


class LandShapes(NamedTuple):
    """A design's main roads and parcels, as polygons in the local frame."""

    main_roads: Shapes
    parcels: Shapes
    levels: Floats
    """(parcels,): the height of each one's platform, in metres."""


def ground_layers(local: MassingSite, land_of: Callable[[Plan], LandShapes]) -> Builders:
    """Builders for the site, its main roads, and whichever of water, obstacles, fixed parks and terrain it has."""
    site = local.site
    about = {"latitude": np.array([site.latitude], float), "north": site.north}
    builders: Builders = {"site": lambda _: Layer([site.boundary], about, "MultiPolygon")}
    if len(water := _water_beside(local)):
        builders["water"] = lambda _: Layer(local.frame.shapes_out(water), {}, "Polygon")
    builders["main_roads"] = lambda plan: Layer(local.frame.shapes_out(land_of(plan).main_roads), {}, "Polygon")
    if len(site.shapes("obstacles")):
        builders["no_build"] = lambda _: Layer(site.shapes("obstacles"), {}, "Polygon")
    if len(site.shapes("parks")):
        builders["parks"] = lambda _: Layer(site.shapes("parks"), {}, "Polygon")
    if not local.is_level:
        builders["ground"] = lambda plan: _ground(local, land_of(plan), plan[PLACED_HOMES].park)
    return builders


def dwelling_layers(local: MassingSite, heights_of: Callable[[Plan], Floats]) -> Builders:
    """Builders for the neighbours, the dwellings, their facades and the landmarks, in the site's coordinates.

    Args:
        heights_of: Gives (units,) the height of each dwelling's middle, in metres above the site's datum.
    """
    kinds = local.site.column("landmarks", "kind").astype(object)
    return {
        CONTEXT: lambda _: _neighbours(local),
        "units": lambda plan: _units(local, plan[PLACED_HOMES].homes, heights_of(plan)),
        "facades": lambda plan: _facades(local, plan[PLACED_HOMES].homes),
        "landmarks": lambda _: Layer(_points(local, local.landmarks()), {"kind": kinds}, "Point Z"),
    }


def buildings_layer(local: MassingSite, footprints: Shapes, columns: Mapping[str, Column]) -> Layer:
    """The layer of a design's own prisms.

    Args:
        footprints: (n,) polygons in the site's coordinates.
        columns: (n,) each of `parcel`, `use`, `storeys`, and `base` and `top` in metres above the site's datum.
    """
    own = {"parcel": columns["parcel"], "use": columns["use"].astype(object)}
    own |= {name: (columns[name] + local.datum).round(6) for name in ("base", "top")}
    return Layer(footprints, own | {"storeys": columns["storeys"]}, "Polygon")


def _neighbours(local: MassingSite) -> ContextBuildings:
    footprints, heights = local.neighbours.shapes, local.neighbours["height"]
    levels = local.levels(local.frame.shapes_in(footprints))
    storeys = np.maximum(1, heights / local.settings.storey_height).round().astype(int)
    base, top = ((level + local.datum).round(6) for level in (levels, levels + heights))
    return ContextBuildings(
        Layer(footprints, {"use": "context", "base": base, "top": top, "storeys": storeys}, "Polygon")
    )


def _points(local: MassingSite, points: Floats) -> Shapes:
    return placed(local.frame, local.datum, points)


def _water_beside(local: MassingSite) -> Shapes:
    """What is on the site is among its obstacles."""
    water = local.shapes("water")
    return polygons_in(shapely.intersection(water, surroundings_of(local) - local.boundary)) if len(water) else water


def _ground(local: MassingSite, land: LandShapes, park: Bools) -> Layer:
    """The terrain in steps, and a platform for each parcel."""
    covers = {"park": local.shapes("parks"), "no building": local.shapes("obstacles"), "water": _water_beside(local)}
    platforms = Layer(land.parcels, {"level": land.levels, "cover": np.where(park, "park", "parcel")}, "Polygon")
    return stepped_ground(local, covers | {"street": np.array([local.boundary])}, platforms)


def _units(local: MassingSite, homes: Homes, heights: Floats) -> Layer:
    column, above = unstack(homes.units)
    columns = {
        "unit": np.arange(len(column)),
        "parcel": homes.parcel[column],
        "storey": homes.lowest_storey[column] + above,
        "area": homes.area[column],
    }
    return Layer(_points(local, np.column_stack([homes.x[column], homes.y[column], heights])), columns, "Point Z")


def _facades(local: MassingSite, homes: Homes) -> Layer:
    stack, above = unstack(homes.stack_rows[:, STOREYS].astype(np.int64))
    rows = homes.stack_rows[stack]
    points = np.column_stack([rows[:, [X, Y]], rows[:, LOWEST] + above * local.settings.storey_height])
    normal_x, normal_y = local.frame.vectors_out(rows[:, [NORMAL_X, NORMAL_Y]]).T
    columns = {"unit": homes.first_unit[stack] + above, "normal_x": normal_x, "normal_y": normal_y}
    return Layer(_points(local, points), columns, "Point Z")
