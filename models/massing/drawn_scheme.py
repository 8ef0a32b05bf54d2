"""Makes a plan of a scheme that was drawn elsewhere, from its footprints and heights."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.stage import derived_layers
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, neighbour_segments
from townsmith.evaluators.scene import prism_segments, walls_of_segments
from townsmith.evaluators.views.evaluator import Views, ViewSettings
from townsmith.models.abilities import Scheme
from townsmith.models.massing.blocks import UNIT, Homes
from townsmith.models.massing.bulk import Bulk
from townsmith.models.massing.catalogue import facade_rows
from townsmith.models.massing.drawn_prisms import Prisms, breaches, read_prisms
from townsmith.models.massing.perimeter import Perimeter
from townsmith.models.massing.plans import Bays
from townsmith.models.massing.scoring import BulkFigures, DwellingScores, Location
from townsmith.models.massing.shared_layers import Builders, Plots, buildings_layer, dwelling_layers, ground_layers
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import BULK, NEIGHBOURHOOD, FindParks, Neighbourhood, outlooks_of


class _Dwellings(NamedTuple):
    units: Floats
    """(n, 5): x, y, z, area, storey."""
    facades: Floats
    """(n, 6): x, y, z, normal x, normal y, unit."""


def read_scheme(local: MassingSite, layers: Mapping[str, Layer]) -> Scheme:
    """`layers` are in the site's coordinates. Its `buildings` have `use`, `height`, `base`, `top` and `storeys`."""
    notes: list[str] = []
    prisms, parks = read_prisms(local, layers["buildings"], notes)
    plots, park = _plots(
        local, layers.get("parcels"), prisms, np.concatenate([parks, _shapes(local, layers, "own_parks")])
    )
    roads = _shapes(local, layers, "main_roads") if "main_roads" in layers else local.shapes("roads")
    dwellings = _given_dwellings(local, layers, prisms, notes) or _cut_dwellings(prisms, notes)
    (x, y, z, area, storey), facades = dwellings.units.T.copy(), dwellings.facades
    if not len(x):
        raise InputError(
            'has no dwellings to score. It needs footprints large enough for a home, with the use "residential" or '
            "none."
        )
    parcel = shapely.STRtree(plots).nearest(shapely.points(x, y))
    rows = np.column_stack([facades[:, [0, 1, 3, 4, 2]], np.ones(len(facades))])
    homes = Homes(
        x, y, area, parcel, storey.astype(np.int64), np.ones(len(x), np.int64), rows, facades[:, 5].astype(np.int64)
    )
    parcels, storey_height = local.parcels(plots, roads), local.settings.storey_height
    floor, shops = shapely.area(prisms.shapes) * prisms.storeys, prisms.use == "commercial"
    footprint, walls = _footprint_and_walls(prisms)
    built_land = parcels.areas[~park].sum() if "parcels" in layers else local.boundary.area - parcels.areas[park].sum()
    arrays: Builders = {
        NEIGHBOURHOOD: lambda _: Neighbourhood(parcels, park, homes),
        OUTLOOKS: lambda _: outlooks_of(homes, storey_height),
        WALLS: lambda _: walls_of_segments(
            np.vstack([neighbour_segments(local), prism_segments(prisms.shapes, prisms.top)])
        ),
        BULK: lambda _: Bulk(
            residential_area=floor[~shops].sum(),
            commercial_area=floor[shops].sum(),
            tallest=(prisms.top - prisms.level).max(),
            storey_height=storey_height,
            footprint=footprint,
            walls=walls,
            land=parcels.areas.sum() if "parcels" in layers else local.boundary.area,
            built_land=built_land,
        ),
    }
    about = {"parcel": shapely.STRtree(plots).nearest(shapely.point_on_surface(prisms.shapes))} | prisms._asdict()
    shapes = ground_layers(local, lambda _: Plots(roads, plots, local.levels(plots))) | {
        "parcels": lambda _: Layer(local.frame.shapes_out(plots), {"park": park}, "Polygon"),
        "buildings": lambda _: buildings_layer(local, local.frame.shapes_out(prisms.shapes), about),
    }
    shapes |= dwelling_layers(local, lambda _: z)
    views = Views(local.site, ViewSettings(sun=local.settings.sun))
    location = Location(local, bool(park.any() or len(parcels.road_edges)))
    return Scheme(
        [*derived_layers((), arrays), FindParks(), *derived_layers((NEIGHBOURHOOD,), shapes)],
        [DwellingScores(views, location), BulkFigures(), "daylight", "neighbours", "park_sun", views, location],
        notes,
        breaches(local, prisms, plots[park]),
    )


