"""The stages that only draw: each exported layer from a design's arrays, and how the layers look."""

from functools import partial
from itertools import cycle

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.context import CONTEXT, ContextBuildings
from townsmith.core.layers import Layer
from townsmith.core.plan import GRAPH, Plan
from townsmith.core.presentation import PRESENTATION, SCHEDULE
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.street_network import StreetNetwork
from townsmith.core.style import NOT_DRAWN, Style, Styles
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS
from townsmith.models.masterplan.blocks import BLOCKS
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.built_layers import BuiltLayers
from townsmith.models.masterplan.fitting import Fit
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.plots import GROUND, RESIDENTIAL, ground_of
from townsmith.models.masterplan.presenting import presentation_of
from townsmith.models.masterplan.programme import SCHOOL, SHOP, Programme, purpose_of
from townsmith.models.masterplan.rows import FORMS, TERRACE, TOWER
from townsmith.models.masterplan.schedule import SCHEDULED, schedule_of
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import CLASSES, LESSER, MAIN, MEWS, REAL, STREETS
from townsmith.models.masterplan.surfaces import Shaped, landscape, street_surfaces, trees
from townsmith.models.stepped_ground import stepped_ground

_WATER, _GARDEN, _PARK, _ROAD, _PAVING = "#b4d3e2", "#d7e5b8", "#aecf86", "#ffffff", "#e4dfd3"
_USE_COLOURS = {SCHOOL: "#e9b83f", SHOP: "#cc4b4b"}
_DRAWN_AS = {"verge": "", "greenway": "", "bank": "planting", "green": "park", "kept park": "park"}
_OTHER_COLOURS = ("#5b8fb9", "#8f6fae", "#3f9c93", "#c9789f")


def styles_for(programme: Programme) -> Styles:
    """Each use of the brief has a colour of its own."""
    others, uses = cycle(_OTHER_COLOURS), dict[str, str]()
    parks = {claim.name for claim in programme.claims if claim.is_park}
    for name in (name for name in programme.use_names if name not in parks):
        colour = _USE_COLOURS.get(purpose_of(name) or "")
        uses.setdefault(name, next(others) if colour is None or colour in uses.values() else colour)
    spaces = {"park": _PARK, "planting": "#c3d8a2", "square": "#e6dcc6", "": _GARDEN}
    return {
        "site": Style({"": _PAVING}),
        "water": Style({"water": _WATER}),
        "parks": Style({"": "#d3e2bd"}),
        "no_build": Style({"no building": "#d5d9d2"}),
        "street_surfaces": Style(
            {"street": _ROAD, "": _PAVING}, lambda layer: np.where(layer["kind"] == "carriageway", "street", "")
        ),
        "open_space": Style(
            spaces,
            lambda layer: [_DRAWN_AS.get(kind, kind) for kind in layer["kind"]],
        ),
        "plots": Style(
            {"gardens": _GARDEN, "": "#e3e6c0"}, lambda layer: np.where(layer["use"] == RESIDENTIAL, "gardens", "")
        ),
        "landscape": Style(
            {"": _PAVING, "play": "#efd9a7", "pitch": "#9cc58b"},
            lambda layer: np.where(layer["kind"] == "paving", "", layer["kind"]),
        ),
        "parking": Style(
            {"parking": "#cfcbc2", "": "#00000000"}, lambda layer: np.where(layer["kind"] == "basement", "", "parking")
        ),
        "ground": Style({"gardens": _GARDEN, "park": _PARK, "street": _ROAD, "water": _WATER, "": "#f1f0eb"}, "cover"),
        "buildings": Style(
            {"houses": "#c97c58", "flats": "#efbf8d", "towers": "#f9e7cd", **uses, "existing": "#d6d4cf"}, _family_of
        ),
        "trees": Style({"trees": "#7fa862"}),
        **dict.fromkeys(("streets", "entries", "cores", "homes", "entrances", "units", "facades"), NOT_DRAWN),
    }


def _family_of(buildings: Layer) -> list[str]:
    families = {
        form: "houses" if place <= TERRACE else "towers" if place == TOWER else "flats"
        for place, form in enumerate(FORMS)
    }
    pairs = zip(buildings["use"], buildings["type"], strict=True)
    return ["existing" if use == "context" else families[form] if use == RESIDENTIAL else use for use, form in pairs]


