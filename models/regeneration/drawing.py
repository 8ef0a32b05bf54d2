"""A regeneration design as named layers with simple buildings, and as a graph, in the site's coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.frame import Frame
from townsmith.core.layers import Drawing, Field, Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.street_network import StreetPositions
from townsmith.models.regeneration.placement import VACANT
from townsmith.models.regeneration.problem import RegenerationDesign
from townsmith.models.site import DOMAINS, SERVICE_KINDS, Site

if TYPE_CHECKING:
    import networkx as nx

_USES = (*SERVICE_KINDS, "residential")
_COLOURS = {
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


def draw(
    site: Site, frame: Frame, fields: Sequence[Field], design: RegenerationDesign, only: str | None = None
) -> Drawing:
    """The layers of a design, with the predicted ranks as `fields` and its graph on demand. `only` is not used."""
    estate, plots = design.setup.estate, list(_drawn_lots(design))
    shapes, uses = np.array([plot.shape for plot in plots], object), np.array([plot.use for plot in plots], object)
    lots = np.array([plot.lot for plot in plots])
    built = uses != "vacant"
    structure = np.ma.masked_array(np.cumsum(built) - 1, ~built)
    indices = {f"index_{name}": estate.indices[lots, at] for at, name in enumerate(DOMAINS)}
    columns = {"use": uses, "structure": structure, "area": shapely.area(shapes), **indices}
    lines = estate.network.lines()
    through = shapely.intersects(
        shapely.union_all(shapes[built]), shapely.line_interpolate_point(lines, 0.5, normalized=True)
    )
    paths = shapely.multilinestrings(lines).buffer(_PATH_WIDTH / 2)
    shapely.prepare(paths)
    tall = np.flatnonzero(np.isin(uses, list(_HEIGHTS)))
    footprints = np.array([_footprint(plots[row], estate.lots.fronts[lots[row]], paths) for row in tall], object)
    heights = {"base": np.zeros(len(tall)), "top": np.array([_HEIGHTS[use] for use in uses[tall]])}
    entrances = shapely.points(frame.points_out(estate.entrances[lots[built]]))
    small = built & (shapely.area(shapes) < 1000) & (uses != "residential")
    layers = [
        Layer.of_one_kind("site", "MultiPolygon", [site.boundary], "street", "#b9b9b9", north=np.array([site.north])),
        Layer.of_one_kind(
            "obstacles",
            "Polygon",
            polygons_in(shapely.intersection(site.obstacles, site.boundary)),
            "obstacle",
            "#a3c9e0",
        ),
        Layer("blocks", "Polygon", frame.shapes_out(estate.blocks), {}, ["vacant"] * len(estate.blocks), _COLOURS),
        Layer("lots", "Polygon", frame.shapes_out(shapes), columns, list(uses), _COLOURS),
        Layer("streets", "LineString", frame.shapes_out(lines), {"length": shapely.length(lines), "path": through}),
        Layer(
            "buildings",
            "Polygon",
            frame.shapes_out(footprints),
            {"use": uses[tall], "structure": structure[tall], **heights},
            list(uses[tall]),
            _COLOURS,
        ),
        Layer("entrances", "Point", entrances, {"use": uses[built], "structure": structure[built]}),
        Layer(
            "markers",
            "Point",
            frame.shapes_out(shapely.centroid(shapes[small])),
            {"use": uses[small]},
            list(uses[small]),
            _COLOURS,
        ),
    ]
    return Drawing(
        layers, fields, graph=partial(_graph, design, frame, [plot for plot in plots if plot.use != "vacant"])
    )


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


def _footprint(plot: _DrawnLot, front: Floats, paths: shapely.Geometry) -> shapely.Polygon:
    """What lies behind a margin of the lot's edge, within a building's depth of its entrance, and off the paths."""
    size = np.sqrt(plot.shape.area)
    inner = plot.shape.buffer(-size / 16, join_style="mitre")
    near = shapely.LineString(front).buffer(max(14.0, 0.45 * size), cap_style="square")
    return max(
        polygons_in((inner & near) - paths if paths.intersects(plot.shape) else inner & near),
        key=lambda part: part.area,
        default=plot.shape,
    )


def _graph(design: RegenerationDesign, frame: Frame, structures: list[_DrawnLot]) -> "nx.Graph":
    """Each structure is a node on its street, at its entrance."""
    estate, lots = design.setup.estate, [plot.lot for plot in structures]
    first = len(estate.network.points)
    points, entrances = np.split(
        frame.points_out(np.concatenate([estate.network.points, estate.entrances[lots]])), [first]
    )
    positions = StreetPositions(estate.positions.street[lots], estate.positions.along[lots])
    graph = replace(estate.network, points=points).graph_with_stops(entrances, positions)
    for node, kind in enumerate(["street"] * first + [plot.use for plot in structures]):
        graph.nodes[node]["kind"] = kind
    return graph
