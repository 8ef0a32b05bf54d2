"""A street network that kernels can edit, and that remembers which of its nodes and streets an edit has touched.

A change is tried on one draft, and then either copied to its twin or overwritten from it.
"""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_int, inlined, lean
from townsmith.core.segments import foot_on
from townsmith.core.street_network import StreetNetwork
from townsmith.models.streets.lattice import EXISTING, GROWN, LOCKED

HELD = LOCKED + 1
"""A kind of street, besides the lattice's: a new one that must stay, because a large use faces it."""
NODES, STREETS = range(2)
"""The rows of `touched`, and the places in `sizes` and `touches`."""
MOST_AT_A_NODE, _SPARE = 8, 16
_ON_A_STREET, _AT_A_NODE = 5.0, 0.01


class Draft(NamedTuple):
    """Straight streets between nodes, in rows that are reused."""

    points: Floats
    entry: Bools
    degree: Ints
    streets_at: Ints
    """(nodes, MOST_AT_A_NODE)"""
    ends: Ints
    """(streets, 2), or −1 in a free row."""
    kind: Ints
    sizes: Ints
    """The rows that have ever been used."""
    touched: Ints
    """(2, n): the nodes and the streets that the present change has touched."""
    touches: Ints
    is_touched: Bools


class Streets(NamedTuple):
    """A network with no spare rows."""

    network: StreetNetwork
    entry: Bools
    kinds: Ints


def draft_of(streets: Streets, rows: int) -> Draft:
    """With room for so many more nodes and streets."""
    points, pairs = streets.network.points, streets.network.streets
    rows += max(len(points), len(pairs)) + _SPARE
    draft = Draft(
        points=np.zeros((rows, 2)),
        entry=np.zeros(rows, np.bool_),
        degree=np.zeros(rows, np.int64),
        streets_at=np.zeros((rows, MOST_AT_A_NODE), np.int64),
        ends=np.full((rows, 2), -1, np.int64),
        kind=np.zeros(rows, np.int64),
        sizes=np.array([len(points), 0], np.int64),
        touched=np.zeros((2, rows), np.int64),
        touches=np.zeros(2, np.int64),
        is_touched=np.zeros((2, rows), np.bool_),
    )
    draft.points[: len(points)], draft.entry[: len(points)] = points, streets.entry
    for (start, end), kind in zip(pairs.tolist(), streets.kinds.tolist(), strict=True):
        add_street(draft, start, end, kind)
    draft.touches[:], draft.is_touched[:] = 0, False
    return draft


def twin_of(draft: Draft) -> Draft:
    """A copy that shares nothing."""
    return Draft._make(array.copy() for array in draft)


def streets_of(draft: Draft) -> Streets:
    """As it stands."""
    nodes, built = (draft.degree > 0) | draft.entry, draft.ends[:, 0] >= 0
    network = StreetNetwork(draft.points[nodes], (np.cumsum(nodes) - 1)[draft.ends[built]])
    return Streets(network, draft.entry[nodes], draft.kind[built])


def only(streets: Streets, kept: Bools) -> Streets:
    """Some of the streets, with their nodes and every entry."""
    pairs, nodes = streets.network.streets[kept], streets.entry.copy()
    nodes[pairs] = True
    network = StreetNetwork(streets.network.points[nodes], (np.cumsum(nodes) - 1)[pairs])
    return Streets(network, streets.entry[nodes], streets.kinds[kept])


@inlined
def touched(draft: Draft, which: int) -> Ints:
    """The `NODES` or the `STREETS` that the present change has touched."""
    return draft.touched[which, : draft.touches[which]]


@inlined
def streets_at(draft: Draft, node: int) -> Ints:
    """Those that meet there."""
    return draft.streets_at[node, : draft.degree[node]]


@inlined
def far_end(draft: Draft, street: int, node: int) -> int:
    """The street's other node."""
    return draft.ends[street, 0] + draft.ends[street, 1] - node


@inlined
def segment_of(draft: Draft, street: int) -> tuple[float, float, float, float]:
    """The x and y of its two ends."""
    start, end = draft.ends[street, 0], draft.ends[street, 1]
    return draft.points[start, 0], draft.points[start, 1], draft.points[end, 0], draft.points[end, 1]


@inlined
def length_of(dx: float, dy: float) -> float:
    """Quicker than `hypot`, and the same on every processor."""
    return math.sqrt(dx * dx + dy * dy)


@lean
def is_full(draft: Draft) -> bool:
    """Whether another change might run out of rows."""
    return max(draft.sizes[NODES], draft.sizes[STREETS]) + _SPARE > len(draft.entry)


@lean
def is_fixed(draft: Draft, node: int) -> bool:
    """Whether it is an entry, or on a street that may not move."""
    fixed = draft.entry[node]
    for street in streets_at(draft, node):
        fixed |= draft.kind[street] >= EXISTING
    return fixed


@lean
def _touch(draft: Draft, which: int, row: int) -> None:
    if not draft.is_touched[which, row]:
        draft.is_touched[which, row], draft.touched[which, draft.touches[which]] = True, row
        draft.touches[which] += 1


