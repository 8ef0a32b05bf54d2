"""A regeneration design as named layers, and as a graph, in the site's coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.frame import Frame
from townsmith.core.layers import Field, Fields, Layer
from townsmith.core.plan import FIELDS, GRAPH, LayerSpec, Plan
from townsmith.core.presentation import PRESENTATION
from townsmith.core.shapes import closed_up, largest_polygon, polygons_in
from townsmith.core.site import DOMAINS, Site, buildings_of
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.street_network import StreetNetwork
from townsmith.core.style import Style
from townsmith.models.landscaping import with_curved_kerbs
from townsmith.models.regeneration.drawn.houses import houses_on
from townsmith.models.regeneration.drawn.leftover import between_lots, curtilage_of, planted, with_leftover
from townsmith.models.regeneration.drawn.pieces import Pieces
from townsmith.models.regeneration.drawn.presenting import NAMES, presentation_of
from townsmith.models.regeneration.drawn.prisms import prism_on
from townsmith.models.regeneration.drawn.services import service_on
from townsmith.models.regeneration.drawn.structures import DrawnLots, drawn_lots
from townsmith.models.regeneration.drawn.styles import COLOURS as COLOURS
from townsmith.models.regeneration.drawn.styles import ILLUSTRATED, PLAIN
from townsmith.models.regeneration.drawn.used_streets import UsedStreets, every_street, used_streets
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.frontages import SLIVER
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.stages import DESIGN, PlaceProgramme
from townsmith.models.regeneration.streets import OUTSIDE, PATH_WIDTH

if TYPE_CHECKING:
    import networkx as nx

_CARRIAGEWAY = 0.58
"""The share of a street's width that is not footway."""
_CRUMB = 0.01
"""m². Rounding can leave nothing of a smaller shape."""
_LABELLED = 15_000.0
"""m². A smaller piece of land left over is labelled only if it is the largest of its use."""


class _Standing(NamedTuple):
    """What stands on each built lot, in the order of their structures."""

    pieces: list[Pieces]


class _Landscape(NamedTuple):
    """The lots, with neighbouring ones of one leftover use merged; and all that is on them."""

    plots: DrawnLots
    pieces: list[Pieces]


_PLACED, _LOTS = LayerSpec("placed_lots", DrawnLots), LayerSpec("drawn_lots", DrawnLots)
_STREETS = LayerSpec("used_streets", UsedStreets)
_STANDING, _LANDSCAPE = LayerSpec("standing", _Standing), LayerSpec("landscaped_lots", _Landscape)


def styles_for(settings: RegenerationSettings, site: Site) -> dict[str, Style]:
    """Illustrated if there are gardens, and otherwise plain."""
    if settings.gardens:
        return {_name_for(name, site): style for name, style in ILLUSTRATED.items()}
    return PLAIN


def _name_for(layer: str, site: Site) -> str:
    """A measure of the user's own may read a layer such as `trees`, which must stay theirs."""
    return f"new_{layer}" if layer in ("plots", "grounds", "carriageways", "trees") and layer in site else layer


