"""Walks to the nearest of some places, mended as streets are added, at a cost that follows what changes."""

import heapq
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.core.street_network import StreetNetwork


class Links(NamedTuple):
    """The streets at each node, both ways. Node `n` has those from `first[n]` up to `first[n + 1]`."""

    first: Ints
    to: Ints
    lengths: Floats


def links_of(network: StreetNetwork) -> Links:
    """For `shorten`."""
    tails, heads = network.streets.T.ravel(), network.streets[:, ::-1].T.ravel()
    order, counts = np.argsort(tails, kind="stable"), np.bincount(tails, minlength=len(network.points))
    return Links(np.append(0, np.cumsum(counts)), heads[order].astype(np.int64), np.tile(network.lengths, 2)[order])


@kernel
def shorten(metres: Floats, changed: Ints, fixed: Links, added: Links) -> None:
    """Carry on Dijkstra's method, in place, from walks that were right before some streets or places were added.

    Args:
        metres: (nodes,) from each to its nearest place, or infinity.
        changed: The nodes of the added streets, and those whose walk has just been lowered.
        fixed: It may have fewer nodes than `added`.
    """
    queue = [(metres[node], node) for node in changed if metres[node] < np.inf]
    heapq.heapify(queue)
    while queue:
        walked, node = heapq.heappop(queue)
        if walked <= metres[node]:
            _walk_on(metres, node, fixed, queue)
            _walk_on(metres, node, added, queue)


@kernel
def _walk_on(metres: Floats, node: int, links: Links, queue: list[tuple[float, int]]) -> None:
    if node >= len(links.first) - 1:
        return
    for link in range(links.first[node], links.first[node + 1]):
        onward, to = metres[node] + links.lengths[link], links.to[link]
        if onward < metres[to] - 1e-9:
            metres[to] = onward
            heapq.heappush(queue, (onward, to))
