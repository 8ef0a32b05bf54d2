"""The layers that make a design by districts read as housing: kerbs, houses, drives, greens and trees."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import shapely

from townsmith.core.arrays import Column, Floats, Shapes
from townsmith.core.frame import Frame
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.presentation import PRESENTATION, Presentation
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite, Site
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.style import NOT_DRAWN, Style, Styles
from townsmith.models import landscaping
from townsmith.models.building_rows import FORMS, corners_of, points_of
from townsmith.models.client_sheet import presented
from townsmith.models.geometry import leftward, samples_along
from townsmith.models.overlay import common, merged, tidied, without
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.greens import roomy_parts
from townsmith.models.streets.districts.highway import CLASSES, MAIN, MEWS, paved, widths_of
from townsmith.models.streets.districts.houses import footprints_of
from townsmith.models.streets.districts.housing import HousingDesign
from townsmith.models.streets.large_uses import is_green
from townsmith.models.streets.stages import DESIGN

_RESIDENTIAL, _GROUNDS = "residential", ("#ecd9a0", "#c9d8e6", "#dccbe3")
_STOREYS, _STOREY, _BAY_WIDTH, _BAY_LENGTH = 2, 3.1, 2.6, 4.8
_CARRIAGEWAYS = np.array([0.5, 0.55, 0.6])
"""Shares of the highway, by class."""
_LEAST_GREEN, _GREAT_PARK, _KERB_RADIUS = 900.0, 9000.0, 6.0
_METRICS = (
    *("fitness", "dwellings", "density", "straightness", "street_per_dwelling", "junctions", "cul_de_sacs"),
    *("mean_lot_area", "lot_area_spread", "open_share"),
)


def housing_styles(styles: Styles) -> Styles:
    """The model's own styles, as a client's sheet has them."""
    others = cycle(_GROUNDS)
    uses = {name: landscaping.LAWN if is_green(name) else next(others) for name in styles["uses"].colours}
    return {
        **styles,
        "site": Style({"": landscaping.GARDEN}),
        "plots": Style({"gardens": landscaping.GARDEN, **uses}, _legend_of_plots),
        "open_space": Style({"green": landscaping.LAWN, "planting": landscaping.PLANTING}, "kind"),
        "street_surfaces": Style({"carriageway": "#9d9d9f", "footway": landscaping.PAVING}, "kind"),
        "landscaping": Style(
            {"": landscaping.PAVING, "play": landscaping.PLAY},
            lambda layer: np.where(layer["kind"] == "play", "play", ""),
        ),
        "parking": Style({"drives": landscaping.DRIVE}),
        "buildings": Style({"houses": landscaping.HOUSE}),
        "trees": Style({"trees": landscaping.TREE}),
        **dict.fromkeys(("lots", "uses", "carriageway", "streets", "dwellings", "entries"), NOT_DRAWN),
    }


def _legend_of_plots(plots: Layer) -> Column:
    return np.where(plots["use"] == _RESIDENTIAL, "gardens", plots["use"])


def street_columns(design: Any, stranded: int, width: float) -> Mapping[str, object]:
    """The `class` and `width` of a design's streets, and then of those that are stranded. Cells have one of each."""
    count = len(design.network.streets)
    if not isinstance(design, HousingDesign):
        return {"class": "lesser", "width": np.full(count + stranded, float(width))}
    return {
        "class": np.append(np.array(CLASSES, object)[design.rank], ["lesser"] * stranded).astype(object),
        "width": np.append(design.widths, np.full(stranded, width)),
    }


def housing_layers(site: Site, frame: Frame, sizes: Dimensions, stranded: shapely.Geometry) -> list[Stage]:
    """From the ground up. `stranded` is the land of the locked streets that belong to no network."""

    def on(build: Any, *more: object) -> Any:
        return lambda plan: build(plan[DESIGN], frame, *more)

    return [
        *derived_layers((DESIGN,), {"open_space": on(_open_space, stranded), "plots": on(_plots)}),
        *derived_layers((DESIGN,), {"street_surfaces": on(_surfaces, sizes, stranded)}),
        *derived_layers(("open_space", "uses"), {"landscaping": _paths}),
        *derived_layers((DESIGN,), {"parking": on(_drives), "buildings": on(_buildings)}),
        *derived_layers(
            (DESIGN, "open_space", "street_surfaces", "landscaping", "parking"),
            {"trees": partial(_trees, frame, sizes)},
        ),
        *derived_layers((DESIGN, "buildings", "open_space"), {PRESENTATION: partial(_presentation, site, sizes)}),
    ]


