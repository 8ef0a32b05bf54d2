"""Makes the buildings, plots and open space of a file into what a plan is measured on, and into exported layers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.core.arrays import Column, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.shapes import largest_polygon, polygons_in
from townsmith.core.site import LocalSite
from townsmith.evaluators.scene import prism_segments
from townsmith.models.geometry import scattered
from townsmith.models.masterplan.drawn.floors import FloorPlanner
from townsmith.models.masterplan.drawn.homes import Dwellings, dwellings_of
from townsmith.models.masterplan.drawn.prisms import Prisms, is_homes, plain
from townsmith.models.masterplan.drawn.windows import doors_of, windows_of
from townsmith.models.masterplan.flats import stairs_in
from townsmith.models.masterplan.programme import PARK, RESIDENTIAL, apportioned, purpose_of
from townsmith.models.masterplan.stock import OpenLand, Stock
from townsmith.models.overlay import HAIR, common, merged, without

_NOT_PUBLIC = ("kept park", "square", "greenway", "bank", "planting", "verge")
_PARKING_SPACE = 25.0
"""m², with its share of an aisle."""
_OUTBUILDING, _ROUND_A_BUILDING, _LARGEST_SHED = "outbuilding", 6.0, 40.0


@dataclass(frozen=True, eq=False)
class DrawnParts:
    """All that a file holds but its streets."""

    prisms: Prisms
    stock: Stock
    land: OpenLand
    layers: Mapping[str, Layer]
    """With the columns of an evolved design's, in the site's coordinates."""
    planned: int
    """The homes that were not in the file."""


def drawn_parts(
    local: LocalSite,
    prisms: Prisms,
    layers: Mapping[str, Layer],
    planner: FloorPlanner,
    streets: Floats,
    tenure: Mapping[str, float],
    free: shapely.Geometry,
) -> DrawnParts:
    """A home with no tenure is given one, and a building on no plot is given the land round it.

    Args:
        layers: The file's, or those rows of them that are locked.
        streets: Segments (n, 4), which doors should face.
        tenure: The shares of the brief.
        free: The land that such plots may take.
    """
    dwellings = dwellings_of(local, prisms, layers, planner)
    homes, first = dwellings.homes, prisms.first
    building, count, areas = prisms.building[homes.prism], len(first), shapely.area(prisms.shapes)
    is_a_shed = (np.bincount(building, minlength=count) == 0) & (
        np.bincount(prisms.building, areas, count) < _LARGEST_SHED
    )
    prisms = prisms._replace(
        use=np.where(is_a_shed[prisms.building] & (prisms.use == RESIDENTIAL), _OUTBUILDING, prisms.use)
    )
    doors, has_door = doors_of(local, prisms, layers.get("entrances"), streets)
    windows = windows_of(local, prisms, homes, layers, doors, has_door, planner.standards.storey_height)
    storeys, heights, is_other = np.zeros(count, np.int64), np.zeros(count), prisms.use != RESIDENTIAL
    np.maximum.at(storeys, prisms.building, prisms.lowest + prisms.storeys)
    np.maximum.at(heights, prisms.building, prisms.top - prisms.ground)
    footprints = np.array(
        [shapely.union_all(own, grid_size=1e-5) for own in np.split(prisms.shapes, first[1:])][:count], object
    )
    parking = _carried(layers.get("parking"), {"kind": "court", "spaces": -1, "levels": 1})
    by_area = shapely.area(parking.shapes) * parking["levels"] // _PARKING_SPACE
    parking = parking.with_columns({"spaces": np.where(parking["spaces"] < 0, by_area, parking["spaces"]).astype(int)})
    stock = Stock(
        doors=doors,
        storeys=storeys,
        heights=heights,
        footprints=shapely.area(footprints),
        floor_areas=np.bincount(prisms.building, areas * prisms.storeys, count).astype(float),
        walls=prism_segments(prisms.shapes, prisms.top),
        building=building,
        is_house=homes.is_house,
        aspects=np.bincount(windows.home, minlength=len(building)),
        net_areas=homes.area,
        is_passed=homes.is_passed,
        windows=windows.rows,
        first_home=windows.home,
        uses=prisms.use[is_other],
        use_areas=(areas * prisms.storeys)[is_other],
        use_places=shapely.get_coordinates(shapely.centroid(prisms.shapes[is_other])),
        parking=int(parking["spaces"].sum()) if len(parking) else None,
    )
    spaces = _open_space(layers)
    plots, plot_of = _plots(
        local, layers.get("plots"), prisms, footprints, without(free, merged(local.frame.shapes_in(spaces.shapes)))
    )
    kinds, others = spaces["kind"], plots.where(plots["use"] != RESIDENTIAL)
    greens, parks = (local.frame.shapes_in(spaces.shapes[own]) for own in (~np.isin(kinds, _NOT_PUBLIC), kinds == PARK))
    shapes = _built_layers(local, prisms, dwellings, stock, plot_of, planner, tenure)
    shapes |= {"plots": plots, "open_space": spaces, "parking": parking}
    shapes |= {"landscaping": _carried(layers.get("landscaping"), {"kind": "paving"})}
    shapes |= {"trees": _carried(layers.get("trees"), {"crown": 6.0}, "Point Z")}
    land = OpenLand(greens, parks, local.frame.shapes_in(others.shapes), others["use"])
    return DrawnParts(prisms, stock, land, shapes, dwellings.planned)


def is_a_park(use: str) -> bool:
    """Whether a plot's use makes it public open space."""
    return purpose_of(use) == PARK or plain(use) == "open space"


