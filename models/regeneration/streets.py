"""An estate's streets: lines of several origins, joined into one network."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.from_shapes import network_of

GIVEN, OUTSIDE, GAP, NEW, LINK = range(5)
"""A street is from `site.streets`, from `site.network`, between given lots, laid out here, or a footpath that joins
pieces which do not meet."""
PATH_WIDTH = 2.5
_MOST_NODES = 8000
_SAME_LINE = 0.01


class StreetLines(NamedTuple):
    """Centre lines that may cross, or fall short of each other."""

    shapes: Shapes
    width: Floats
    """Of the whole highway, in metres."""
    origin: Ints

    @classmethod
    def of(cls, shapes: Shapes, width: Floats | float, origin: int) -> "StreetLines":
        """Lines of one origin."""
        return cls(np.asarray(shapes, object), np.full(len(shapes), width, float), np.full(len(shapes), origin))

    def plus(self, other: "StreetLines") -> "StreetLines":
        """Both sets."""
        return StreetLines._make(map(np.concatenate, zip(self, other, strict=True)))

    def where(self, rows: Bools) -> "StreetLines":
        """Some of the lines."""
        return StreetLines(self.shapes[rows], self.width[rows], self.origin[rows])

    def surface(self, more: float = 0.0) -> shapely.Geometry:
        """The land that they take, widened on each side by `more` metres."""
        return shapely.union_all(shapely.buffer(self.shapes, self.width / 2 + more, quad_segs=4))


class Streets(NamedTuple):
    """A connected network. `width` and `origin` are by street."""

    network: StreetNetwork
    width: Floats
    origin: Ints

    def lines(self) -> StreetLines:
        """A straight line for each street."""
        return StreetLines(self.network.lines(), self.width, self.origin)


def noded(lines: StreetLines) -> Streets:
    """Lines joined wherever they cross or touch. Where two coincide, the street is the earlier one's."""
    network = network_of(lines.shapes)
    nodes, streets = np.unique(network.streets, return_inverse=True)
    if len(nodes) > _MOST_NODES:
        raise InputError(
            f"The streets on the site have {len(nodes):,} bends and junctions, and the most is {_MOST_NODES:,}. "
            "Simplify the lines in your GIS, or take a smaller site."
        )
    network = StreetNetwork(network.points[nodes], streets.reshape(-1, 2))
    middles, tree = shapely.points(network.points[network.streets].mean(axis=1)), shapely.STRtree(lines.shapes)
    source = tree.query_nearest(middles, all_matches=False)[1]
    np.minimum.at(source, *tree.query(middles, "dwithin", _SAME_LINE))
    return Streets(network, lines.width[source], lines.origin[source])


def near_misses(streets: Streets, reach: float) -> Shapes:
    """A line from each dead end to the nearest street within reach, unless the way round to that is short."""
    network, found = streets.network, []
    lines, ends = network.lines(), np.flatnonzero(network.degrees == 1)
    tree = shapely.STRtree(lines)
    for end, point in zip(ends, shapely.points(network.points[ends]), strict=True):
        around = network.distances_from_nearest(np.array([end]), 3 * reach)
        near = tree.query(point, "dwithin", reach)
        if len(near := near[np.isinf(around[network.streets[near]]).all(axis=1)]):
            found.append(shapely.shortest_line(point, lines[near[shapely.distance(point, lines[near]).argmin()]]))
    links = np.array(found, object)
    if len(links):
        # Two ends that face each other need only one link.
        one, other = shapely.STRtree(links).query(links, "dwithin", reach / 4)
        links = np.delete(links, other[one < other])
    return links


def links_between_pieces(network: StreetNetwork) -> Shapes:
    """The shortest straight lines that would make a network one piece."""
    piece = network.pieces()[network.streets[:, 0]]
    order = np.argsort(piece, kind="stable")
    pieces = shapely.multilinestrings(network.lines()[order], indices=piece[order])
    one, other = np.triu_indices(len(pieces), 1)
    gaps = csr_array((shapely.distance(pieces[one], pieces[other]) + 1, (one, other)), shape=(len(pieces),) * 2)
    one, other = minimum_spanning_tree(gaps).nonzero()
    return shapely.shortest_line(pieces[one], pieces[other])