def _of_kinds(kinds: Mapping[str, Shapes]) -> Layer:
    parts = [polygons_in(shapely.make_valid(own, method="structure", keep_collapsed=False)) for own in kinds.values()]
    names = np.repeat(np.array(list(kinds), object), [len(own) for own in parts])
    return Layer(np.concatenate(parts), {"kind": names}, "Polygon")


def _plots(design: HousingDesign, frame: Frame) -> Layer:
    """The lots and then the large uses, as a masterplan has them."""
    shapes = np.array([*design.lots, *(plot for _, plot in design.uses)], object)
    uses = np.array([_RESIDENTIAL] * len(design.lots) + [name for name, _ in design.uses], object)
    return Layer(frame.shapes_out(shapes), {"plot": np.arange(len(shapes)), "use": uses}, "Polygon")


def _open_space(design: HousingDesign, frame: Frame, stranded: shapely.Geometry) -> Layer:
    """A green is roomy and on a street. The rest is planting."""
    parts = polygons_in(tidied(without(design.land, merged([design.carriageway, stranded, *design.lots]))))
    parts = parts[shapely.area(parts) > 2]
    is_public = ~shapely.is_empty(roomy_parts(parts, design.carriageway))
    return _of_kinds({"green": frame.shapes_out(parts[is_public]), "planting": frame.shapes_out(parts[~is_public])})


def _surfaces(design: HousingDesign, frame: Frame, sizes: Dimensions, stranded: shapely.Geometry) -> Layer:
    network, entry, _, rank = design.highway
    head = sizes.turning_radius - (1 - _CARRIAGEWAYS[MEWS]) * sizes.mews_width / 2
    road = paved(network, entry, widths_of(rank, sizes) * _CARRIAGEWAYS[rank], head)
    whole = merged([design.carriageway, stranded])
    road = common(
        merged([landscaping.with_curved_kerbs(road, _KERB_RADIUS), stranded.buffer(-0.22 * sizes.road_width)]), whole
    )
    kinds = {"footway": without(whole, road), "carriageway": road}
    return _of_kinds({kind: frame.shapes_out(polygons_in(shape)) for kind, shape in kinds.items()})


def _paths(plan: Plan) -> Layer:
    spaces, uses, paths, plays = plan["open_space"], plan["uses"], [], []
    for shape in [*spaces.shapes[spaces["kind"] == "green"], *uses.shapes[[is_green(name) for name in uses["name"]]]]:
        if shape.area > max(2 * _LEAST_GREEN, shape.length**2 / 45):
            walks, play = (landscaping.park_paths if shape.area > _GREAT_PARK else landscaping.square_paths)(shape)
            paths.append(walks)
            plays += [play] * (shape.area > 4 * _LEAST_GREEN)
    return _of_kinds({"paving": polygons_in(np.array(paths, object)), "play": np.array(plays, object)})


def _drives(design: HousingDesign, frame: Frame) -> Layer:
    """Beside each house that has room, and otherwise in front of any that is set back far enough."""
    houses = design.houses
    is_beside = houses["gap"] >= _BAY_WIDTH
    start = houses["length"] - np.where(is_beside, 0, _BAY_WIDTH)
    end = np.where(is_beside, np.maximum(2 * _BAY_LENGTH - houses["setback"], 1.0), 0.0)
    boxes = shapely.polygons(corners_of(houses, start, start + _BAY_WIDTH, -houses["setback"] - 3, end))
    parts, dwelling = shapely.get_parts(shapely.intersection(boxes, design.lots), return_index=True)
    spaces = np.minimum(shapely.area(parts) / (_BAY_WIDTH * _BAY_LENGTH) + 0.05, 2).astype(np.int64)
    columns = {"kind": "drive", "spaces": spaces[spaces > 0], "dwelling": dwelling[spaces > 0]}
    return Layer(frame.shapes_out(parts[spaces > 0]), columns, "Polygon")


def _buildings(design: HousingDesign, frame: Frame) -> Layer:
    houses, numbers = design.houses, np.arange(len(design.houses))
    columns = {
        "building": numbers,
        "plot": numbers,
        "dwelling": numbers,
        "use": _RESIDENTIAL,
        "type": np.array(FORMS, object)[houses["form"]],
        "roof": "pitched",
        "base": 0.0,
        "top": _STOREYS * _STOREY,
        "lowest_storey": 0,
        "storeys": _STOREYS,
        "floor_height": _STOREY,
        "footprint": (houses["length"] * houses["depth"]).round(2),
    }
    return Layer(frame.shapes_out(footprints_of(houses)), columns, "Polygon")


