"""Links the entries, and whatever streets must stay, into one network."""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import islice

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.lists import Lists
from townsmith.core.street_network import connected_pieces
from townsmith.models.streets.site_tables import SiteTables

_LOOK_BACK = 24
"""The sections of its own that a route is kept from crossing. A shortest one never comes back from farther."""


class Unreachable(Exception):
    """No street can reach some nodes within the rules. `nodes` is a mask (nodes,) of them."""

    def __init__(self, nodes: Bools) -> None:
        self.nodes = nodes


def link_pieces(tables: SiteTables, built: Bools, needed: Bools) -> Bools:
    """The sections `built`, with the shortest new ones that make one network of them and the entries.

    The arguments and the result are masks (sections,). A piece that cannot be linked is left out.

    Raises:
        Unreachable: If that piece holds an entry or a section that is `needed`.
    """
    built, ends, entry = built.copy(), tables.graph.head.reshape(-1, 2), tables.graph.entry
    while True:
        degree = np.bincount(ends[built].ravel(), minlength=len(entry))
        piece = connected_pieces(ends[built], len(entry))
        numbers, sizes = np.unique(piece[entry | (degree > 0)], return_counts=True)
        if len(numbers) == 1:
            return built
        smallest = piece == numbers[np.argmin(sizes)]
        route = _route(tables, built, degree, smallest)
        if route:
            built[route] = True
        elif (entry & smallest).any() or (needed & smallest[ends[:, 0]]).any():
            raise Unreachable(smallest)
        else:
            built &= ~smallest[ends[:, 0]]


def _route(tables: SiteTables, built: Bools, degree: Ints, start: Bools) -> list[int]:
    """The shortest new street from some nodes to any other street or entry, with each bend counted as a section."""
    graph = tables.graph

    def of(lists: Lists, owner: int) -> Ints:
        return lists.items[lists.first[owner] : lists.first[owner + 1]]

    def may_branch(node: int, other_end: int) -> bool:
        near = of(tables.too_near, node)
        crowded = degree[near] + (near == other_end) >= 3
        return degree[node] < 2 or not crowded.any()

    queue: list[tuple[int, int, int, int]] = []
    before: dict[int, int] = {}

    def behind(way: int) -> Iterator[int]:
        """The sections of the route that ends with a way, from the last."""
        while way >= 0:
            yield way >> 1
            way = before[way]

    def branch_out(node: int, came: int, cost: int, origin: int) -> None:
        recent = list(islice(behind(came), _LOOK_BACK))
        for way in of(graph.ways_out, node).tolist():
            rivals = of(tables.section_rivals, way >> 1)
            free = way not in before and way != came ^ 1 and tables.passable[way >> 1] and not start[graph.head[way]]
            if free and not built[rivals].any() and set(rivals.tolist()).isdisjoint(recent):
                bend = graph.section * (came >= 0 and way != tables.onward[came])
                heappush(queue, (cost + int(graph.length[way >> 1] + bend), way, came, origin))

    for node in np.flatnonzero(start).tolist():
        if may_branch(node, -1):
            branch_out(node, -2, 0, node)
    while queue:
        cost, way, came, origin = heappop(queue)
        if before.setdefault(way, came) != came:
            continue
        node = int(graph.head[way])
        if not (degree[node] or graph.entry[node]):
            branch_out(node, way, cost, origin)
        elif may_branch(node, origin):
            return list(behind(way))
    return []