def design_layers(site: Site, frame: Frame, fields: Sequence[Field], place: PlaceProgramme) -> list[Stage]:
    """A stage for each exported layer, for the predicted ranks as fields, and for the graph."""
    obstacles = polygons_in(shapely.intersection(site.shapes("obstacles"), site.boundary))
    settings, land, builder = place.settings, place.land, _Builder(place.settings.gardens)
    choose_streets = every_street if settings.leftover == "vacant" else used_streets

    def estate(plan: Plan) -> Estate:
        return plan[DESIGN].setup.estate

    def in_use() -> shapely.Geometry:
        kept = buildings_of(site, kept=True).shapes
        return curtilage_of(frame.shapes_in(kept[shapely.intersects(site.boundary, shapely.point_on_surface(kept))]))

    def all_lots(plan: Plan) -> DrawnLots:
        lots = plan[_PLACED]
        if settings.leftover != "vacant":
            lots = with_leftover(estate(plan), land, in_use(), lots, plan[_STREETS], settings.leftover)
        return _with_unchanged(estate(plan), lots)

    def layers(needs: tuple[LayerSpec[Any], ...], builders: dict[Any, Callable[[Plan], object]]) -> list[Stage]:
        named = {_name_for(key, site) if isinstance(key, str) else key: build for key, build in builders.items()}
        return derived_layers((DESIGN, *needs), named)

    stages = layers((), {_PLACED: lambda plan: drawn_lots(plan[DESIGN])})
    stages += layers((_PLACED,), {_STREETS: lambda plan: choose_streets(estate(plan), plan[_PLACED])})
    stages += layers(
        (_PLACED, _STREETS),
        {
            _LOTS: all_lots,
            _STANDING: lambda plan: builder.build(estate(plan), plan[_PLACED], plan[_STREETS]),
            "site": lambda _: Layer([site.boundary], {"north": site.north}, "MultiPolygon"),
            "obstacles": lambda _: Layer(obstacles, {}, "Polygon"),
            "blocks": lambda plan: Layer(_on_the_map(frame, estate(plan).blocks), {}, "Polygon"),
        },
    )
    stages += layers((_LOTS,), {"lots": lambda plan: _lots(plan, frame)})
    if len(place.estate.source):
        stages += layers((_LOTS,), {"given_lots": lambda plan: _given_lots(plan, frame)})
    if settings.gardens:
        stages += layers((_LOTS, _STREETS, _STANDING), {_LANDSCAPE: lambda plan: _landscape(plan, land - in_use())})
        stages += layers(
            (_PLACED, _LOTS, _STREETS, _STANDING, _LANDSCAPE),
            {
                "plots": lambda plan: _plots(plan[_LANDSCAPE].plots, frame),
                "grounds": lambda plan: _grounds(plan[_LANDSCAPE], plan[_STREETS], frame),
                "carriageways": lambda plan: _carriageways(plan[_STREETS], plan[_LOTS], frame),
                "trees": lambda plan: _trees(plan[_LANDSCAPE], frame),
                PRESENTATION: lambda plan: presentation_of(site, plan[_LANDSCAPE].plots, _buildings(plan, frame, True)),
            },
        )
    stages += layers((_STREETS,), {"streets": lambda plan: _streets(plan[_STREETS], frame)})
    stages += layers((_PLACED, _STANDING), {"buildings": lambda plan: _buildings(plan, frame, settings.gardens)})
    return stages + layers(
        (_PLACED, _STREETS),
        {
            "entrances": lambda plan: _entrances(estate(plan), plan[_PLACED], frame),
            "markers": lambda plan: _markers(plan[_PLACED], frame),
            FIELDS: lambda _: Fields(fields),
            GRAPH: lambda plan: _graph(estate(plan), plan[_PLACED], plan[_STREETS].network, frame),
        },
    )


class _Builder:
    """Builds on each lot. A house is the same in every design of an estate, so the latest's are kept."""

    def __init__(self, gardens: bool) -> None:
        self._gardens = gardens
        self._latest: tuple[Estate, shapely.Geometry, dict[int, Pieces]] | None = None

    def build(self, estate: Estate, lots: DrawnLots, streets: UsedStreets) -> _Standing:
        if (latest := self._latest) is None or latest[0] is not estate:
            latest = self._latest = estate, self._kept_clear(estate), {}
        (_, clear, houses), found = latest, []
        shapely.prepare(clear)
        paths, roads = (
            streets.surface(streets.is_path),
            shapely.multilinestrings(streets.network.lines()[~streets.is_path]),
        )
        shapes, uses, numbers = lots.where(lots.built)
        if self._gardens:
            is_new = (uses != "residential") | ~np.isin(numbers, list(houses))
            for at in np.flatnonzero(is_new & shapely.intersects(clear, shapes)):
                shapes[at] = largest_polygon(shapes[at] - clear, default=shapes[at])
            new = is_new & (uses == "residential")
            drawn = houses_on(shapes[new], estate.lots.fronts[numbers[new]], numbers[new])
            houses.update(zip(numbers[new].tolist(), drawn, strict=True))
        for shape, use, lot in zip(shapes, uses, numbers.tolist(), strict=True):
            known, front = houses if use == "residential" else {}, estate.lots.fronts[lot]
            if lot not in known and self._gardens:
                known[lot] = service_on(shape, use, front, paths, roads, lot)
            elif lot not in known:
                known[lot] = prism_on(shape, use, front, clear)
            found.append(known[lot])
        return _Standing(found)

    def _kept_clear(self, estate: Estate) -> shapely.Geometry:
        """A given lot may reach into its street, or overlap an obstacle a little."""
        if not self._gardens:
            return shapely.multilinestrings(estate.network.lines()).buffer(PATH_WIDTH / 2)
        if estate.given is None or not len(estate.source):
            return shapely.Polygon()
        lines = estate.streets.lines()
        return (
            lines._replace(width=np.where(lines.origin == OUTSIDE, _CARRIAGEWAY, 0.98) * lines.width).surface()
            | estate.given.obstacles
        )