def _carried(layer: Layer | None, defaults: Mapping[str, str | float], geometry_type: str = "Polygon") -> Layer:
    """With one shape to a row, and these columns. What is counted stays with the first part of its row."""
    if layer is None:
        return Layer([], {name: np.full(0, value) for name, value in defaults.items()}, geometry_type)
    shapes, row = shapely.get_parts(layer.shapes, return_index=True)
    shapes = shapely.force_3d(shapes) if geometry_type == "Point Z" else shapely.force_2d(shapes)
    columns = {}
    for name, value in defaults.items():
        cells = layer[name][row]
        is_gap = cells == "" if isinstance(value, str) else ~np.isfinite(cells)
        columns[name] = np.where(is_gap, value, cells).astype(object if isinstance(value, str) else type(value))
    if "spaces" in columns:
        columns["spaces"] *= np.diff(row, prepend=-1) > 0
    return Layer(shapes, columns, geometry_type)


def _open_space(layers: Mapping[str, Layer]) -> Layer:
    """With the plots that are parks. Any kind that is not one of ours is a park."""
    spaces = _carried(layers.get("open_space"), {"kind": PARK, "name": "", "locked": False, "phase": 0})
    kinds = [plain(kind) if plain(kind) in (*_NOT_PUBLIC, "green") else PARK for kind in spaces["kind"]]
    plots = _carried(layers.get("plots"), {"use": "", "name": "", "locked": False})
    plots = plots.where(np.array(list(map(is_a_park, plots["use"])), bool))
    columns = {
        "kind": np.array([*kinds, *[PARK] * len(plots)], object),
        **{name: np.append(spaces[name], plots[name]) for name in ("name", "locked")},
        "phase": np.append(spaces["phase"], np.zeros(len(plots), np.int64)),
    }
    return Layer(np.append(spaces.shapes, plots.shapes), columns, "Polygon")


