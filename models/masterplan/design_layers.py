"""The stages that only draw: each exported layer, from an evolved design's arrays or from a user's own shapes."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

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
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, placed, viewpoints
from townsmith.models.masterplan.blocks import BLOCKS
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.built_layers import BuiltLayers
from townsmith.models.masterplan.fitting import Fit, Fitter
from townsmith.models.masterplan.infill.edges import EDGES, KINDS, PlotEdges
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.plots import GROUND, ground_of
from townsmith.models.masterplan.presenting import presentation_of
from townsmith.models.masterplan.rules import Rules
from townsmith.models.masterplan.schedule import PUBLIC, SCHEDULED, schedule_of
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import CLASSES, REAL, STREETS, class_by_width
from townsmith.models.masterplan.surfaces import Shaped, landscape, street_surfaces, trees
from townsmith.models.stepped_ground import stepped_ground

_Held = TypeVar("_Held")
_Builders = Mapping[str, Callable[[Plan], Layer]]
_ARRAYS = (STREETS, STOCK, OPEN_LAND)


def evolved_layers(local: LocalSite, fitter: Fitter, fit: Fit) -> list[Stage]:
    """Each layer has the rows of what was evolved, and then those of what is locked."""
    built, vacant, locked = BuiltLayers(local, fitter.standards), fitter.pins.vacant, fitter.pins.parts

    def plots(plan: Plan) -> Layer:
        ground, count = plan[GROUND], len(fitter.land.vacant)
        shapes, names = ground.plots.copy(), np.full(len(ground.plots), "", object)
        is_locked = np.arange(len(shapes)) >= len(shapes) - count
        shapes[is_locked], names[is_locked] = vacant.shapes[:count], vacant["name"][:count]
        columns = {"plot": np.arange(len(shapes)), "name": names, "use": np.array(ground.uses, object)}
        outlines = [max(shapely.get_parts(plot), key=shapely.area) for plot in _valid(local.frame.shapes_out(shapes))]
        return Layer(outlines, columns | {"locked": is_locked}, "Polygon")

    def planted(plan: Plan) -> Layer:
        surfaces, parking = plan["street_surfaces"], plan["parking"]
        hard = [
            surfaces.shapes[surfaces["kind"] == "carriageway"],
            parking.shapes[parking["kind"] != "basement"],
            plan["landscaping"].shapes,
        ]
        points, crowns = trees(plan, local.frame.shapes_in(np.concatenate(hard)))
        points = np.column_stack([local.frame.points_out(points), local.ground_at(points) + local.datum])
        return Layer(shapely.points(points), {"crown": crowns}, "Point Z")

    def with_locked(name: str, build: Callable[[Plan], Layer], plan: Plan) -> Layer:
        own = build(plan)
        if locked is None:
            return own
        other, columns = locked.layers[name], {}
        firsts = {"building": len(plan[BUILDINGS].heads), "plot": len(plan[GROUND].plots), "home": len(own)}
        for column, cells in own.columns.items():
            columns[column] = np.concatenate(
                [cells, other[column] + firsts[column] if column in firsts else other[column]]
            )
        return Layer(np.concatenate([own.shapes, other.shapes]), columns, own.geometry_type)

    builders: _Builders = {
        "open_space": lambda plan: _shaped(local, (plan[GROUND].spaces, plan[GROUND].kinds)).with_columns(
            {"name": "", "locked": False}
        ),
        "plots": plots,
        "landscaping": lambda plan: _shaped(local, landscape(plan)),
        "parking": built.parking,
        "buildings": built.buildings,
        "cores": built.cores,
        "homes": built.homes,
        "entrances": built.entrances,
        "trees": planted,
    }
    builders = {name: partial(with_locked, name, build) for name, build in builders.items()}
    ground = derived_layers((STREETS, BLOCKS, BUILDINGS), {GROUND: partial(ground_of, fitter.land)})
    return [*ground, *_layers(local, fitter.land, fitter.edges, fit.rules, builders, (BLOCKS, BUILDINGS, GROUND))]


def given_layers(
    local: LocalSite, land: Land, edges: PlotEdges | None, rules: Rules, layers: Mapping[str, Layer]
) -> list[Stage]:
    """Those of a scheme, with the ones that follow from them."""
    return _layers(local, land, edges, rules, {name: partial(same, layer) for name, layer in layers.items()}, ())


def _layers(
    local: LocalSite, land: Land, edges: PlotEdges | None, rules: Rules, own: _Builders, needs: tuple[object, ...]
) -> list[Stage]:
    """From the ground up. The builders in `own` read the layers in `needs`."""
    box, standards = local.boundary.envelope, rules.programme.standards
    view = box.centroid.buffer(0.3 * box.length + 60, quad_segs=1).envelope

    def built(*names: str, also: tuple[str, ...] = ()) -> list[Stage]:
        return derived_layers((*_ARRAYS, *needs, *also), {name: own[name] for name in names})  # type: ignore[arg-type]

    def on_a_slope(plan: Plan) -> Layer:
        spaces, into = plan["open_space"], local.frame.shapes_in
        covers = {"street": into(plan["street_surfaces"].shapes), "water": local.shapes("water")}
        covers |= {"park": into(spaces.shapes[np.isin(spaces["kind"], PUBLIC)]), "gardens": np.array([local.boundary])}
        return stepped_ground(local, covers)

    surfaces = {"street_surfaces": lambda plan: _shaped(local, street_surfaces(local, land.outside, view, plan))}
    lines = {"streets": partial(_streets, local, land, standards), "entries": partial(_entries, local)}
    measured = (*_ARRAYS, OUTLOOKS, WALLS, *SCHEDULED)
    return [
        *derived_layers((), {name: partial(same, layer) for name, layer in _context(local, land, view).items()}),
        *built("open_space", "plots"),
        *derived_layers((STREETS,), surfaces),
        *built("landscaping", "parking"),
        *derived_layers(("open_space", "street_surfaces"), {} if local.is_level else {"ground": on_a_slope}),
        *derived_layers((STREETS,), lines),
        *derived_layers((), {EDGES.name: partial(same, _edges(local, edges))}),
        *built("buildings", "cores", "homes", "entrances"),
        *derived_layers((OUTLOOKS,), {CONTEXT: lambda _: _neighbours(local), "facades": partial(_facades, local)}),
        *derived_layers(("homes",), {"units": _units}),
        *built("trees", also=("street_surfaces", "parking", "landscaping")),
        *derived_layers((STREETS, STOCK), {GRAPH: partial(_graph, local)}),
        *derived_layers(measured, {SCHEDULE: partial(schedule_of, local, rules)}),
        *derived_layers(measured, {PRESENTATION: partial(presentation_of, local, rules)}),
    ]


def same(held: _Held, plan: Plan) -> _Held:
    """For a layer that is the same in every plan."""
    return held


def _context(local: LocalSite, land: Land, view: shapely.Polygon) -> dict[str, Layer]:
    site, given = local.site, {"water": local.shapes("water"), "parks": local.shapes("parks")}
    given["no_build"] = shapely.difference(
        local.shapes("obstacles"), shapely.union_all([land.kept_buildings, *given["water"]])
    )
    context = {name: polygons_in(shapely.intersection(shapes, view)) for name, shapes in given.items()}
    about = {"latitude": np.array([site.latitude], float), "north": site.north}
    return {"site": Layer([site.boundary], about, "MultiPolygon")} | {
        name: Layer(local.frame.shapes_out(shapes), {}, "Polygon") for name, shapes in context.items() if len(shapes)
    }


def _shaped(local: LocalSite, found: Shaped) -> Layer:
    parts, row = shapely.get_parts(_valid(local.frame.shapes_out(found[0])), return_index=True)
    return Layer(parts, {"kind": np.array(found[1], object)[row]}, "Polygon").where(shapely.area(parts) > 0.01)


def _valid(shapes: Shapes) -> Shapes:
    """Moving a polygon into a national grid rounds its corners, which can make an edge cross another."""
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def _edges(local: LocalSite, edges: PlotEdges | None) -> Layer | None:
    if edges is None:
        return None
    lines = local.frame.shapes_out(shapely.linestrings(edges.segments.reshape(-1, 2, 2)))
    return Layer(lines, {"kind": np.array(KINDS, object)[edges.kind], "setback": edges.setback}, "LineString")


def _streets(local: LocalSite, land: Land, standards: Standards, plan: Plan) -> Layer:
    """A row for each straight length. Real streets are among them where the site lies along them, or they cross it."""
    streets = plan[STREETS]
    lines, is_real = streets.network.lines(), streets.rank == REAL
    shown = ~is_real | streets.fronted | streets.drawn | shapely.contains(local.boundary, shapely.centroid(lines))
    classes = np.array(CLASSES, object)[
        np.where(streets.drawn, class_by_width(streets.widths, standards), streets.rank)
    ]
    is_locked = is_real.copy()
    if streets.drawn.any():
        source = land.streets.network.locate(streets.segments[streets.drawn].reshape(-1, 2, 2).mean(1)).street
        is_locked[streets.drawn] = land.streets.locked[source]
        classes[streets.drawn] = np.where((own := land.streets.classes[source]) == "", classes[streets.drawn], own)
    columns = {"class": classes, "width": streets.widths, "existing": is_real & ~streets.drawn, "locked": is_locked}
    columns["gradient"] = np.where(is_real, np.nan, streets.gradients.round(4))
    return Layer(local.frame.shapes_out(lines), columns, "LineString").where(shown)


def _entries(local: LocalSite, plan: Plan) -> Layer:
    streets = plan[STREETS]
    return Layer(shapely.points(local.frame.points_out(streets.network.points[streets.ways_in])), {}, "Point")


def _units(plan: Plan) -> Layer:
    """A point in each home, by which a report colours the buildings."""
    homes = plan["homes"]
    points = np.column_stack([shapely.get_coordinates(shapely.centroid(homes.shapes)), homes["level"] + 1.5])
    return Layer(shapely.points(points), {"unit": homes["home"], "storey": homes["storey"]}, "Point Z")


def _facades(local: LocalSite, plan: Plan) -> Layer:
    """`unit` repeats `home`, as other models name it."""
    outlooks = plan[OUTLOOKS]
    points, normals = viewpoints(outlooks.stacks)
    home, (normal_x, normal_y) = outlooks.unit_of_facade, local.frame.vectors_out(normals).T
    columns = {"home": home, "unit": home, "normal_x": normal_x, "normal_y": normal_y}
    return Layer(placed(local.frame, local.datum, points), columns, "Point Z")


def _neighbours(local: LocalSite) -> ContextBuildings:
    footprints, heights = local.neighbours.shapes, local.neighbours["height"]
    base = local.levels(local.frame.shapes_in(footprints)) + local.datum
    columns = {"use": "context", "base": base.round(6), "top": (base + heights).round(6)}
    return ContextBuildings(
        Layer(footprints, columns | {"storeys": np.maximum(1, heights / 3.1).round().astype(int)}, "Polygon")
    )


def _graph(local: LocalSite, plan: Plan) -> object:
    """The streets, with a node for each building's door after their own."""
    streets, doors = plan[STREETS].network, local.frame.points_out(plan[STOCK].doors)
    if not len(streets.streets):
        return streets.graph()
    used, pairs = np.unique(streets.streets, return_inverse=True)
    network = StreetNetwork(local.frame.points_out(streets.points[used]), pairs.reshape(-1, 2))
    network, nodes = network.divided_at(network.locate(doors))
    return network.graph_with_connectors(doors, nodes)
