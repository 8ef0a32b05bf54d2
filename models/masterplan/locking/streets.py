"""The streets that stay: those that the user drew or locked, and those that lead to what is locked."""

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import lines_in
from townsmith.core.site import LocalSite
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.from_shapes import network_of
from townsmith.models.masterplan.drawn.streets import classes_and_widths, lie_along
from townsmith.models.masterplan.land import GivenStreets, outside_streets
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import BY_THE_BOUNDARY, CLASSES, MEWS, STEPS

_SERVES, _BY_A_PLOT, _AT_THE_BOUNDARY, _ON_FOOT = 45.0, 3.0, 5.0, 50.0


def segments_along(lines: Shapes) -> Floats:
    """(n, 4)"""
    points, line = shapely.get_coordinates(lines_in(lines), return_index=True)
    return np.hstack([points[:-1], points[1:]])[line[:-1] == line[1:]]


def site_streets(local: LocalSite) -> GivenStreets:
    """The locked lines of `site.streets`, less any that are in `site.network` too."""
    lines = local.shapes("streets")
    columns = local.site["streets"].columns if len(lines) else {}
    is_own = np.full(len(lines), columns.get("locked", True), bool) & ~lie_along(lines, outside_streets(local)[0])
    widths = np.full(len(lines), columns.get("width", np.nan))
    return GivenStreets(lines[is_own], widths[is_own], np.full(is_own.sum(), "", object), is_own[is_own])


def with_access(
    local: LocalSite, others: GivenStreets, layer: Layer, doors: Floats, plots: Shapes, standards: Standards
) -> tuple[GivenStreets, float]:
    """Some streets, a layer's locked ones, and its way to those and to some doors and plots; and that way's length."""
    lines, row = shapely.get_parts(local.frame.shapes_in(layer.shapes), return_index=True)
    outside = np.append(outside_streets(local)[0], others.lines)
    is_own = ~lie_along(lines, outside) & ~(layer["existing"][row] & (len(outside) > 0))
    lines, layer = lines[is_own], layer.where(row[is_own])
    if not len(lines):
        return others, 0.0
    network = network_of(lines_in(shapely.set_precision(lines, 1e-4, mode="pointwise")))
    pairs, pieces = network.streets, network.lines()
    source = shapely.STRtree(lines).query_nearest(shapely.centroid(pieces), all_matches=False)[1]
    ranks, widths = (each[source] for each in classes_and_widths(layer, standards))
    stays, driven = layer["locked"][source].copy(), np.flatnonzero(ranks < STEPS)
    if len(driven):
        segments, real = network.points[pairs[driven]].reshape(-1, 4), segments_along(outside)
        nearest, _, gaps = nearest_segments(doors, segments)
        is_nearer = gaps < (nearest_segments(doors, real)[2] if len(real) else np.inf)
        stays[driven[nearest[is_nearer & (gaps < _SERVES)]]] = True
        for plot in plots:
            along = shapely.intersection(
                shapely.buffer(pieces[driven], widths[driven] / 2 + _BY_A_PLOT, cap_style="flat"), plot.boundary
            )
            stays[driven[shapely.length(along) > 2 * _BY_A_PLOT + 1]] = True
    nodes = shapely.points(network.points)
    is_a_start = shapely.dwithin(shapely.multilinestrings(lines_in(outside)) or shapely.LineString(), nodes, 0.1)
    if not is_a_start.any():
        is_a_start = (network.degrees == 1) & ~shapely.contains(local.boundary.buffer(-_AT_THE_BOUNDARY), nodes)
    is_inland = shapely.contains(local.boundary.buffer(-BY_THE_BOUNDARY), nodes)
    while len(more := _next_needed(network, stays & (ranks < STEPS), ranks, is_a_start, is_inland)):
        stays[more], ranks[more] = True, np.minimum(ranks[more], MEWS)
    classes = np.array(CLASSES, object)[ranks[stays]]
    metres = float(network.lengths[stays & ~layer["locked"][source]].sum())
    return GivenStreets(
        *map(np.append, others, (pieces[stays], widths[stays], classes, layer["locked"][source][stays]))
    ), metres


def _next_needed(network: StreetNetwork, stays: Bools, ranks: Ints, is_a_start: Bools, is_inland: Bools) -> Ints:
    """The route from outside to the nearest street that has none, or a street on from one that stops at the edge."""
    pairs, count = network.streets, len(network.points)
    if is_a_start.any():
        costs = np.where(stays, 1e-9, network.lengths * np.where(ranks < STEPS, 1, _ON_FOOT))
        graph = csr_array((costs, tuple(pairs.T)), shape=(count, count))
        far, before, _ = dijkstra(graph, False, np.flatnonzero(is_a_start), return_predecessors=True, min_only=True)
        ends, route = np.unique(pairs[stays]), []
        if len(ends := ends[(far[ends] > 1e-3) & np.isfinite(far[ends])]):
            node = ends[far[ends].argmin()]
            while far[node] > 1e-3:
                route.append(int((np.sort(pairs, axis=1) == sorted((node, before[node]))).all(1).argmax()))
                node = before[node]
            return np.array(route)
    is_a_stub = (np.bincount(pairs[stays].ravel(), minlength=count) == 1) & ~is_inland & ~is_a_start
    onward = np.flatnonzero(is_a_stub[pairs].any(1) & ~stays)
    costs = network.lengths * np.where(is_inland[pairs].any(1), 1, 3) * np.where(ranks < STEPS, 1, _ON_FOOT)
    return onward[np.argsort(costs[onward], kind="stable")[:1]]
