"""Makes a plan of a scheme that was drawn elsewhere, from its footprints and heights."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.stage import derived_layers
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, neighbour_segments
from townsmith.evaluators.scene import (
    NORMAL_X,
    NORMAL_Y,
    STAND_OFF,
    X,
    Y,
    prism_segments,
    stack_rows,
    walls_of_segments,
)
from townsmith.evaluators.views.evaluator import Views, ViewSettings
from townsmith.models.abilities import Scheme
from townsmith.models.massing.bulk import Bulk
from townsmith.models.massing.catalogue import FACADE_BAY, UNIT
from townsmith.models.massing.drawn_prisms import DrawnPrisms, broken_rules, read_prisms
from townsmith.models.massing.facades import facade_rows
from townsmith.models.massing.floor_plans import Bays
from townsmith.models.massing.homes import Homes
from townsmith.models.massing.party_walls import ROOM_FOR_A_WINDOW, has_party_walls
from townsmith.models.massing.perimeter import Perimeter
from townsmith.models.massing.scoring import BulkFigures, DwellingScores, Location
from townsmith.models.massing.shared_layers import Builders, LandShapes, buildings_layer, dwelling_layers, ground_layers
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import BULK, PLACED_HOMES, PickParkPoints, PlacedHomes, outlooks_of


class _Units(NamedTuple):
    middles: Floats
    """(n, 3)"""
    area: Floats
    storey: Ints


class _Facades(NamedTuple):
    points: Floats
    """(n, 3)"""
    normals: Floats
    """(n, 2)"""
    unit: Ints


def read_scheme(local: MassingSite, layers: Mapping[str, Layer]) -> Scheme:
    """The stages and evaluators that measure a drawn scheme as an evolved design is measured, with daylight on.

    Args:
        layers: In the site's coordinates. `buildings` is needed, with the columns that `read_prisms` takes. `parcels`,
            `main_roads`, `own_parks`, and an export's `units` and `facades`, are used if they are there.

    Raises:
        InputError: If its buildings cannot be read, or hold no dwelling.
    """
    notes: list[str] = []
    prisms, parks = read_prisms(local, layers["buildings"], notes)
    outlines, park = _parcel_outlines(
        local, layers.get("parcels"), prisms, np.concatenate([parks, _shapes(local, layers, "own_parks")])
    )
    roads = _shapes(local, layers, "main_roads") if "main_roads" in layers else local.shapes("roads")
    units, facades = _given_dwellings(local, layers, prisms, notes) or _cut_dwellings(local, prisms, notes)
    x, y, z = units.middles.T.copy()
    if not len(x):
        raise InputError(
            'has no dwellings to score. It needs footprints large enough for a home, with the use "residential" or '
            "none."
        )
    parcel = shapely.STRtree(outlines).nearest(shapely.points(x, y))
    rows = stack_rows(facades.points[:, :2], facades.normals, lowest=facades.points[:, 2], storeys=1)
    homes = Homes(x, y, units.area, parcel, units.storey, np.ones(len(x), np.int64), rows, facades.unit)
    parcels, storey_height = local.parcels(outlines, roads), local.settings.storey_height
    floor, commercial = shapely.area(prisms.shapes) * prisms.storeys, prisms.use == "commercial"
    footprint, walls = _footprint_and_walls(prisms)
    if "parcels" in layers:
        land, built_land = parcels.areas.sum(), parcels.areas[~park].sum()
    else:
        # All of the site that is not a park counts as one parcel.
        built_land = local.boundary.area - parcels.areas[park].sum()
        land = np.sum([built_land, *parcels.areas[park]])
    arrays: Builders = {
        PLACED_HOMES: lambda _: PlacedHomes(parcels, park, homes),
        OUTLOOKS: lambda _: outlooks_of(homes, storey_height),
        WALLS: lambda _: walls_of_segments(
            np.vstack([neighbour_segments(local), prism_segments(prisms.shapes, prisms.top)])
        ),
        BULK: lambda _: Bulk(
            residential_area=floor[~commercial].sum(),
            commercial_area=floor[commercial].sum(),
            tallest=(prisms.top - prisms.level).max(),
            storey_height=storey_height,
            footprint=footprint,
            walls=walls,
            land=land,
            built_land=built_land,
        ),
    }
    about = {"parcel": shapely.STRtree(outlines).nearest(shapely.point_on_surface(prisms.shapes))} | prisms._asdict()
    shapes = ground_layers(local, lambda _: LandShapes(roads, outlines, local.levels(outlines))) | {
        "parcels": lambda _: Layer(local.frame.shapes_out(outlines), {"park": park}, "Polygon"),
        "buildings": lambda _: buildings_layer(local, local.frame.shapes_out(prisms.shapes), about),
    }
    shapes |= dwelling_layers(local, lambda _: z)
    views = Views(local.site, ViewSettings(sun=local.settings.sun))
    location = Location(local, bool(park.any() or len(parcels.road_edges)))
    return Scheme(
        [*derived_layers((), arrays), PickParkPoints(), *derived_layers((PLACED_HOMES,), shapes)],
        [DwellingScores(views, location), BulkFigures(), "daylight", "neighbours", "park_sun", views, location],
        notes,
        broken_rules(local, prisms, outlines[park]),
    )


def _shapes(local: MassingSite, layers: Mapping[str, Layer], name: str) -> Shapes:
    return local.frame.shapes_in(polygons_in(layers[name]["geometry"])) if name in layers else np.empty(0, object)


def _parcel_outlines(
    local: MassingSite, table: Layer | None, prisms: DrawnPrisms, parks: Shapes
) -> tuple[Shapes, Bools]:
    """Without parcels, each block is its own."""
    if table is None:
        outlines = polygons_in(shapely.union_all(shapely.buffer(prisms.shapes, 1, join_style="mitre")))
        park = np.zeros(len(outlines), bool)
    else:
        outlines, row = shapely.get_parts(local.frame.shapes_in(table["geometry"]), return_index=True)
        park = table["park"][row]
    return np.concatenate([outlines, parks]), np.concatenate([park, np.ones(len(parks), bool)])


def _inside(prisms: DrawnPrisms, points: Floats, wanted: Bools | bool = True) -> Bools:
    """Which points (n, 3) are within one of the wanted prisms."""
    x, y, z = points.T
    point, prism = shapely.STRtree(prisms.shapes).query(shapely.points(x, y), "intersects")
    level = (prisms.base[prism] <= z[point]) & (z[point] < prisms.top[prism])
    level &= np.broadcast_to(wanted, len(prisms.top))[prism]
    return np.isin(np.arange(len(points)), point[level])


def _inside_neighbours(local: MassingSite, points: Floats) -> Bools:
    """Which points (n, 3) are within a standing building."""
    footprints = local.frame.shapes_in(local.neighbours.shapes)
    point, building = shapely.STRtree(footprints).query(shapely.points(points[:, :2]), "intersects")
    roofs = local.levels(footprints) + local.neighbours["height"]
    return np.isin(np.arange(len(points)), point[points[point, 2] < roofs[building]])


def _given_dwellings(
    local: MassingSite, layers: Mapping[str, Layer], prisms: DrawnPrisms, notes: list[str]
) -> tuple[_Units, _Facades] | None:
    """Those of an export, so long as its buildings have not been edited since."""
    if "units" not in layers or "facades" not in layers:
        return None
    units, facades = layers["units"], layers["facades"]
    middles, points = (
        local.frame.points_in(shapely.get_coordinates(each["geometry"], include_z=True)) - (0, 0, local.datum)
        for each in (units, facades)
    )
    normals = local.frame.vectors_in(np.column_stack([facades["normal_x"], facades["normal_y"]]))
    homes, order = prisms.use == "residential", np.argsort(units["unit"])
    on_walls = _inside(prisms, points - np.column_stack([0.1 * normals, np.zeros(len(points))]), homes)
    floor = shapely.area(prisms.shapes[homes]) @ prisms.storeys[homes]
    known = np.array_equal(np.unique(facades["unit"]), units["unit"][order])
    if not (known and on_walls.mean() > 0.999 and abs(units["area"].sum() / floor - 1) < 1e-3):
        notes.append("Its units and facades do not match its buildings, so they are ignored.")
        return None
    unit = order[np.searchsorted(units["unit"][order], facades["unit"])]
    storey = np.nan_to_num(units["storey"]).astype(np.int64)
    return _Units(middles, units["area"], storey), _Facades(points, normals, unit)


def _cut_dwellings(local: MassingSite, prisms: DrawnPrisms, notes: list[str]) -> tuple[_Units, _Facades]:
    """Footprints are cut into flats as a ring is. One too small for that is a flat on each storey."""
    units = [_Units(np.empty((0, 3)), np.empty(0), np.empty(0, np.int64))]
    facades = [_Facades(np.empty((0, 3)), np.empty((0, 2)), np.empty(0, np.int64))]
    count = 0
    for shape, use, base, top, storeys, level in zip(*prisms, strict=True):
        if use != "residential":
            continue
        origin = np.array(shape.centroid.coords[0])
        shape = shapely.transform(shape, lambda points, origin=origin: points - origin).simplify(0.05)
        with np.errstate(invalid="ignore", divide="ignore"):
            bays = Perimeter(shape).ring
        if len(bays.shapes) < 3 or bays.area < 0.5 * shape.area:
            bays = _slices(shape)
        rows, height = facade_rows(bays), (top - base) / storeys
        lived, unit = np.unique(rows[:, FACADE_BAY].astype(int), return_inverse=True)
        centres, areas = bays.centres[lived] + origin, shapely.area(bays.shapes[lived])
        for storey in range(storeys):
            z, number = base + (storey + 0.5) * height, round((base - level) / height) + storey
            units.append(_Units(_at_height(centres, z), areas, np.full(len(lived), number)))
            facades.append(
                _Facades(_at_height(rows[:, [X, Y]] + origin, z), rows[:, [NORMAL_X, NORMAL_Y]], count + unit)
            )
            count += len(lived)
    middles, area, storey_of_unit = map(np.concatenate, zip(*units, strict=True))
    points, normals, unit = map(np.concatenate, zip(*facades, strict=True))
    outside = ~_inside(prisms, points)
    if local.settings.party_walls:
        outside &= ~_inside_neighbours(local, points)
    if has_party_walls(local.settings):
        for reach in np.linspace(0.5, ROOM_FOR_A_WINDOW, 4) - STAND_OFF:
            ahead = points + np.column_stack([reach * normals, np.zeros(len(points))])
            outside &= ~(_inside(prisms, ahead) | _inside_neighbours(local, ahead))
    lit, unit = np.unique(unit[outside], return_inverse=True)
    notes.append(f"The residential footprints are cut into {len(lit):,} dwellings, as the model cuts its own.")
    return _Units(middles[lit], area[lit], storey_of_unit[lit]), _Facades(points[outside], normals[outside], unit)


def _at_height(points: Floats, z: float) -> Floats:
    return np.column_stack([points, np.full(len(points), z)])


def _slices(shape: shapely.Geometry) -> Bays:
    """Across its length, about 110 m² each."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))
    along, across = sorted((corners[1] - corners[0], corners[3] - corners[0]), key=np.linalg.norm, reverse=True)
    cuts = np.linspace(0, 1, max(round(shape.area / 110), 1) + 1)
    strips = shapely.transform(
        shapely.box(cuts[:-1], -1, cuts[1:], 2), lambda p: corners[0] + p @ np.array([along, across])
    )
    pieces = polygons_in(shapely.intersection(strips, shape))
    return Bays(pieces[shapely.area(pieces) > 1], np.full((shapely.area(pieces) > 1).sum(), UNIT))


def _footprint_and_walls(prisms: DrawnPrisms) -> tuple[float, float]:
    """Walls are the outline of each slice between one roof or floor and the next."""
    grown, walls = shapely.buffer(prisms.shapes, 1e-3, join_style="mitre"), 0.0
    blocks = polygons_in(shapely.union_all(grown))
    block_of = shapely.STRtree(blocks).nearest(shapely.point_on_surface(prisms.shapes))
    for own in (np.flatnonzero(block_of == block) for block in range(len(blocks))):
        for low, high in np.lib.stride_tricks.sliding_window_view(np.unique([prisms.base[own], prisms.top[own]]), 2):
            walls += (high - low) * shapely.union_all(
                grown[own[(prisms.base[own] <= low) & (prisms.top[own] >= high)]]
            ).length
    return float(shapely.area(blocks).sum()), walls
