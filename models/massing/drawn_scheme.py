"""Makes a plan of a scheme that was drawn elsewhere, from its footprints and heights."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.stage import derived_layers
from townsmith.evaluators.fabric.records import FABRIC
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, Outlooks, neighbour_segments
from townsmith.evaluators.scene import prism_segments, stack_rows, stacks_of_rows, walls_of_segments
from townsmith.evaluators.views.evaluator import Views, ViewSettings
from townsmith.models.abilities import Scheme
from townsmith.models.massing.bulk import Bulk
from townsmith.models.massing.drawn_dwellings import find_dwellings
from townsmith.models.massing.drawn_exports import GivenDwellings
from townsmith.models.massing.drawn_prisms import DrawnPrisms, read_prisms, with_storeys_that_fit, without_overlaps
from townsmith.models.massing.drawn_rules import broken_rules
from townsmith.models.massing.drawn_uses import buildings_style
from townsmith.models.massing.facades import shared_edges
from townsmith.models.massing.homes import Homes
from townsmith.models.massing.land import Land
from townsmith.models.massing.quantities import FindRoutes, Layouts, drawn_fabric
from townsmith.models.massing.scoring import BulkFigures, DwellingScores, Location
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.shared_layers import Builders, LandShapes, buildings_layer, dwelling_layers, ground_layers
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.stages import BULK, PLACED_HOMES, PickParkPoints, PlacedHomes

_NEAR_ENOUGH, _LARGEST_BAY = 0.02, 324.0
"""The share of a programme, and the m² besides, that an evolved design may itself be short by."""
_TOUCH = 1e-3
"""Metres within which the parts of an exported block meet."""


def read_scheme(
    local: MassingSite, lands: Sequence[Land], programme: MassingSettings, layers: Mapping[str, Layer]
) -> Scheme:
    """The stages and evaluators that measure a drawn scheme as an evolved design is measured, with daylight on.

    Args:
        lands: The model's layouts, by whose floor plans an export's footprints are known.
        programme: The study's settings, with its floor areas filled in.
        layers: In the site's coordinates. `buildings` is needed, with the columns that `read_prisms` takes. `parcels`,
            `main_roads`, `own_parks`, and an export's `units` and `facades`, are used if they are there.

    Raises:
        InputError: If its buildings cannot be read, or hold no dwelling.
    """
    if "buildings" not in layers:
        raise InputError(f"has no layer called buildings, only {', '.join(layers)}. Put its footprints in one.")
    notes: list[str] = []
    drawn, parks = read_prisms(local, layers["buildings"], notes)
    given = GivenDwellings(local, layers, drawn)
    drawn = with_storeys_that_fit(drawn, local.settings.storey_height, given.storeys, notes)
    prisms, source = without_overlaps(drawn, notes)
    outlines, park = _parcel_outlines(
        local, layers.get("parcels"), prisms, np.concatenate([parks, _shapes(local, layers, "own_parks")])
    )
    roads = _shapes(local, layers, "main_roads") if "main_roads" in layers else local.shapes("roads")
    units, facades, windowless = find_dwellings(local, lands, given, drawn, (prisms, source), notes)
    x, y, z = units.middles.T.copy()
    parcel = shapely.STRtree(outlines).nearest(shapely.points(x, y))
    rows = stack_rows(facades.points[:, :2], facades.normals, lowest=facades.points[:, 2], storeys=1)
    homes = Homes(x, y, units.area, parcel, units.storey, np.ones(len(x), np.int64), rows, facades.unit)
    parcels, storey_height = local.parcels(outlines, roads), local.settings.storey_height
    floor, commercial = shapely.area(prisms.shapes) * prisms.storeys, prisms.use == "commercial"
    parcel_of_prism = shapely.STRtree(outlines).nearest(shapely.point_on_surface(prisms.shapes))
    footprint, walls = _footprint_and_walls(prisms)
    if "parcels" in layers:
        land, built_land = parcels.areas.sum(), parcels.areas[~park].sum()
    else:
        # All of the site that is not a park counts as one parcel.
        built_land = local.boundary.area - parcels.areas[park].sum()
        land = np.sum([built_land, *parcels.areas[park]])
        notes.append("It has no parcels, so its coverage and open space are of the whole site, streets included.")
    notes += _shortfalls(programme, floor[~commercial].sum(), floor[commercial].sum())
    left_open = layers["open_space"].shapes if "open_space" in layers else np.empty(0, object)
    streets = Layouts(local, [outlines], [local.frame.shapes_in(left_open)], has_streets="parcels" in layers)
    arrays: Builders = {
        FABRIC: lambda _: drawn_fabric(local, prisms, parcel_of_prism, len(park), homes, streets.works(0, park)),
        PLACED_HOMES: lambda _: PlacedHomes(parcels, park, homes),
        OUTLOOKS: lambda _: Outlooks(stacks_of_rows(rows, storey_height), homes.first_unit, len(x)),
        WALLS: lambda _: walls_of_segments(
            np.vstack([neighbour_segments(local), _wall_segments(prisms, parcel_of_prism)])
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
    broken = broken_rules(
        local, prisms, outlines[park], roads, np.isin(np.arange(len(source)), units.prism[windowless])
    )
    about = {"parcel": parcel_of_prism} | prisms._asdict()
    buildings = buildings_layer(local, local.frame.shapes_out(prisms.shapes), about).with_columns(
        {"use": prisms.given_use, "counted_as": prisms.use, "name": prisms.name, "number": prisms.number}
        | {"dwellings": np.bincount(units.prism, minlength=len(source)), "breaks": broken.breaks}
    )
    shapes = ground_layers(local, lambda _: LandShapes(roads, outlines, local.levels(outlines))) | {
        "parcels": lambda _: Layer(local.frame.shapes_out(outlines), {"park": park}, "Polygon"),
        "buildings": lambda _: buildings,
    }
    shapes |= dwelling_layers(local, lambda _: z)
    views = Views(local.site, ViewSettings(sun=local.settings.sun))
    location = Location(local, bool(park.any() or len(parcels.road_edges)))
    return Scheme(
        [
            *derived_layers((), arrays),
            PickParkPoints(),
            FindRoutes(streets, is_evolved=False),
            *derived_layers((PLACED_HOMES,), shapes),
        ],
        [DwellingScores(views, location), BulkFigures(), "daylight", "neighbours", "park_sun", views, location],
        notes,
        broken.lines,
        {"buildings": buildings_style(prisms.given_use, names=any(prisms.name))},
    )


def _shortfalls(programme: MassingSettings, residential: float, commercial: float) -> list[str]:
    """Less floor scores better on nearly everything, so a comparison with the evolved designs must say so."""
    areas = {
        "residential": (residential, programme.residential_area or 0),
        "commercial": (commercial, programme.commercial_area or 0),
    }
    return [
        f"It has {built:,.0f} m² of {use} floor, and evolved designs must hold {wanted:,.0f} m², so they are not like "
        "for like."
        for use, (built, wanted) in areas.items()
        if built < (1 - _NEAR_ENOUGH) * wanted - _LARGEST_BAY
    ]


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


def _wall_segments(prisms: DrawnPrisms, parcel: Ints) -> Floats:
    """Rows for `walls_of_segments`. As in the run, an exported block has no walls between its own parts."""
    drawn = prisms.where(~prisms.exported)
    rows = [prism_segments(drawn.shapes, drawn.top)] if len(drawn.top) else []
    for block in (prisms.where(prisms.exported & (parcel == each)) for each in np.unique(parcel[prisms.exported])):
        edges, owner, _ = shared_edges(block.shapes)
        step = edges[:, 2:] - edges[:, :2]
        outside = edges[:, :2] + step / 2 + _TOUCH * step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None]
        edge, beside = shapely.STRtree(block.shapes).query(shapely.points(outside), "intersects")
        foot = np.zeros(len(edges))
        np.maximum.at(foot, edge, block.top[beside])
        rows.append(np.column_stack([edges, foot, block.top[owner]])[block.top[owner] > foot + _TOUCH])
    return np.vstack(rows)


def _footprint_and_walls(prisms: DrawnPrisms) -> tuple[float, float]:
    """Walls are the outline of each slice between one roof or floor and the next."""
    grown, walls = shapely.buffer(prisms.shapes, _TOUCH, join_style="mitre"), 0.0
    blocks = polygons_in(shapely.union_all(grown))
    block_of = shapely.STRtree(blocks).nearest(shapely.point_on_surface(prisms.shapes))
    for own in (np.flatnonzero(block_of == block) for block in range(len(blocks))):
        for low, high in np.lib.stride_tricks.sliding_window_view(np.unique([prisms.base[own], prisms.top[own]]), 2):
            walls += (high - low) * shapely.union_all(
                grown[own[(prisms.base[own] <= low) & (prisms.top[own] >= high)]]
            ).length
    return float(shapely.area(shapely.buffer(blocks, -_TOUCH, join_style="mitre")).sum()), walls