@lean
def add_node(draft: Draft, x: float, y: float) -> int:
    """A node with no street as yet."""
    node = 0
    while draft.degree[node] or draft.entry[node] or draft.is_touched[NODES, node]:
        node += 1
    draft.sizes[NODES] = max(draft.sizes[NODES], node + 1)
    draft.points[node, 0], draft.points[node, 1] = x, y
    _touch(draft, as_int(NODES), node)
    return node


@lean
def add_street(draft: Draft, start: int, end: int, kind: int) -> bool:
    """Join two nodes, unless they are one, or joined already, or have all the streets that they can."""
    if start == end or max(draft.degree[start], draft.degree[end]) == MOST_AT_A_NODE:
        return False
    for other in streets_at(draft, start):
        if far_end(draft, other, start) == end:
            return False
    street = 0
    while draft.ends[street, 0] >= 0 or draft.is_touched[STREETS, street]:
        street += 1
    draft.sizes[STREETS] = max(draft.sizes[STREETS], street + 1)
    draft.ends[street, 0], draft.ends[street, 1], draft.kind[street] = start, end, kind
    _touch(draft, as_int(STREETS), street)
    for node in (start, end):
        draft.streets_at[node, draft.degree[node]] = street
        draft.degree[node] += 1
        _touch(draft, as_int(NODES), node)
    return True


@lean
def remove_street(draft: Draft, street: int) -> None:
    """Its nodes stay, if they have other streets."""
    for node in (draft.ends[street, 0], draft.ends[street, 1]):
        draft.degree[node] -= 1
        for place in range(draft.degree[node]):
            if draft.streets_at[node, place] == street:
                draft.streets_at[node, place] = draft.streets_at[node, draft.degree[node]]
        _touch(draft, as_int(NODES), node)
    draft.ends[street, 0] = draft.ends[street, 1] = -1
    _touch(draft, as_int(STREETS), street)


@lean
def move_node(draft: Draft, node: int, x: float, y: float) -> None:
    """Its streets follow it."""
    draft.points[node, 0], draft.points[node, 1] = x, y
    _touch(draft, as_int(NODES), node)
    for street in streets_at(draft, node):
        _touch(draft, as_int(STREETS), street)
        _touch(draft, as_int(NODES), far_end(draft, street, node))


@lean
def divide_street(draft: Draft, street: int, share: float) -> int:
    """Put a node so far along it."""
    (x0, y0, x1, y1), start, end = segment_of(draft, street), draft.ends[street, 0], draft.ends[street, 1]
    node = add_node(draft, x0 + share * (x1 - x0), y0 + share * (y1 - y0))
    remove_street(draft, street)
    add_street(draft, start, node, draft.kind[street])
    add_street(draft, node, end, draft.kind[street])
    return node


@lean
def nearest_street(draft: Draft, x: float, y: float) -> tuple[int, float, float]:
    """The street, or −1 if there is none; the share of the way along it; and the distance."""
    nearest, along, least = -1, 0.0, np.inf
    for street in range(draft.sizes[STREETS]):
        if draft.ends[street, 0] >= 0:
            x0, y0, x1, y1 = segment_of(draft, street)
            if max(min(x0, x1) - x, x - max(x0, x1), min(y0, y1) - y, y - max(y0, y1), 0.0) ** 2 < least:
                share, square = foot_on(x, y, x0, y0, x1, y1)
                if square < least:
                    nearest, along, least = street, share, square
    return nearest, along, math.sqrt(least)


@lean
def node_on(draft: Draft, street: int, share: float, snap: float) -> int:
    """A node so far along a street. An end within `snap` metres serves instead."""
    x0, y0, x1, y1 = segment_of(draft, street)
    if min(share, 1 - share) * length_of(x1 - x0, y1 - y0) <= snap:
        return draft.ends[street, int(share > 0.5)]
    return divide_street(draft, street, share)


@lean
def node_at(draft: Draft, x: float, y: float, snap: float) -> int:
    """A node at a place, which is on any street that passes close by."""
    for node in range(draft.sizes[NODES]):
        if draft.entry[node] and length_of(draft.points[node, 0] - x, draft.points[node, 1] - y) < _AT_A_NODE:
            return node
    street, share, distance = nearest_street(draft, x, y)
    return node_on(draft, street, share, snap) if distance < _ON_A_STREET else add_node(draft, x, y)


@lean
def join(draft: Draft, x0: float, y0: float, x1: float, y1: float, snap: float) -> bool:
    """Lay a new street between two places."""
    return add_street(draft, node_at(draft, x0, y0, snap), node_at(draft, x1, y1, snap), as_int(GROWN))


@lean
def settle(tried: Draft, kept: Draft, keep: bool) -> None:
    """Make the twins the same again, with the change or without it."""
    source, target = (tried, kept) if keep else (kept, tried)
    for node in touched(tried, NODES):
        target.points[node, 0], target.points[node, 1] = source.points[node, 0], source.points[node, 1]
        target.degree[node], tried.is_touched[NODES, node] = source.degree[node], False
        for place in range(source.degree[node]):
            target.streets_at[node, place] = source.streets_at[node, place]
    for street in touched(tried, STREETS):
        target.ends[street, 0], target.ends[street, 1] = source.ends[street, 0], source.ends[street, 1]
        target.kind[street], tried.is_touched[STREETS, street] = source.kind[street], False
    for which in (NODES, STREETS):
        target.sizes[which], tried.touches[which] = source.sizes[which], 0
