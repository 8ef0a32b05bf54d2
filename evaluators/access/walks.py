"""Distances along a street network, between places that lie anywhere on its streets."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.core.street_network import StreetNetwork, StreetPositions

_START, _END = range(2)
"""The columns of `ends` and `to_ends`."""


class WalkTable(NamedTuple):
    """All that a kernel needs to find the walk in metres between any two of some places, in constant time."""

    between: Floats
    """(nodes, nodes): the shortest distances."""
    street: Ints
    """(places,): the street that each is on."""
    ends: Ints
    """(places, 2): the nodes of its street."""
    to_ends: Floats
    """(places, 2): the metres to each of those."""


def walk_table(network: StreetNetwork, positions: StreetPositions) -> WalkTable:
    """Prepare the walks between places on a network. Its memory grows with the square of the network's nodes.

    Args:
        positions: Where the places are, as `StreetNetwork.locate` gives them.
    """
    street, along = positions
    ends, to_ends = network.streets[street].astype(np.uint32), np.column_stack([along, network.lengths[street] - along])
    return WalkTable(network.distances(), street.astype(np.int64), ends, to_ends)


@lean
def walk_between(walks: WalkTable, origin: int, destination: int) -> float:
    """The metres along the streets between two places, by their numbers. Infinite with no route."""
    if walks.street[origin] == walks.street[destination]:
        return abs(walks.to_ends[origin, _START] - walks.to_ends[destination, _START])
    first, last, shortest = walks.ends[destination, _START], walks.ends[destination, _END], np.inf
    for side in range(_START, _END + 1):
        node = walks.ends[origin, side]
        onwards = min(
            walks.between[node, first] + walks.to_ends[destination, _START],
            walks.between[node, last] + walks.to_ends[destination, _END],
        )
        shortest = min(shortest, walks.to_ends[origin, side] + onwards)
    return shortest


@kernel
def walks_from(walks: WalkTable, origin: int) -> Floats:
    """(places,): the metres from one place to each."""
    found = np.empty(len(walks.street))
    for destination in range(len(found)):
        found[destination] = walk_between(walks, origin, destination)
    return found


def walks_from_outside(walks: WalkTable, gates: Ints, to_gates: Floats) -> Floats:
    """(places,): the metres to each from a point off the network.

    Args:
        gates: (k,) the nodes by which it can be joined.
        to_gates: (k,) the metres from the point to each of those.
    """
    to_nodes = (walks.between[gates] + to_gates[:, None]).min(axis=0)
    return (to_nodes[walks.ends] + walks.to_ends).min(axis=1)