def _on_the_map(frame: Frame, polygons: Shapes) -> Shapes:
    """Rounding can make one that touches itself cross itself."""
    polygons = frame.shapes_out(polygons)
    for at in np.flatnonzero(~shapely.is_valid(polygons)):
        polygons[at] = largest_polygon(shapely.make_valid(polygons[at]))
    return polygons


def _with_unchanged(estate: Estate, lots: DrawnLots) -> DrawnLots:
    if estate.given is None or not len(kept := np.delete(estate.given.lots, estate.source)):
        return lots
    more = kept, np.full(len(kept), "unchanged", object), np.full(len(kept), -1)
    return DrawnLots(*(np.concatenate(pair) for pair in zip(lots, more, strict=True)))


def _lots(plan: Plan, frame: Frame) -> Layer:
    lots, estate = plan[_LOTS], plan[DESIGN].setup.estate
    indices = np.where(lots.lot[:, None] >= 0, estate.indices[lots.lot], np.nan)
    columns = {"use": lots.uses, "structure": lots.structure, "area": shapely.area(lots.shapes)}
    columns |= {f"index_{name}": indices[:, at] for at, name in enumerate(DOMAINS)}
    return Layer(_on_the_map(frame, lots.shapes), columns, "Polygon")


def _given_lots(plan: Plan, frame: Frame) -> Layer:
    """Each as it was given, with what it has become."""
    lots, design = plan[_LOTS], plan[DESIGN]
    estate, queue = design.setup.estate, design.setup.queue
    assert estate.given is not None
    row_of_lot = np.zeros(len(estate.source), int)
    row_of_lot[lots.lot[lots.lot >= 0]] = np.flatnonzero(lots.lot >= 0)
    is_service = (design.owner >= 0) & (queue.homes[design.owner] == 0)
    row = np.full(len(estate.given.lots), len(lots.lot) - 1)
    row[estate.source] = np.where(is_service, design.owner, row_of_lot)
    columns = {"lot": np.arange(len(row)), "use": lots.uses[row], "structure": lots.structure[row]}
    return Layer(_on_the_map(frame, estate.given.lots), columns, "Polygon")


def _landscape(plan: Plan, land: shapely.Geometry) -> _Landscape:
    lots, streets = plan[_LOTS], plan[_STREETS]
    shapes, uses = list(lots.shapes[lots.built]), list(lots.uses[lots.built])
    pieces, paths = list(plan[_STANDING].pieces), streets.surface(streets.is_path)
    for use in dict.fromkeys(lots.uses[~lots.built]):
        own, is_idle = lots.shapes[lots.uses == use], use in ("vacant", "unchanged")
        stay_apart = is_idle or (lots.lot[lots.uses == use] < 0).all()
        for area in own if stay_apart else polygons_in(closed_up(own, SLIVER / 2)):
            pieces.append(Pieces() if is_idle else planted(area, use, paths, len(shapes)))
            shapes.append(area)
            uses.append(use)
    if len(plan[DESIGN].setup.estate.source):
        for area in between_lots(land, lots, streets):
            pieces.append(planted(area, "green", paths, len(shapes)))
            shapes.append(area)
            uses.append("green")
    return _Landscape(DrawnLots(np.array(shapes, object), np.array(uses, object), np.full(len(uses), -1)), pieces)


