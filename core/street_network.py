"""Straight streets between points, and the distances along them.

shapely, scipy and networkx are imported where they are used, so that a worker that only runs kernels loads none.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import segments_of

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import csr_array


class StreetPositions(NamedTuple):
    """Where some places lie on the streets of a network."""

    street: Ints
    """(places,): the number of each one's street."""
    along: Floats
    """(places,): metres from that street's first node."""


@dataclass(frozen=True, eq=False)
class StreetNetwork:
    """An undirected network of straight streets. A node is a row of `points`, and streets meet only at nodes.

    It may be in several pieces, and a node may have no street. Its arrays must not be changed once it is made.

    >>> corner = StreetNetwork(np.array([(0.0, 0), (30, 0), (30, 40)]), np.array([(0, 1), (1, 2)]))
    >>> corner.distances(np.array([0])).tolist()
    [[0.0, 30.0, 70.0]]
    """

    points: Floats
    """(n, 2), in metres."""
    streets: Ints
    """(m, 2): the two nodes of each street. No pair is given twice."""
    padding: float = 0.0
    """Metres added to every length, so that a street between two nodes in one place still has some."""

    @classmethod
    def from_lines(cls, lines: Shapes) -> "StreetNetwork":
        """A street for each distinct segment of some shapely line strings, with vertices rounded to a micrometre.

        Lines join only where they share a vertex. To join them wherever they cross, take their union first.
        """
        return cls(*segments_of(lines))

    @classmethod
    def concatenate(cls, networks: Sequence["StreetNetwork"]) -> "StreetNetwork":
        """Networks of one padding as the separate pieces of one, with their nodes and streets numbered in turn."""
        firsts = np.cumsum([0, *(len(network.points) for network in networks[:-1])])
        streets = [network.streets + first for network, first in zip(networks, firsts, strict=True)]
        points = [network.points for network in networks]
        return cls(np.concatenate(points), np.concatenate(streets), networks[0].padding)

    @cached_property
    def lengths(self) -> Floats:
        """(m,): the length of each street, in metres."""
        starts, ends = self.points[self.streets.T]
        return np.hypot(*(starts - ends).T) + self.padding

    @property
    def degrees(self) -> Ints:
        """(n,): how many streets meet at each node. A dead end has 1, and a junction 3 or more."""
        return np.bincount(self.streets.ravel(), minlength=len(self.points))

    def pieces(self) -> Ints:
        """(n,): the number of the connected piece that each node is in."""
        return connected_pieces(self.streets, len(self.points))

    def lines(self) -> Shapes:
        """(m,): each street as a shapely line string."""
        import shapely

        return shapely.linestrings(self.points[self.streets])

    def distances(self, sources: Ints | None = None) -> Floats:
        """(sources, n): metres along the streets from some nodes, or from all, to each node. Infinite with no route."""
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self._matrix, directed=False, indices=sources)

    def distances_from_nearest(self, sources: Ints, limit: float = np.inf) -> Floats:
        """(n,): metres to each node from the nearest of some nodes. Infinite beyond `limit`, or with no route."""
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self._matrix, directed=False, indices=sources, limit=limit, min_only=True)

    def distances_from_outside(self, to_nodes: Floats) -> Floats:
        """(n,): metres to each node from a place off the network, by whichever way in is shortest.

        Args:
            to_nodes: (n,) metres from that place directly to each node, and infinity where there is no way in.
        """
        from scipy.sparse.csgraph import dijkstra

        ways_in, outside = np.flatnonzero(np.isfinite(to_nodes)), len(self.points)
        streets = np.concatenate([self.streets, np.column_stack([np.full(len(ways_in), outside), ways_in])])
        lengths = np.concatenate([self.lengths, to_nodes[ways_in] + self.padding])
        return dijkstra(_sparse_matrix(streets, lengths, outside + 1), directed=False, indices=outside)[:outside]

    def locate(self, places: Floats) -> StreetPositions:
        """The nearest position on any street to each of some places (k, 2). There must be a street."""
        import shapely

        lines, points = self.lines(), shapely.points(places)
        street = shapely.STRtree(lines).query_nearest(points, all_matches=False)[1]
        return StreetPositions(street, shapely.line_locate_point(lines[street], points))

    def points_at(self, positions: StreetPositions) -> Floats:
        """(k, 2): the coordinates of positions on the streets."""
        import shapely

        return shapely.get_coordinates(shapely.line_interpolate_point(self.lines()[positions.street], positions.along))

    def divided_at(self, positions: StreetPositions) -> tuple["StreetNetwork", Ints]:
        """The same streets with a node at each position, and those nodes. The nodes that it has keep their numbers."""
        street, along = positions.street, positions.along.round(6)
        at_start, at_end = along <= 0, along >= self.lengths[street] - self.padding - 1e-6
        inner = ~(at_start | at_end)
        cuts, cut_of = np.unique(np.column_stack([street, along])[inner], axis=0, return_inverse=True)
        cut_street, new_nodes = cuts[:, 0].astype(np.int64), len(self.points) + np.arange(len(cuts))
        nodes = self.streets[street, at_end.astype(int)].astype(np.int64)
        nodes[inner] = new_nodes[cut_of.ravel()]
        # Each street becomes a run of nodes: its first, its cuts in order, and its last.
        every = np.arange(len(self.streets))
        owner, run = (
            np.concatenate([every, cut_street, every]),
            np.concatenate([self.streets[:, 0], new_nodes, self.streets[:, 1]]),
        )
        order = np.argsort(owner, kind="stable")
        pairs = np.column_stack([run[order][:-1], run[order][1:]])[np.diff(owner[order]) == 0]
        points = np.concatenate([self.points, self.points_at(StreetPositions(cut_street, cuts[:, 1]))])
        return StreetNetwork(points, pairs, self.padding), nodes

    def graph(self) -> "nx.Graph":
        """As a networkx graph. Nodes keep their numbers and have `x` and `y`, and edges have `length`."""
        return self._graph_of(self.points, self.streets.tolist())

    def graph_with_connectors(self, places: Floats, nodes: Ints) -> "nx.Graph":
        """As `graph`, with places that stand off the streets, such as dwellings. Place i is the node n + i.

        Args:
            places: (k, 2), in metres.
            nodes: (k,) the node that a straight edge joins each place to.
        """
        connectors = enumerate(nodes.tolist(), len(self.points))
        return self._graph_of(np.concatenate([self.points, places]), [*self.streets.tolist(), *connectors])

    def graph_with_stops(self, places: Floats, positions: StreetPositions) -> "nx.Graph":
        """As `graph`, with each street divided at the places on it, such as entrances. Place i is the node n + i.

        Args:
            places: (k, 2), in metres, as `points_at` gives them.
            positions: Where each lies on the streets.
        """
        stops: list[list[int]] = [[] for _ in self.streets]
        for place in np.argsort(positions.along, kind="stable").tolist():
            stops[positions.street[place]].append(len(self.points) + place)
        runs = ([start, *on_it, end] for (start, end), on_it in zip(self.streets.tolist(), stops, strict=True))
        return self._graph_of(np.concatenate([self.points, places]), [edge for run in runs for edge in pairwise(run)])

    def _graph_of(self, points: Floats, edges: Sequence[Sequence[int]]) -> "nx.Graph":
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(points.tolist()))
        lengths = StreetNetwork(points, np.array(edges, int).reshape(-1, 2), self.padding).lengths.tolist()
        graph.add_edges_from((*edge, {"length": length}) for edge, length in zip(edges, lengths, strict=True))
        return graph

    @cached_property
    def _matrix(self) -> "csr_array":
        return _sparse_matrix(self.streets, self.lengths, len(self.points))


def connected_pieces(pairs: Ints, nodes: int) -> Ints:
    """(nodes,): the number of the connected piece that each node is in, given the pairs (m, 2) that are joined."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(_sparse_matrix(pairs, np.ones(len(pairs)), nodes), directed=False)[1]


def _sparse_matrix(pairs: Ints, lengths: Floats, nodes: int) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array((lengths, tuple(pairs.T)), shape=(nodes, nodes))