def _plots(
    local: LocalSite, given: Layer | None, prisms: Prisms, footprints: Shapes, free: shapely.Geometry
) -> tuple[Layer, Ints]:
    """The layer, and the plot of each building. A plot with no use has that of its largest building."""
    plots = _carried(given, {"name": "", "use": "", "locked": False})
    plots = plots.where(~np.array(list(map(is_a_park, plots["use"])), bool))
    shapes, middles = local.frame.shapes_in(plots.shapes), shapely.point_on_surface(footprints)
    bare = np.setdiff1d(np.arange(len(middles)), shapely.STRtree(shapes).query(middles, "within")[0])
    round_them = merged(shapely.buffer(footprints[bare], _ROUND_A_BUILDING, join_style="mitre", mitre_limit=1.5))
    round_them = without(common(round_them, free), merged(shapes)) if len(bare) else round_them
    made = polygons_in(merged([round_them, *shapely.buffer(footprints[bare], HAIR, join_style="mitre")]))
    made = made[np.unique(shapely.STRtree(made).query(middles[bare], "intersects")[1])]
    shapes = np.append(shapes, made)
    plot_of = shapely.STRtree(shapes).query_nearest(middles, all_matches=False)[1] if len(middles) else bare
    uses = np.full(len(shapes), RESIDENTIAL, object)
    by_floor = np.argsort(shapely.area(prisms.shapes) * prisms.storeys + 1e6 * (prisms.use == RESIDENTIAL))
    uses[plot_of[prisms.building[by_floor]]] = prisms.use[by_floor]
    uses[: len(plots)] = [
        own if not use else RESIDENTIAL if is_homes(use) else use for own, use in zip(uses, plots["use"], strict=False)
    ]
    columns = {
        "plot": np.arange(len(shapes)),
        "name": np.append(plots["name"], np.full(len(made), "", object)),
        "use": uses,
        "locked": np.append(plots["locked"], np.zeros(len(made), bool)),
    }
    outlines = [largest_polygon(shapely.make_valid(each)) for each in local.frame.shapes_out(made)]
    return Layer([*plots.shapes, *outlines], columns, "Polygon"), plot_of


def _built_layers(
    local: LocalSite,
    prisms: Prisms,
    dwellings: Dwellings,
    stock: Stock,
    plot_of: Ints,
    planner: FloorPlanner,
    tenure: Mapping[str, float],
) -> dict[str, Layer]:
    homes, out, count = dwellings.homes, local.frame.shapes_out, len(stock.doors)
    houses = np.bincount(stock.building, homes.is_house, count)[prisms.building]
    usual = np.select([houses > 0, stock.residents[prisms.building] > 0], ["house", "flats"], "pavilion")
    is_an_id = np.array([each.isdigit() for each in prisms.given_id], bool)
    buildings = {
        "building": prisms.building,
        "name": np.where((prisms.name == "") & ~is_an_id, prisms.given_id, prisms.name),
        "plot": plot_of[prisms.building],
        "use": prisms.use,
        "given_use": prisms.given_use,
        "type": np.where(prisms.type == "", usual, prisms.type),
        "roof": np.where(
            (prisms.roof == "pitched") & (shapely.get_num_coordinates(prisms.shapes) == 5), "pitched", "flat"
        ),
        "base": (prisms.base + local.datum).round(6),
        "top": (prisms.top + local.datum).round(6),
        "lowest_storey": prisms.lowest,
        "storeys": prisms.storeys,
        "floor_height": prisms.floor_heights.round(6),
        "footprint": shapely.area(prisms.shapes).round(2),
        "locked": prisms.is_locked,
    }
    levels = prisms.base[homes.prism] + (homes.storey - prisms.lowest[homes.prism]) * prisms.floor_heights[homes.prism]
    of_homes = {"home": np.arange(len(levels)), "building": stock.building, "storey": homes.storey, "type": homes.type}
    of_homes |= {"tenure": _tenures(homes.tenure, stock.building, tenure), "area": homes.area.round(2)}
    of_homes |= {"level": (levels + local.datum).round(3), "gallery": homes.is_passed}
    served = dwellings.core_prisms
    cores = {
        "building": prisms.building[served],
        "lowest_storey": 0,
        "storeys": (prisms.lowest + prisms.storeys)[served],
    }
    return {
        "buildings": Layer(out(prisms.shapes), buildings, "Polygon"),
        "homes": Layer(out(homes.outlines), of_homes, "Polygon"),
        "cores": Layer(
            out(dwellings.cores), cores | {"stairs": stairs_in(dwellings.cores, planner.standards)}, "Polygon"
        ),
        "entrances": Layer(out(shapely.points(stock.doors)), {"building": np.arange(count)}, "Point"),
    }


def _tenures(given: Column, building: Ints, shares: Mapping[str, float]) -> Column:
    """Those that are missing are shared out by whole buildings, as far as they can be."""
    found, missing = given.copy(), np.flatnonzero(given == "")
    order = missing[np.argsort(scattered(building.max(initial=0) + 1)[building[missing]], kind="stable")]
    found[order] = np.repeat(np.array(list(shares), object), apportioned(np.array(list(shares.values())), len(missing)))
    return found
