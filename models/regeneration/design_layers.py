"""A regeneration design as named layers with simple buildings, and as a graph, in the site's coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.layers import Field, Fields, Layer
from townsmith.core.plan import FIELDS, GRAPH, LayerSpec, Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.site import DOMAINS, SERVICE_KINDS, Site
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.street_network import StreetPositions
from townsmith.core.style import NOT_DRAWN, Style
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.placement import VACANT
from townsmith.models.regeneration.stages import DESIGN, RegenerationDesign

if TYPE_CHECKING:
    import networkx as nx

_USES = (*SERVICE_KINDS, "residential")
COLOURS = {
    "residential": "#f0c05a",
    "education": "#825a9b",
    "commercial": "#4f8fc9",
    "convenience": "#e37727",
    "health": "#c9352b",
    "open_space": "#6ead61",
    "transport": "#1f1f1f",
    "vacant": "#e9ebdf",
}
_HEIGHTS = {
    "residential": 7.0,
    "education": 8.0,
    "commercial": 9.0,
    "convenience": 5.0,
    "health": 7.0,
    "transport": 3.0,
}
_SEAM, _PATH_WIDTH = 1e-4, 2.5


class _DrawnLot(NamedTuple):
    shape: shapely.Polygon
    use: str
    lot: int
    """That it is entered by."""


class _Lots(NamedTuple):
    """A design's lots as they are drawn, in the frame."""

    shapes: Shapes
    uses: Column
    lot: Ints
    """That each is entered by."""

    @property
    def built(self) -> Bools:
        return self.uses != "vacant"

    @property
    def structure(self) -> Ints:
        return np.ma.masked_array(np.cumsum(self.built) - 1, ~self.built)


_LOTS = LayerSpec("drawn_lots", _Lots)
STYLES = {
    "site": Style({"street": "#b9b9b9"}),
    "obstacles": Style({"obstacle": "#a3c9e0"}),
    "blocks": Style(COLOURS, lambda blocks: ["vacant"] * len(blocks)),
    **dict.fromkeys(("lots", "buildings", "markers"), Style(COLOURS, "use")),
    **dict.fromkeys(("streets", "entrances"), NOT_DRAWN),
}


def design_layers(site: Site, frame: Frame, fields: Sequence[Field], street_width: float) -> list[Stage]:
    """A stage for each exported layer, for the predicted ranks as fields, and for the graph."""
    obstacles = polygons_in(shapely.intersection(site.shapes("obstacles"), site.boundary))
    buildings = _Buildings(frame)

    def estate(plan: Plan) -> Estate:
        return plan[DESIGN].setup.estate

    def as_lots(plan: Plan) -> _Lots:
        shapes, uses, lots = zip(*_drawn_lots(plan[DESIGN]), strict=True)
        return _Lots(np.array(shapes, object), np.array(uses, object), np.array(lots))

    return derived_layers((DESIGN,), {_LOTS: as_lots}) + derived_layers(
        (DESIGN, _LOTS),
        {
            "site": lambda _: Layer([site.boundary], {"north": site.north}, "MultiPolygon"),
            "obstacles": lambda _: Layer(obstacles, {}, "Polygon"),
            "blocks": lambda plan: Layer(frame.shapes_out(estate(plan).blocks), {}, "Polygon"),
            "lots": lambda plan: _lots(estate(plan), plan[_LOTS], frame),
            "streets": lambda plan: _streets(estate(plan), plan[_LOTS], frame, street_width),
            "buildings": lambda plan: buildings.layer(estate(plan), plan[_LOTS]),
            "entrances": lambda plan: _entrances(estate(plan), plan[_LOTS], frame),
            "markers": lambda plan: _markers(plan[_LOTS], frame),
            FIELDS: lambda _: Fields(fields),
            GRAPH: lambda plan: _graph(estate(plan), plan[_LOTS], frame),
        },
    )


def _lots(estate: Estate, lots: _Lots, frame: Frame) -> Layer:
    indices = {f"index_{name}": estate.indices[lots.lot, at] for at, name in enumerate(DOMAINS)}
    columns = {"use": lots.uses, "structure": lots.structure, "area": shapely.area(lots.shapes), **indices}
    return Layer(frame.shapes_out(lots.shapes), columns, "Polygon")


def _streets(estate: Estate, lots: _Lots, frame: Frame, width: float) -> Layer:
    """One that a service has been built across is a path through it."""
    lines = estate.network.lines()
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    through = shapely.intersects(shapely.union_all(lots.shapes[lots.built]), middles)
    columns = {"length": shapely.length(lines), "path": through, "width": np.where(through, _PATH_WIDTH, width)}
    return Layer(frame.shapes_out(lines), columns, "LineString")


def _entrances(estate: Estate, lots: _Lots, frame: Frame) -> Layer:
    points = shapely.points(frame.points_out(estate.entrances[lots.lot[lots.built]]))
    return Layer(points, {"use": lots.uses[lots.built], "structure": lots.structure[lots.built]}, "Point")


def _markers(lots: _Lots, frame: Frame) -> Layer:
    """For services too small to see."""
    small = lots.built & (shapely.area(lots.shapes) < 1000) & (lots.uses != "residential")
    return Layer(frame.shapes_out(shapely.centroid(lots.shapes[small])), {"use": lots.uses[small]}, "Point")


