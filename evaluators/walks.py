"""Distances along a street network, between places that lie anywhere on its streets."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean


class Walks(NamedTuple):
    between: Floats
    """(nodes, nodes)"""
    street: Ints
    """This and the rest are by place."""
    ends: Ints
    """(places, 2): the nodes of its street."""
    to_ends: Floats


def walks_on(points: Floats, streets: Ints, street: Ints, along: Floats) -> Walks:
    """`streets` (n, 2) are straight lines between `points`. Each place is `along` metres from its `street`'s start."""
    lengths = np.hypot(*(points[streets[:, 0]] - points[streets[:, 1]]).T)
    between = dijkstra(csr_array((lengths, tuple(streets.T)), shape=(len(points),) * 2), directed=False)
    ends = streets[street].astype(np.uint32)
    return Walks(between, street.astype(np.int64), ends, np.column_stack([along, lengths[street] - along]))


@lean
def walk(walks: Walks, start: int, end: int) -> float:
    if walks.street[start] == walks.street[end]:
        return abs(walks.to_ends[start, 0] - walks.to_ends[end, 0])
    first, last, shortest = walks.ends[end, 0], walks.ends[end, 1], np.inf
    for side in range(2):
        node = walks.ends[start, side]
        onwards = min(
            walks.between[node, first] + walks.to_ends[end, 0], walks.between[node, last] + walks.to_ends[end, 1]
        )
        shortest = min(shortest, walks.to_ends[start, side] + onwards)
    return shortest


@kernel
def walks_from(walks: Walks, start: int) -> Floats:
    """To every place."""
    found = np.empty(len(walks.street))
    for end in range(len(found)):
        found[end] = walk(walks, start, end)
    return found


def walks_in(walks: Walks, gates: Ints, to_gates: Floats) -> Floats:
    """To every place, from a point outside that is `to_gates` from each of some nodes."""
    to_nodes = (walks.between[gates] + to_gates[:, None]).min(axis=0)
    return (to_nodes[walks.ends] + walks.to_ends).min(axis=1)
