"""Streets as a plane graph that kernels can add to. Each edge is two half-edges, 2k and 2k + 1, one for each side."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean

RING, LINK, CUT, SHORT_CUT, OUTSIDE, CLOSED = range(6)
"""The kinds of edge. The last two are not built: a real street stands for one, and nothing may join the other."""
NODES, EDGES = range(2)
"""The places in `Mesh.counts`."""


class Mesh(NamedTuple):
    """Its arrays have room to grow."""

    points: Floats
    """(nodes, 2)"""
    heading: Floats
    """(nodes, 2): the way that a street which ends at each would carry on, or zero."""
    origin: Ints
    """(half-edges,): the node that each leaves."""
    following: Ints
    """(half-edges,): the next round the face on its left. Only those of rings and their cuts have faces."""
    preceding: Ints
    kind: Ints
    """(edges,)"""
    counts: Ints


def empty_mesh(room: int) -> Mesh:
    """With room for so many nodes, and twice as many edges."""
    return Mesh(
        points=np.zeros((room, 2)),
        heading=np.zeros((room, 2)),
        origin=np.arange(4 * room),
        following=np.arange(4 * room),
        preceding=np.arange(4 * room),
        kind=np.zeros(2 * room, np.int64),
        counts=np.zeros(2, np.int64),
    )


def copy_of(mesh: Mesh) -> Mesh:
    """One that can be added to without changing the other."""
    return Mesh._make(array.copy() for array in mesh)


def pairs_of(mesh: Mesh) -> Ints:
    """(edges, 2): the nodes of each."""
    return mesh.origin[: 2 * mesh.counts[EDGES]].reshape(-1, 2)


@lean
def is_full(mesh: Mesh) -> bool:
    """Whether another street might not fit."""
    return mesh.counts[NODES] + 4 > len(mesh.points) or mesh.counts[EDGES] + 5 > len(mesh.kind)


@lean
def add_node(mesh: Mesh, x: float, y: float) -> int:
    """Returns its number."""
    node = mesh.counts[NODES]
    mesh.points[node, 0], mesh.points[node, 1] = x, y
    mesh.counts[NODES] += 1
    return node


@lean
def add_edge(mesh: Mesh, start: int, end: int, kind: int) -> int:
    """Returns the half-edge that leaves `start`."""
    edge = mesh.counts[EDGES]
    mesh.origin[2 * edge], mesh.origin[2 * edge + 1], mesh.kind[edge] = start, end, kind
    mesh.counts[EDGES] += 1
    return 2 * edge


@lean
def chain(mesh: Mesh, first: int, second: int) -> None:
    """Make one half-edge follow another."""
    mesh.following[first], mesh.preceding[second] = second, first


@lean
def divide(mesh: Mesh, half: int, x: float, y: float) -> int:
    """Put a node on a half-edge, which keeps its first part. Returns the new half-edge that leaves the node."""
    twin, node = half ^ 1, add_node(mesh, x, y)
    rest = add_edge(mesh, node, mesh.origin[twin], mesh.kind[half >> 1])
    mesh.origin[twin] = node
    after, before = mesh.following[half], mesh.preceding[twin]
    chain(mesh, rest, after)
    chain(mesh, half, rest)
    chain(mesh, before, rest ^ 1)
    chain(mesh, rest ^ 1, twin)
    return rest