def design_layers(local: LocalSite, land: Land, fit: Fit) -> list[Stage]:
    """From the ground up."""
    site, programme, box = local.site, fit.programme, local.boundary.envelope
    view = box.centroid.buffer(0.3 * box.length + 60, quad_segs=1).envelope
    built, arrays = BuiltLayers(local, programme), (STREETS, BLOCKS, BUILDINGS)

    def shaped(found: Shaped) -> Layer:
        parts, row = shapely.get_parts(_valid(local.frame.shapes_out(found[0])), return_index=True)
        return Layer(parts, {"kind": np.array(found[1], object)[row]}, "Polygon").where(shapely.area(parts) > 0.01)

    def plots(plan: Plan) -> Layer:
        ground = plan[GROUND]
        columns = {"plot": np.arange(len(ground.plots)), "use": np.array(ground.uses, object), "locked": False}
        return Layer(
            [max(shapely.get_parts(plot), key=shapely.area) for plot in _valid(local.frame.shapes_out(ground.plots))],
            columns,
            "Polygon",
        )

    def planted(plan: Plan) -> Layer:
        surfaces, parking = plan["street_surfaces"], plan["parking"]
        hard = [
            surfaces.shapes[surfaces["kind"] == "carriageway"],
            parking.shapes[parking["kind"] != "basement"],
            plan["landscape"].shapes,
        ]
        points, crowns = trees(plan, local.frame.shapes_in(np.concatenate(hard)))
        points = np.column_stack([local.frame.points_out(points), local.ground_at(points) + local.datum])
        return Layer(shapely.points(points), {"crown": crowns}, "Point Z")

    def on_a_slope(plan: Plan) -> Layer:
        ground, is_park = plan[GROUND], np.isin(plan[GROUND].kinds, ("park", "green", "kept park"))
        covers = {"street": local.frame.shapes_in(plan["street_surfaces"].shapes), "water": local.shapes("water")}
        return stepped_ground(local, covers | {"park": ground.spaces[is_park], "gardens": np.array([local.boundary])})

    about = {"latitude": np.array([site.latitude], float), "north": site.north}
    given = {"water": local.shapes("water"), "parks": local.shapes("parks")}
    given["no_build"] = shapely.difference(
        local.shapes("obstacles"), shapely.union_all([land.kept_buildings, *given["water"]])
    )
    context = {name: polygons_in(shapely.intersection(shapes, view)) for name, shapes in given.items()}
    fixed = {
        name: Layer(local.frame.shapes_out(shapes), {}, "Polygon") for name, shapes in context.items() if len(shapes)
    }
    fixed = {"site": Layer([site.boundary], about, "MultiPolygon"), **fixed}
    return [
        *derived_layers((), {name: partial(_same, layer) for name, layer in fixed.items()}),
        *derived_layers(arrays, {GROUND: partial(ground_of, land, programme)}),
        *derived_layers(
            (*arrays, GROUND),
            {
                "open_space": lambda plan: shaped((plan[GROUND].spaces, plan[GROUND].kinds)),
                "plots": plots,
                "street_surfaces": lambda plan: shaped(street_surfaces(local, land.outside, view, plan)),
                "landscape": lambda plan: shaped(landscape(plan)),
                "parking": built.parking,
            },
        ),
        *derived_layers((GROUND, "street_surfaces"), {} if local.is_level else {"ground": on_a_slope}),
        *derived_layers(
            (STREETS,), {"streets": partial(_streets, local, programme.standards), "entries": partial(_entries, local)}
        ),
        *derived_layers((*arrays, GROUND), {"buildings": built.buildings}),
        *derived_layers(
            (BUILDINGS, OUTLOOKS),
            {
                CONTEXT: lambda _: _neighbours(local),
                "cores": built.cores,
                "homes": built.homes,
                "entrances": built.entrances,
                "facades": built.facades,
            },
        ),
        *derived_layers(("homes",), {"units": built.units}),
        *derived_layers((*arrays, GROUND, "street_surfaces", "parking", "landscape"), {"trees": planted}),
        *derived_layers((STREETS, BUILDINGS), {GRAPH: partial(_graph, local)}),
        *derived_layers((*arrays, OUTLOOKS, WALLS, *SCHEDULED), {SCHEDULE: partial(schedule_of, local, fit)}),
        *derived_layers((BUILDINGS, *SCHEDULED), {PRESENTATION: partial(presentation_of, local, programme)}),
    ]


def _valid(shapes: Shapes) -> Shapes:
    """Moving a polygon into a national grid rounds its corners, which can make an edge cross another."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def _same(layer: Layer, plan: Plan) -> Layer:
    return layer


def _streets(local: LocalSite, standards: Standards, plan: Plan) -> Layer:
    """A row for each straight length. Real streets are among them where the site lies along them, or they cross it."""
    streets = plan[STREETS]
    lines, is_real = streets.network.lines(), streets.rank == REAL
    shown = ~is_real | streets.fronted | streets.drawn | shapely.contains(local.boundary, shapely.centroid(lines))
    by_width = np.select(
        [streets.widths >= standards.main_width, streets.widths <= standards.mews_width], [MAIN, MEWS], LESSER
    )
    columns = {
        "class": np.array(CLASSES, object)[np.where(streets.drawn, by_width, streets.rank)],
        "width": streets.widths,
    }
    columns |= {
        "existing": is_real & ~streets.drawn,
        "locked": is_real,
        "gradient": np.where(is_real, np.nan, streets.gradients.round(4)),
    }
    return Layer(local.frame.shapes_out(lines), columns, "LineString").where(shown)


def _entries(local: LocalSite, plan: Plan) -> Layer:
    streets = plan[STREETS]
    return Layer(shapely.points(local.frame.points_out(streets.network.points[streets.ways_in])), {}, "Point")


def _neighbours(local: LocalSite) -> ContextBuildings:
    footprints, heights = local.neighbours.shapes, local.neighbours["height"]
    base = local.levels(local.frame.shapes_in(footprints)) + local.datum
    columns = {"use": "context", "base": base.round(6), "top": (base + heights).round(6)}
    return ContextBuildings(
        Layer(footprints, columns | {"storeys": np.maximum(1, heights / 3.1).round().astype(int)}, "Polygon")
    )


def _graph(local: LocalSite, plan: Plan) -> object:
    """The streets, with a node for each building's door after their own."""
    streets, doors = plan[STREETS].network, local.frame.points_out(plan[BUILDINGS].doors)
    used, pairs = np.unique(streets.streets, return_inverse=True)
    network = StreetNetwork(local.frame.points_out(streets.points[used]), pairs.reshape(-1, 2))
    network, nodes = network.divided_at(network.locate(doors))
    return network.graph_with_connectors(doors, nodes)