def _plots(plots: DrawnLots, frame: Frame) -> Layer:
    """The plan labels any plot but a home's with its `name`, so one that needs no label has a blank."""
    areas = shapely.area(plots.shapes)
    is_named = plots.built | (areas > _LABELLED)
    is_named[[np.where(plots.uses == use, areas, 0).argmax() for use in set(plots.uses)]] = True
    is_named &= ~np.isin(plots.uses, ("residential", "vacant", "unchanged", "green"))
    names = [NAMES.get(use, use) if named else " " for use, named in zip(plots.uses, is_named, strict=True)]
    return Layer(
        _on_the_map(frame, plots.shapes), {"use": plots.uses, "structure": plots.structure, "name": names}, "Polygon"
    )


def _grounds(landscape: _Landscape, streets: UsedStreets, frame: Frame) -> Layer:
    rows = [(*each, plot) for plot, pieces in enumerate(landscape.pieces) for each in pieces.grounds]
    rows += [("path", shape, -1) for shape in polygons_in(streets.surface(streets.is_path))]
    kinds, shapes, plot = np.array(rows, object).reshape(-1, 3).T
    plot = plot.astype(int)
    structure = np.ma.masked_where(plot < 0, landscape.plots.structure[plot])
    return Layer(_on_the_map(frame, shapes), {"kind": kinds, "structure": structure}, "Polygon")


def _carriageways(streets: UsedStreets, lots: DrawnLots, frame: Frame) -> Layer:
    surface = with_curved_kerbs(streets.surface(~streets.is_path, _CARRIAGEWAY), 3.0)
    under = lots.shapes[shapely.STRtree(lots.shapes).query(surface, "intersects")]
    parts = polygons_in(surface - shapely.union_all(under))
    return Layer(_on_the_map(frame, parts[shapely.area(parts) > _CRUMB]), {}, "Polygon")


def _trees(landscape: _Landscape, frame: Frame) -> Layer:
    trees = frame.points_out(np.reshape([tree for pieces in landscape.pieces for tree in pieces.trees], (-1, 3)))
    return Layer(shapely.points(trees[:, :2]), {"crown": trees[:, 2].round(1)}, "Point")


def _streets(streets: UsedStreets, frame: Frame) -> Layer:
    lines = streets.network.lines()
    columns = {"length": shapely.length(lines), "path": streets.is_path, "width": streets.width}
    return Layer(frame.shapes_out(lines), columns | {"existing": streets.is_existing}, "LineString")


def _buildings(plan: Plan, frame: Frame, gardens: bool) -> Layer:
    lots, standing = plan[_PLACED], plan[_STANDING].pieces
    structure = np.repeat(np.arange(len(standing)), [len(pieces.buildings) for pieces in standing])
    shapes, tops, storeys, roofs = zip(*(each for pieces in standing for each in pieces.buildings), strict=True)
    columns = {"use": lots.uses[lots.built][structure], "structure": structure, "base": 0, "top": tops}
    if gardens:
        columns |= {"building": np.arange(len(shapes)), "storeys": storeys, "roof": roofs}
    return Layer(frame.shapes_out(np.array(shapes, object)), columns, "Polygon")


def _entrances(estate: Estate, lots: DrawnLots, frame: Frame) -> Layer:
    points = shapely.points(frame.points_out(estate.entrances[lots.lot[lots.built]]))
    return Layer(points, {"use": lots.uses[lots.built], "structure": lots.structure[lots.built]}, "Point")


def _markers(lots: DrawnLots, frame: Frame) -> Layer:
    """For services too small to see."""
    small = lots.built & (shapely.area(lots.shapes) < 1000) & (lots.uses != "residential")
    return Layer(frame.shapes_out(shapely.centroid(lots.shapes[small])), {"use": lots.uses[small]}, "Point")


def _graph(estate: Estate, drawn: DrawnLots, network: StreetNetwork, frame: Frame) -> "nx.Graph":
    """Each structure is a node on its street, at its entrance."""
    nodes, streets = np.unique(network.streets, return_inverse=True)
    network, entrances = (
        StreetNetwork(network.points[nodes], streets.reshape(-1, 2)),
        estate.entrances[drawn.lot[drawn.built]],
    )
    graph = replace(network, points=frame.points_out(network.points)).graph_with_stops(
        frame.points_out(entrances), network.locate(entrances)
    )
    for node, kind in enumerate(["street"] * len(nodes) + drawn.uses[drawn.built].tolist()):
        graph.nodes[node]["kind"] = kind
    return graph
