"""Which new streets are the main ones, and which drivers can do without."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.scene import unstack
from townsmith.models.geometry import unit

_A_TURN = 110.0
"""The metres that a main street would go to avoid a right angle."""
_FARTHEST = 320.0
"""Metres from any street to a main one."""


def not_needed(pairs: Ints, unwanted: Bools, costs: Floats, ways_in: Ints) -> Bools:
    """The unwanted streets that can be closed to drivers, because others lead to both their ends.

    Args:
        pairs: (n, 2), the nodes of each street.
        unwanted: Which may be closed.
        costs: Where one must stay, it is the cheapest.
        ways_in: Nodes that the outside joins.
    """
    closed = unwanted.copy()
    if not closed.any():
        return closed
    joined = DisjointSet(np.union1d(pairs, ways_in).tolist())
    for node in ways_in.tolist():
        joined.merge(int(ways_in[0]), node)
    for street in np.lexsort((costs, unwanted)).tolist():
        closed[street] &= not joined.merge(*pairs[street].tolist())
    return closed


def main_streets(network: StreetNetwork, costs: Floats, ways_in: Ints, choice: float) -> Bools:
    """A route with few turns from one way in across to another, and branches to any part that is far from it.

    Args:
        network: The new streets.
        costs: Of going along each.
        ways_in: Nodes.
        choice: From 0 to 1: which way in to start from, going round the site.
    """
    points, halves = network.points, network.streets.ravel()
    heads = network.streets[:, ::-1].ravel()
    graph, is_main = _turns(points, halves, heads, np.repeat(costs, 2)), np.zeros(len(costs), bool)
    nodes = np.unique(halves)
    offsets = points[ways_in] - points[nodes].mean(0)
    start = ways_in[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))][
        min(int(choice * len(ways_in)), len(ways_in) - 1)
    ]
    on_main, is_way_in, degrees = np.array([start]), np.isin(heads, ways_in), network.degrees
    sources = np.flatnonzero(halves == start)
    while len(sources):
        spent, before, _ = dijkstra(graph, indices=sources, return_predecessors=True, min_only=True)
        away = np.linalg.norm(points[heads][:, None] - points[on_main], axis=2).min(1)
        can_end = np.isfinite(spent) & (is_way_in | (degrees[heads] > 2)) & (away > (_FARTHEST if is_main.any() else 0))
        if not can_end.any():
            break
        half = int(
            np.where(can_end, away * np.where(is_way_in, 1.5, 1) - 0.45 * np.where(can_end, spent, 0), -np.inf).argmax()
        )
        while half >= 0:
            is_main[half >> 1], half = True, before[half]
        on_main = np.unique(network.streets[is_main])
        sources = np.flatnonzero(np.isin(halves, on_main) & np.repeat(np.isfinite(costs), 2))
    return is_main


def _turns(points: Floats, tails: Ints, heads: Ints, costs: Floats) -> csr_array:
    """The graph whose nodes are the two ways along each street, and whose links are the turns between them."""
    order, leaving = np.argsort(tails, kind="stable"), np.bincount(tails, minlength=len(points))
    one, place = unstack(leaving[heads])
    other = order[(np.cumsum(leaving) - leaving)[heads[one]] + place]
    allowed = (other != one ^ 1) & np.isfinite(costs[other])
    one, other, along = one[allowed], other[allowed], unit(points[heads] - points[tails])
    turn = 1 - (along[one] * along[other]).sum(1)
    return csr_array((costs[other] + _A_TURN * turn, (one, other)), shape=(len(tails),) * 2)