def _trees(frame: Frame, sizes: Dimensions, plan: Any) -> Layer:
    """An avenue along each main street, fewer on the lesser ones, and others in gardens and on open land."""
    design, spaces, rng = plan[DESIGN], plan["open_space"], np.random.default_rng(0)
    network, _, _, rank = design.highway
    own = np.flatnonzero((rank < MEWS) & (network.lengths > 8))
    points, along, street = samples_along(network.points[network.streets[own]].reshape(-1, 4), 16.0)
    is_main, nth = rank[own[street]] == MAIN, np.arange(len(points)) % 4
    offsets = leftward(along) * (
        widths_of(rank[own[street]], sizes)[:, None] / 2 - np.where(is_main, 2.2, 0.8)[:, None]
    )
    found: list[tuple[Floats, Floats]] = [
        ((points + way * offsets)[on], np.where(is_main, 6.5, 4.5)[on])
        for way, on in ((1, is_main | (nth == 0)), (-1, is_main | (nth == 2)))
    ]
    houses = design.houses[rng.random(len(design.houses)) < min(sizes.lot_area / 700, 0.9)]
    back = houses["depth"] + houses["rear"] * rng.uniform(0.6, 0.95, len(houses))
    found.append(
        (points_of(houses, houses["length"] * rng.random(len(houses)), back), rng.uniform(4, 7.5, len(houses)))
    )
    lawns = [
        *frame.shapes_in(spaces.shapes[spaces["kind"] == "green"]),
        *(p for name, p in design.uses if is_green(name)),
    ]
    found += [landscaping.scattered_trees(shape, 9.0, 0.6, True, rng) for shape in lawns]
    beds = frame.shapes_in(spaces.shapes[(spaces["kind"] == "planting") & (shapely.area(spaces.shapes) > 30)])
    found += [landscaping.scattered_trees(shape, 8.0, 0.75, False, rng) for shape in beds]

    places, crowns = (np.concatenate(each) for each in zip(*found, strict=True))
    spots, surfaces = shapely.points(frame.points_out(places)), plan["street_surfaces"]
    free = shapely.contains_xy(shapely.union_all([design.land, *(plot for _, plot in design.uses)]), *places.T)
    hard = [surfaces.shapes[surfaces["kind"] == "carriageway"], plan["landscaping"].shapes, plan["parking"].shapes]
    for shapes, gap in zip(hard, (0.3, 0.3, 1.5), strict=True):
        free[shapely.STRtree(spots).query(shapes, "dwithin", distance=gap)[1]] = False
    free[
        shapely.STRtree(footprints_of(design.houses)).query(shapely.points(places), "dwithin", distance=crowns / 2)[0]
    ] = False
    return Layer(shapely.force_3d(spots[free]), {"crown": crowns[free].round(1)}, "Point Z")


def _presentation(site: Site, sizes: Dimensions, plan: Any) -> Presentation:
    design, buildings, spaces = plan[DESIGN], plan["buildings"], plan["open_space"]
    homes, lengths = len(buildings), np.bincount(design.rank, design.network.lengths, len(CLASSES))
    green = shapely.area(spaces.shapes[spaces["kind"] == "green"]).sum()
    green += sum(plot.area for name, plot in design.uses if is_green(name))
    headlines = [
        (f"{homes:,}", "houses"),
        (f"{site.boundary.area / 1e4:,.1f} ha", "site"),
        (f"{design.density:,.1f}", "dwellings a hectare"),
        (f"{green / 1e4:,.1f} ha", "parks and greens"),
        (f"{lengths.sum() / 1e3:,.1f} km", "street"),
    ]
    forms = zip(*np.unique(buildings["type"], return_counts=True), strict=True)
    streets = zip(CLASSES, widths_of(np.arange(len(CLASSES)), sizes), lengths, strict=True)
    lists: dict[str, Sequence[tuple[str, str]]] = {
        "Houses": [(form, f"{count:,}  ({count / homes:.0%})") for form, count in forms],
        "Streets": [(f"{name}, {width:g} m", f"{length:,.0f} m") for name, width, length in streets if length],
        "Other uses": [(name, f"{plot.area:,.0f} m²") for name, plot in design.uses],
    }
    return presented(LocalSite(site), buildings, headlines, lists, _METRICS)
