"""Distances along a street network, between places that lie anywhere on its streets."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.core.street_network import StreetNetwork, StreetPositions


class Walks(NamedTuple):
    between: Floats
    """(nodes, nodes)"""
    street: Ints
    """This and the rest are by place."""
    ends: Ints
    """(places, 2): the nodes of its street."""
    to_ends: Floats


def walks_on(network: StreetNetwork, positions: StreetPositions) -> Walks:
    street, along = positions
    ends, to_ends = network.streets[street].astype(np.uint32), np.column_stack([along, network.lengths[street] - along])
    return Walks(network.distances(), street.astype(np.int64), ends, to_ends)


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
