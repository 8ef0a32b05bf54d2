"""Places parks, schools and the like. Each is a rectangle on a kerb, and inhibits all that it covers."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Ints
from townsmith.core.street_network import StreetNetwork
from townsmith.models.streets.design import PlacedUse
from townsmith.models.streets.inhibition import tables_for_less_land
from townsmith.models.streets.joining import Unreachable, link_pieces
from townsmith.models.streets.neighbourhoods import Neighbourhood
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.settings import LargeUse

_SOURCES = 100
"""Betweenness is estimated from the routes of this many nodes."""
_PROPORTIONS = (1.0, 2.0, 0.5)
_GREEN = ("park", "garden", "green", "play", "wood")


def place_uses(
    wanted: Sequence[LargeUse], built: Bools, neighbourhood: Neighbourhood, rules: LayoutRules, seed: int
) -> tuple[list[PlacedUse], Bools, Neighbourhood]:
    """Place each use beside one of the streets `built`, a mask (sections,). The largest goes first.

    Returns the uses, the streets that remain, and what is left of the neighbourhood. A use that has no room beside any
    street is left out.
    """
    if not wanted:
        return [], built, neighbourhood
    land, lattice, tables, _ = neighbourhood
    uses, lines, rng = [], shapely.STRtree(lattice.lines), np.random.default_rng(seed)
    for use in sorted(wanted, key=lambda use: -use.area):
        room = land.buffer(1e-6)
        shapely.prepare(room)
        network = lattice.street_network()
        order = by_preference(use, np.flatnonzero(built), network, rng)
        for section, plot in plots_beside(use.area, order, network, rules.road_width / 2):
            covered = np.zeros(len(built), bool)
            covered[lines.query(plot, "dwithin", rules.road_width / 2 - 1e-6)] = True
            if not room.contains(plot) or (covered & tables.locked).any():
                continue
            locked = tables.locked | (np.arange(len(built)) == section)
            inhibited = tables._replace(passable=tables.passable & ~covered, locked=locked)
            try:
                built, tables = link_pieces(inhibited, built & ~covered, locked), inhibited
            except Unreachable:
                continue
            uses.append(PlacedUse(use.name, plot))
            land = land - plot
            break
    return uses, built, neighbourhood._replace(land=land, tables=tables_for_less_land(tables, lattice, land, rules))


def is_green(name: str) -> bool:
    """Whether a use of this name is a park or the like."""
    return any(word in name.lower() for word in _GREEN)


def left_out(wanted: Sequence[LargeUse], placed: Sequence[PlacedUse]) -> list[str]:
    """The names of the uses that found no room."""
    return list(Counter(use.name for use in wanted) - Counter(use.name for use in placed))


def by_preference(use: LargeUse, built: Ints, network: StreetNetwork, rng: np.random.Generator) -> Ints:
    """Some of a network's streets, in the order in which a use would like to face them."""
    sections = rng.permutation(built)
    if use.placement == "random":
        return sections
    import networkx as nx

    # The routes are sampled from the graph's nodes, so it holds only those on a street.
    graph, ends = nx.Graph(), network.streets[sections]
    lengths = network.lengths[sections].round(3)
    graph.add_weighted_edges_from(zip(*ends.T.tolist(), lengths.tolist(), strict=True))
    passing = nx.betweenness_centrality(
        graph, min(_SOURCES, len(graph)), weight="weight", seed=int(rng.integers(2**31))
    )
    return sections[np.argsort([-min(passing[start], passing[end]) for start, end in ends.tolist()], kind="stable")]


def plots_beside(
    area: float, sections: Ints, network: StreetNetwork, kerb: float
) -> Iterator[tuple[int, shapely.Polygon]]:
    """Rectangles on either kerb of each section: squares, or failing those, oblongs."""
    for proportion in _PROPORTIONS:
        half, depth = np.sqrt(area * proportion) / 2, np.sqrt(area / proportion)
        corners = np.array([(-half, kerb), (half, kerb), (half, kerb + depth), (-half, kerb + depth)])
        for section in sections.tolist():
            start, end = network.points[network.streets[section]]
            x, y = (end - start) / np.hypot(*(end - start))
            for side in (1, -1):
                yield section, shapely.Polygon((start + end) / 2 + side * corners @ np.array([(x, y), (-y, x)]))
