"""How directly a street network joins its dwellings (Vragović, Louis and Díaz-Guilera 2005; Sun and Taplin 2018)."""

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.street_network import StreetNetwork

_SOURCES_AT_ONCE = 256


def straightness(network: StreetNetwork, dwellings: Floats, node_of: Ints, cul_de_sac: Ints) -> float:
    """The mean over pairs of dwellings of straight distance ÷ street distance, connectors included.

    It is 1 if every route is straight, and about 0.8 on a fine square grid. Pairs with no route are left out, and so
    are those in one cul-de-sac. With no pairs it is 0.

    Args:
        dwellings: (n, 2), in metres.
        node_of: (n,) the node that a straight connector joins each to.
        cul_de_sac: (n,) the cul-de-sac that each is in, or −1: `cul_de_sacs(network, entry)[node_of]`.
    """
    connectors, (x, y) = np.hypot(*(dwellings - network.points[node_of]).T), dwellings.T
    total, pairs, order = 0.0, 0, np.argsort(node_of, kind="stable")
    for start in range(0, len(order), _SOURCES_AT_ONCE):
        some = order[start : start + _SOURCES_AT_ONCE, None]
        sources, row = np.unique(node_of[some], return_inverse=True)
        routes = network.distances(sources)[row, node_of] + connectors[some] + connectors
        counted = (some < np.arange(len(x))) & ((cul_de_sac[some] != cul_de_sac) | (cul_de_sac < 0))
        counted &= np.isfinite(routes)
        total += (np.hypot(x[some] - x, y[some] - y)[counted] / routes[counted]).sum()
        pairs += int(counted.sum())
    return float(total / pairs) if pairs else 0.0


def cul_de_sacs(network: StreetNetwork, entry: Bools) -> Ints:
    """(nodes,): the cul-de-sac that each node is in, numbered from 0, or −1.

    One runs from a dead end up to, but not including, the first junction. A street that reaches an entry first is none.

    Args:
        entry: (nodes,) whether each is an entry to the site.
    """
    neighbours: list[list[int]] = [[] for _ in entry]
    for start, end in network.streets.tolist():
        neighbours[start].append(end)
        neighbours[end].append(start)
    numbers, count = np.full(len(entry), -1), 0
    for tip in (node for node, others in enumerate(neighbours) if len(others) == 1 and not entry[node]):
        run, node = [tip], neighbours[tip][0]
        while len(neighbours[node]) == 2 and not entry[node]:
            run.append(node)
            node = sum(neighbours[node]) - run[-2]
        if len(neighbours[node]) > 2:
            numbers[run], count = count, count + 1
    return numbers