def _shapes(local: MassingSite, layers: Mapping[str, Layer], name: str) -> Shapes:
    return local.frame.shapes_in(polygons_in(layers[name]["geometry"])) if name in layers else np.empty(0, object)


def _plots(local: MassingSite, table: Layer | None, prisms: Prisms, parks: Shapes) -> tuple[Shapes, Bools]:
    """Without parcels, each block is its own."""
    if table is None:
        plots = polygons_in(shapely.union_all(shapely.buffer(prisms.shapes, 1, join_style="mitre")))
        park = np.zeros(len(plots), bool)
    else:
        plots, row = shapely.get_parts(local.frame.shapes_in(table["geometry"]), return_index=True)
        park = table["park"][row]
    return np.concatenate([plots, parks]), np.concatenate([park, np.ones(len(parks), bool)])


def _inside(prisms: Prisms, points: Floats, wanted: Any = True) -> tuple[Bools, Bools]:
    """Which points (n, 3) are within a prism, and which prisms hold one."""
    point, prism = shapely.STRtree(prisms.shapes).query(shapely.points(points[:, :2]), "intersects")
    level = (prisms.base[prism] <= points[point, 2]) & (points[point, 2] < prisms.top[prism])
    level &= np.broadcast_to(wanted, len(prisms.top))[prism]
    return np.isin(np.arange(len(points)), point[level]), np.isin(np.arange(len(prisms.top)), prism[level])


def _given_dwellings(
    local: MassingSite, layers: Mapping[str, Layer], prisms: Prisms, notes: list[str]
) -> _Dwellings | None:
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
    on_walls = _inside(prisms, points - np.column_stack([0.1 * normals, np.zeros(len(points))]), homes)[0]
    floor = shapely.area(prisms.shapes[homes]) @ prisms.storeys[homes]
    known = np.array_equal(np.unique(facades["unit"]), units["unit"][order])
    if not (known and on_walls.mean() > 0.999 and abs(units["area"].sum() / floor - 1) < 1e-3):
        notes.append("Its units and facades do not match its buildings, so they are ignored.")
        return None
    unit = order[np.searchsorted(units["unit"][order], facades["unit"])]
    return _Dwellings(
        np.column_stack([middles, units["area"], np.nan_to_num(units["storey"])]),
        np.column_stack([points, normals, unit]),
    )


def _cut_dwellings(prisms: Prisms, notes: list[str]) -> _Dwellings:
    """Footprints are cut into flats as a ring is. One too small for that is a flat on each storey."""
    units, facades = [np.empty((0, 5))], [np.empty((0, 6))]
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
        lived, unit = np.unique(rows[:, 4].astype(int), return_inverse=True)
        for storey in range(storeys):
            z, first = base + (storey + 0.5) * height, sum(map(len, units))
            about = np.broadcast_arrays(z, shapely.area(bays.shapes[lived]), round((base - level) / height) + storey)
            units.append(np.column_stack([bays.centres[lived] + origin, *about]))
            facades.append(np.column_stack([rows[:, :2] + origin, np.full(len(rows), z), rows[:, 2:4], first + unit]))
    all_units, all_facades = np.vstack(units), np.vstack(facades)
    all_facades = all_facades[~_inside(prisms, all_facades[:, :3])[0]]
    lit, all_facades[:, 5] = np.unique(all_facades[:, 5].astype(int), return_inverse=True)
    notes.append(f"The residential footprints are cut into {len(lit):,} dwellings, as the model cuts its own.")
    return _Dwellings(all_units[lit], all_facades)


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


def _footprint_and_walls(prisms: Prisms) -> tuple[float, float]:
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
