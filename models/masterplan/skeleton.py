"""The streets that a design starts from: its loops, the links that join them to the real streets, and spurs into
the arms of the site. Each `EdgeTreatment` gives one, once for the site."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.segments import nearest_segments
from townsmith.core.street_network import connected_pieces
from townsmith.models.geometry import ray_meets, unit
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.mesh import (
    CLOSED,
    LINK,
    NODES,
    OUTSIDE,
    Mesh,
    add_edge,
    add_node,
    chain,
    divide,
    empty_mesh,
    pairs_of,
)
from townsmith.models.masterplan.rings import Ring
from townsmith.models.masterplan.routes import Router
from townsmith.models.masterplan.ways_in import Gate

_SNAP, _SHORTEST_SPUR, _SPUR_ROOM, _MOST_SPURS = 16.0, 35.0, 22.0, 60
_LONGEST_STRAIGHT_LINK = 110.0


class Skeleton(NamedTuple):
    """A mesh, and what its nodes are."""

    mesh: Mesh
    faces: Ints
    """A half-edge inside each ring."""
    joins: Ints
    """The nodes that lie on a real street."""
    entries: Ints
    """The nodes that are ways in with no street known beyond them."""


def skeleton_of(land: Land, router: Router, rings: Sequence[Ring], gates: Sequence[Gate], reach: float) -> Skeleton:
    """Spurs go to any land that is more than `reach` metres from a street."""
    draft = _Draft(land, router, rings, len(gates))
    for gate in gates:
        draft.link_gate(gate)
    draft.link_pieces()
    draft.mark_side_streets()
    for _ in range(_MOST_SPURS):
        if not draft.add_spur(reach):
            break
    return Skeleton(draft.mesh, *(np.array(each, np.int64) for each in (draft.faces, draft.joins, draft.entries)))


class _Draft:
    def __init__(self, land: Land, router: Router, rings: Sequence[Ring], gates: int) -> None:
        self.land, self.router = land, router
        corners = sum(len(ring.corners) for ring in rings) + 3 * len(land.streets.segments)
        self.mesh = empty_mesh(corners + 40 * gates + 600 + int(land.buildable.area / 500))
        self.faces, self.joins, self.entries = [self._add_ring(ring) for ring in rings], list[int](), list[int]()
        cores = shapely.union_all([shapely.Polygon(ring.corners) for ring in rings])
        self._served = shapely.contains_xy(cores, *router.points.T)
        self._real = land.streets.segments[land.fronted]
        self._real_widths = land.streets.widths[land.fronted]

    def _add_ring(self, ring: Ring) -> int:
        nodes = [add_node(self.mesh, x, y) for x, y in ring.corners.tolist()]
        halves = [
            add_edge(self.mesh, *each) for each in zip(nodes, [*nodes[1:], nodes[0]], ring.kinds.tolist(), strict=True)
        ]
        for half, after in zip(halves, [*halves[1:], halves[0]], strict=True):
            chain(self.mesh, half, after)
            chain(self.mesh, after ^ 1, half ^ 1)
        return halves[0]

    def _segments(self, edges: Ints | Bools) -> Floats:
        return self.mesh.points[pairs_of(self.mesh)[edges]].reshape(-1, 4)

    def _built(self) -> Bools:
        return self.mesh.kind[: len(pairs_of(self.mesh))] < OUTSIDE

    def _pieces(self) -> Ints:
        pairs = pairs_of(self.mesh)
        return connected_pieces(pairs[self.mesh.kind[: len(pairs)] != CLOSED], self.mesh.counts[NODES])

    def link_gate(self, gate: Gate) -> None:
        """Straight to the nearest street where that is near and clear, and otherwise by the router."""
        edges, point = np.flatnonzero(self._built()), np.array(gate.point)
        corners = None
        if len(edges):
            foot = self._foot(point, edges)[1]
            corners = [point] if self._is_clear(point, foot) else self._routed(point, edges)
            if corners is not None and np.hypot(*(foot - point)) < 4:
                return
        if corners is None:
            if (start := self._place_by(point)) is None:
                return
            nodes = self._add_path([point, self._inward(point, start)])
        else:
            nodes = self._add_path(corners, edges)
        (self.joins if gate.on_a_street else self.entries).append(nodes[0])

    def mark_side_streets(self) -> None:
        """Put a node on a ring wherever a real street would carry on into it, so that the grid makes a crossroads."""
        mesh = self.mesh
        for x, y, dx, dy in self.land.side_streets.tolist():
            edges = np.flatnonzero(mesh.kind[: len(pairs_of(mesh))] == OUTSIDE)
            distances = [ray_meets(x, y, dx, dy, *segment) for segment in self._segments(edges).tolist()]
            if min(distances, default=np.inf) < 40:
                edge, point = edges[np.argmin(distances)], np.array([x, y]) + min(distances) * np.array([dx, dy])
                if np.hypot(*(mesh.points[pairs_of(mesh)[edge]] - point).T).min() > _SNAP:
                    mesh.heading[mesh.origin[divide(mesh, 2 * edge, *point.tolist())]] = dx, dy

    def link_pieces(self) -> None:
        """Join each loop that has no way in, and each piece of the user's streets, to whatever is nearest."""
        hopeless: set[int] = set()
        while True:
            pieces, pairs, built = self._pieces(), pairs_of(self.mesh), self._built()
            by_a_street = pairs[self.mesh.kind[: len(pairs)] == OUTSIDE].ravel()
            settled = pieces[[*by_a_street, *self.joins, *self.entries, *hopeless]]
            if not len(loose := np.flatnonzero(built & ~np.isin(pieces[pairs[:, 0]], settled))):
                break
            own = built & (pieces[pairs[:, 0]] == pieces[pairs[loose[0], 0]])
            if not self._bridge(np.flatnonzero(own), np.flatnonzero(built & ~own)):
                hopeless.add(pairs[loose[0], 0])
        self._join_neighbours()
        self._link_drawn_streets()

    def _join_neighbours(self) -> None:
        """Pieces that each have a way in are still joined if a street can run between them."""
        tried: set[int] = set()
        while True:
            pieces, pairs, built = self._pieces(), pairs_of(self.mesh), self._built()
            if not len(left := np.flatnonzero(built & ~np.isin(pieces[pairs[:, 0]], pieces[list(tried)]))):
                return
            own = built & (pieces[pairs[:, 0]] == pieces[pairs[left[0], 0]])
            if not self._bridge(np.flatnonzero(own), np.flatnonzero(built & ~own), by_real=False):
                tried.add(pairs[left[0], 0])

    def _link_drawn_streets(self) -> None:
        streets, router = self.land.streets, self.router
        piece = streets.network.pieces()[streets.network.streets[:, 0]]
        is_joined = np.isin(piece, piece[~streets.drawn])
        for each in np.unique(piece[~is_joined]).tolist():
            own, others = streets.segments[piece == each], streets.segments[is_joined & self.land.fronted]
            is_joined |= piece == each
            ends = self.mesh.points[np.unique(pairs_of(self.mesh)[~self._built()])]
            ends = np.concatenate([ends, self.mesh.points[self.joins]])
            if not len(others) or (len(ends) and nearest_segments(ends, own)[2].min() < 20):
                continue
            near = streets.widths.max() + 2 * router.cell
            costs, onward = router.costs_from(router.distances_to(others) < near)
            costs[router.distances_to(own) >= near] = np.inf
            if len(costs) and np.isfinite(costs.min()):
                corners = list(router.path(int(costs.argmin()), onward))
                nodes = self._add_path([_foot_among(corners[0], own), *corners, _foot_among(corners[-1], others)])
                self.joins += [nodes[0], nodes[-1]]

    def _bridge(self, own: Ints, others: Ints, by_real: bool = True) -> bool:
        router = self.router
        costs, onward = router.costs_from(self._near(others) | (self._near_real() & by_real))
        costs[~self._near(own)] = np.inf
        if not (len(costs) and np.isfinite(costs.min())):
            return False
        corners = list(router.path(int(costs.argmin()), onward))
        inner = corners[1:-1] or [np.mean(corners, 0)]
        inner = inner if router.passable.covers(shapely.LineString([corners[0], *inner, corners[-1]])) else corners
        first = self._attach(corners[0], own, inner[0])
        self._finish([first], inner, corners[-1], others, by_real)
        return True

    def add_spur(self, reach: float) -> bool:
        """To the land that is hardest to reach, if there is any that a street would serve."""
        router, edges = self.router, np.flatnonzero(self._built())
        distances = router.distances_to(np.concatenate([self._segments(edges), self._real]))
        costs, onward = router.costs_from(self._near(edges) | self._near_real())
        wanted = ~self._served & (distances > reach) & (router.room >= _SPUR_ROOM) & np.isfinite(costs)
        if not wanted.any():
            return False
        tip = int(np.where(wanted, distances + costs / 10 + 3 * np.minimum(router.room, 32), -1).argmax())
        corners = list(router.path(tip, onward))
        self._served |= np.hypot(*(router.points - corners[0]).T) < reach / 2
        if len(corners) > 1 and shapely.LineString(corners).length >= _SHORTEST_SPUR:
            self._finish([], corners[:-1], corners[-1], edges, True)
        return True

    def _finish(self, nodes: list[int], corners: Sequence[Floats], end: Floats, edges: Ints, by_real: bool) -> None:
        """Carry a street through some corners, and on to the street, new or real, that its end is by."""
        to_new = nearest_segments(end[None], self._segments(edges))[2][0] if len(edges) else np.inf
        if to_new <= self.router.cell or not (by_real and len(self._real)):
            self._add_path(corners, edges, nodes, end)
            return
        foot = _foot_among(corners[-1], self._real)
        if len(edges) and np.hypot(*(self.mesh.points[self.joins] - foot).T).min(initial=np.inf) < _SNAP:
            self._add_path(corners, edges, nodes, end)  # Two cannot share one way in.
            return
        way = [foot] if self._is_clear(corners[-1], foot) else [end, _foot_among(end, self._real)]
        self.joins.append(self._add_path([*corners, *way], None, nodes)[-1])

    def _near(self, edges: Ints) -> Bools:
        return self.router.distances_to(self._segments(edges)) <= self.router.cell

    def _near_real(self) -> Bools:
        if not len(self._real) or not len(self.router.points):
            return np.zeros(len(self.router.points), bool)
        nearest, _, distances = nearest_segments(self.router.points, self._real)
        return (distances < self._real_widths[nearest] / 2 + 24) & (self.router.room < 10 + self.router.cell)

    def _foot(self, point: Floats, edges: Ints) -> tuple[int, Floats]:
        segments = self._segments(edges)
        return int(edges[nearest_segments(point[None], segments)[0][0]]), _foot_among(point, segments)

    def _is_clear(self, start: Floats, end: Floats) -> bool:
        line, land = shapely.LineString([start, end]), self.land
        astray = (line - self.router.passable).length
        is_open = not shapely.dwithin(land.barriers, line, 4.0)
        return line.length < _LONGEST_STRAIGHT_LINK and is_open and astray < land.buildable.distance(line.boundary) + 34

    def _place_by(self, point: Floats) -> int | None:
        """The nearest place to a gate that a street can reach straight from it."""
        distances = np.hypot(*(self.router.points - point).T)
        order = np.argsort(distances - np.minimum(self.router.room, 25) * 1.2, kind="stable")[:40]
        order = order[distances[order] < self.land.buildable.distance(shapely.Point(point)) + 70]
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(point, self.router.points[order]), 1))
        clear = order[~shapely.dwithin(self.land.barriers, lines, 4.0)]
        return int(clear[0]) if len(clear) else None

    def _inward(self, point: Floats, start: int) -> Floats:
        """A first street goes in far enough for buildings to stand by it."""
        inside = self.router.points[start]
        further = inside + 15 * unit((inside - point)[None])[0]
        return further if self.land.buildable.buffer(-18).contains(shapely.Point(further)) else inside

    def _routed(self, point: Floats, edges: Ints) -> list[Floats] | None:
        costs, onward = self.router.costs_from(self._near(edges))
        if (start := self._place_by(point)) is None or not np.isfinite(costs[start]):
            return None
        corners = list(self.router.path(start, onward))
        corners = corners[:-1] if len(corners) > 1 and self._is_direct(corners[-2], edges) else corners
        return [point, *(corners[1:] if len(corners) > 1 and self._is_clear(point, corners[1]) else corners)]

    def _is_direct(self, point: Floats, edges: Ints) -> bool:
        return self.router.passable.covers(shapely.LineString([point, self._foot(point, edges)[1]]))

    def _attach(self, near: Floats, edges: Ints, source: Floats) -> int:
        """The node on one of some edges for a street from `source`: square to it, or else by the point `near`."""
        edge, foot = self._foot(source if self._is_direct(source, edges) else near, edges)
        ends = pairs_of(self.mesh)[edge]
        gaps = np.hypot(*(self.mesh.points[ends] - foot).T)
        if gaps.min() < min(_SNAP, 0.4 * np.hypot(*(foot - source))) or gaps.min() < 1:
            node = int(ends[gaps.argmin()])
        else:
            node = self.mesh.origin[divide(self.mesh, 2 * edge, *foot.tolist())]
        self.mesh.heading[node] = unit((self.mesh.points[node] - source)[None])[0]
        return node

    def _add_path(
        self, corners: Sequence[Floats], edges: Ints | None = None, nodes: Sequence[int] = (), end: Floats | None = None
    ) -> list[int]:
        """A street on from `nodes` through some corners and, if `edges` are given, to one of those."""
        last = [] if edges is None else [self._attach(corners[-1] if end is None else end, edges, corners[-1])]
        path = list(nodes)
        for corner in corners:
            fixed = self.mesh.points[[*path[-1:], *last]]
            if not path or np.hypot(*(fixed - corner).T).min() > 3:
                path.append(add_node(self.mesh, *corner.tolist()))
        path += last
        for start, stop in pairwise(path):
            half = add_edge(self.mesh, start, stop, LINK)
            chain(self.mesh, half, half)
            chain(self.mesh, half ^ 1, half ^ 1)
        return path


def _foot_among(point: Floats, segments: Floats) -> Floats:
    nearest, share, _ = nearest_segments(point[None], np.ascontiguousarray(segments))
    return segments[nearest[0], :2] + share[0] * (segments[nearest[0], 2:] - segments[nearest[0], :2])