class _Buildings:
    """Draws a building on each lot. A house is the same in every design of an estate, so the latest's are kept."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._latest: tuple[Estate, shapely.Geometry, dict[int, shapely.Polygon]] | None = None

    def layer(self, estate: Estate, lots: _Lots) -> Layer:
        if (latest := self._latest) is None or latest[0] is not estate:
            latest = self._latest = estate, shapely.multilinestrings(estate.network.lines()).buffer(_PATH_WIDTH / 2), {}
        _, paths, houses = latest
        shapely.prepare(paths)
        tall, footprints = np.flatnonzero(np.isin(lots.uses, list(_HEIGHTS))), []
        for shape, use, lot in zip(lots.shapes[tall], lots.uses[tall], lots.lot[tall].tolist(), strict=True):
            known = houses if use == "residential" else {}
            if lot not in known:
                known[lot] = _footprint(shape, estate.lots.fronts[lot], paths)
            footprints.append(known[lot])
        tops = [_HEIGHTS[use] for use in lots.uses[tall]]
        columns = {"use": lots.uses[tall], "structure": lots.structure[tall], "base": 0, "top": tops}
        return Layer(self._frame.shapes_out(np.array(footprints, object)), columns, "Polygon")


def _drawn_lots(design: RegenerationDesign) -> Iterator[_DrawnLot]:
    """A service's lots are merged into one. One that is smaller than its lot is cut from it."""
    lots, queue = design.setup.estate.lots, design.setup.queue
    for item, lot in enumerate(design.entrance[queue.homes == 0].tolist()):
        use, own = _USES[queue.use[item]], design.owner == item
        if own.sum() > 1:
            parts = [
                *lots.shapes[own],
                *(part for part in lots.crossings[own[lots.pairs].all(axis=1)] if part is not None),
            ]
            merged = shapely.union_all(shapely.buffer(parts, _SEAM, join_style="mitre")).buffer(
                -_SEAM, join_style="mitre"
            )
            yield _DrawnLot(
                _without_junctions(merged, lots.shapes[~own], queue.most_area[item]).simplify(_SEAM), use, lot
            )
        elif lots.shapes[lot].area <= queue.most_area[item]:
            yield _DrawnLot(lots.shapes[lot], use, lot)
        else:
            corner, cutter = _corner_of(
                lots.shapes[lot], lots.fronts[lot], (queue.least_area[item] + queue.most_area[item]) / 2
            )
            yield _DrawnLot(corner, use, lot)
            yield from (
                _DrawnLot(rest, "vacant", lot) for rest in polygons_in(lots.shapes[lot] - cutter) if rest.area > 1
            )
    for lot in np.flatnonzero((design.owner == VACANT) | (queue.homes[design.owner] > 0)).tolist():
        yield _DrawnLot(lots.shapes[lot], "vacant" if design.owner[lot] == VACANT else "residential", lot)


def _without_junctions(shape: shapely.Polygon, other_lots: Shapes, most: float) -> shapely.Polygon:
    """Junctions that a structure surrounds become part of it too, if its area allows."""
    holes = shapely.polygons(list(shape.interiors)) if shape.interiors else []
    inhabited = [hole.exterior for hole in holes if shapely.intersects(hole.buffer(-0.01), other_lots).any()]
    filled = shapely.Polygon(shape.exterior, inhabited)
    return filled if filled.area <= most else shape


def _corner_of(lot: shapely.Polygon, front: Floats, area: float) -> tuple[shapely.Polygon, shapely.Polygon]:
    """The corner of a lot that has this area, and the box that cuts it off. The rest keeps half of the frontage."""
    start, end = front
    (x, y), (dx, dy) = start, end - start
    frame = Frame(x, y, float(np.arctan2(dy, dx)))
    half, low, high = np.hypot(dx, dy) / 2, 0.0, 3 * lot.length
    for _ in range(40):
        size = (low + high) / 2
        cutter = frame.shapes_out(shapely.box(-size, -size, min(size, half) + max(0, size - lot.length), size))
        corner = max(polygons_in(lot.intersection(cutter)), key=lambda part: part.area, default=lot)
        low, high = (size, high) if corner.area < area else (low, size)
    return corner, cutter


def _footprint(plot: shapely.Polygon, front: Floats, paths: shapely.Geometry) -> shapely.Polygon:
    """What lies behind a margin of the lot's edge, within a building's depth of its entrance, and off the paths."""
    size = np.sqrt(plot.area)
    inner = plot.buffer(-size / 16, join_style="mitre")
    near = shapely.LineString(front).buffer(max(14.0, 0.45 * size), cap_style="square")
    return max(
        polygons_in((inner & near) - paths if paths.intersects(plot) else inner & near),
        key=lambda part: part.area,
        default=plot,
    )


def _graph(estate: Estate, drawn: _Lots, frame: Frame) -> "nx.Graph":
    """Each structure is a node on its street, at its entrance."""
    lots = drawn.lot[drawn.built]
    first = len(estate.network.points)
    points, entrances = np.split(
        frame.points_out(np.concatenate([estate.network.points, estate.entrances[lots]])), [first]
    )
    positions = StreetPositions(estate.positions.street[lots], estate.positions.along[lots])
    graph = replace(estate.network, points=points).graph_with_stops(entrances, positions)
    for node, kind in enumerate(["street"] * first + drawn.uses[drawn.built].tolist()):
        graph.nodes[node]["kind"] = kind
    return graph
