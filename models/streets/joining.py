"""Links the entries, and whatever streets must stay, into one network."""

from heapq import heappop, heappush

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.compiled import as_int, kernel, lean
from townsmith.core.lists import Lists, listed
from townsmith.core.street_network import connected_pieces
from townsmith.models.streets.site_tables import RouteTables, SectionGraph, SiteTables

_LOOK_BACK = 24
"""The sections of its own that a route is kept from crossing. A shortest one never comes back from farther."""
_NONE, _UNREACHED = -2, -3
"""In place of a way: that before a route's first, and that before one which no route has reached."""


class Unreachable(Exception):
    """No street can reach some nodes within the rules. `nodes` is a mask (nodes,) of them."""

    def __init__(self, nodes: Bools) -> None:
        self.nodes = nodes


def link_pieces(tables: RouteTables | SiteTables, built: Bools, needed: Bools) -> Bools:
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
        rules = tables.onward, tables.section_rivals, tables.too_near, tables.passable
        route = _route(tables.graph, *rules, built, degree, smallest)
        if len(route):
            built[route] = True
        elif (entry & smallest).any() or (needed & smallest[ends[:, 0]]).any():
            raise Unreachable(smallest)
        else:
            built &= ~smallest[ends[:, 0]]


@kernel
def _route(
    graph: SectionGraph,
    onward: Ints,
    rivals: Lists,
    too_near: Lists,
    passable: Bools,
    built: Bools,
    degree: Ints,
    start: Bools,
) -> Ints:
    """The sections of the shortest new street from some nodes to any other street or entry, if there is one.

    Each bend counts as a section.
    """
    before = np.full(len(graph.head), _UNREACHED)
    # Each is a cost, a way, the way before it, and the node that its route began at.
    queue = [(as_int(0), as_int(_NONE), as_int(_NONE), as_int(node)) for node in np.flatnonzero(start)]
    queue = [each for each in queue if _may_branch(too_near, degree, each[3], as_int(-1))]
    while queue:
        cost, way, came, origin = heappop(queue)
        node = origin
        if way != _NONE:
            if before[way] != _UNREACHED and before[way] != came:
                continue
            before[way], node = came, as_int(graph.head[way])
            if degree[node] or graph.entry[node]:
                if _may_branch(too_near, degree, node, origin):
                    return _sections_behind(before, way)
                continue
        for out in listed(graph.ways_out, node):
            free = before[out] == _UNREACHED and out != way ^ 1 and passable[out >> 1] and not start[graph.head[out]]
            if free and not _is_inhibited(rivals, built, before, as_int(out >> 1), way):
                bend = graph.section if way != _NONE and out != onward[way] else 0
                heappush(queue, (as_int(cost + graph.length[out >> 1] + bend), as_int(out), way, origin))
    return np.empty(0, np.int64)


@lean
def _may_branch(too_near: Lists, degree: Ints, node: int, other_end: int) -> bool:
    crowded = False
    for near in listed(too_near, node):
        crowded |= degree[near] + (near == other_end) >= 3
    return degree[node] < 2 or not crowded


@lean
def _is_inhibited(rivals: Lists, built: Bools, before: Ints, section: int, way: int) -> bool:
    """Whether a section's rivals include a built one, or a recent one of the route that ends with `way`."""
    found = False
    for rival in listed(rivals, section):
        found |= built[rival]
    for _ in range(_LOOK_BACK):
        if found or way < 0:
            break
        for rival in listed(rivals, section):
            found |= rival == way >> 1
        way = before[way]
    return found


@kernel
def _sections_behind(before: Ints, way: int) -> Ints:
    sections = []
    while way >= 0:
        sections.append(way >> 1)
        way = before[way]
    return np.array(sections)
