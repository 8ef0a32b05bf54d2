"""What the visibility kernels look at, and from where: walls and stacks of facades.

Coordinates are float32 metres. Keep the origin within a few kilometres, where they are good to a millimetre.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel, lean
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.lanes import aligned_rows, larger, load, padded

STAND_OFF = 0.02
"""Metres between a facade's viewpoint and its wall, so that rounding never puts it inside."""

X0, Y0, X1, Y1, FOOT, TOP = range(6)
"""The columns of a wall's row: its ends, the height of the roof that it rises from, and its top."""
WALL_NORMAL_X, WALL_NORMAL_Y, WALL_OFFSET = range(TOP + 1, TOP + 4)
"""The fields of `Walls` that follow those."""
X, Y, NORMAL_X, NORMAL_Y, LOWEST, STOREYS = range(6)
"""The columns of a stack's row: its position, its direction, its lowest viewpoint, and how many it has."""


class Walls(NamedTuple):
    """The vertical faces of solids that stand on the ground. Each has its solid on the left, going from 0 to 1.

    Arrays are padded to whole lanes with walls that block nothing.
    """

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats
    foot: Floats
    """Height of the roof that the wall rises from, or 0."""
    top: Floats
    normal_x: Floats
    normal_y: Floats
    offset: Floats
    """A point p lies `normal · p − offset` metres in front of the wall."""


class Stacks(NamedTuple):
    """Facades that share a plan position and a direction, one to a storey.

    Results come one to a facade: stack `s` owns `first[s]` up to `first[s + 1]`, from its lowest storey upward.
    The float arrays are padded to whole lanes with stacks that face nowhere.
    """

    x: Floats
    y: Floats
    normal_x: Floats
    normal_y: Floats
    lowest: Floats
    """Height of the lowest viewpoint."""
    first: Ints
    storey_height: float


@kernel
def walls_of_segments(segments: Floats) -> Walls:
    """Walls from float64 rows (n, 6) of x0, y0, x1, y1, foot and top. No segment may have zero length."""
    columns = aligned_rows(9, len(segments))
    normal_x, normal_y, offset = columns[WALL_NORMAL_X], columns[WALL_NORMAL_Y], columns[WALL_OFFSET]
    for wall in range(len(segments)):
        for column in range(6):
            columns[column, wall] = segments[wall, column]
        dx, dy = segments[wall, X1] - segments[wall, X0], segments[wall, Y1] - segments[wall, Y0]
        length = np.sqrt(dx * dx + dy * dy)
        normal_x[wall], normal_y[wall] = dy / length, -dx / length
        offset[wall] = (dy * segments[wall, X0] - dx * segments[wall, Y0]) / length
    c = columns
    return Walls(c[X0], c[Y0], c[X1], c[Y1], c[FOOT], c[TOP], normal_x, normal_y, offset)


@kernel
def stacks_of_rows(rows: Floats, storey_height: float) -> Stacks:
    """Stacks from float64 rows (n, 6) of x, y, normal x, normal y, lowest viewpoint and number of storeys."""
    columns = aligned_rows(5, len(rows))
    first = np.zeros(len(rows) + 1, np.int64)
    for stack in range(len(rows)):
        for column in range(5):
            columns[column, stack] = rows[stack, column]
        first[stack + 1] = first[stack] + int(rows[stack, STOREYS])
    return Stacks(columns[X], columns[Y], columns[NORMAL_X], columns[NORMAL_Y], columns[LOWEST], first, storey_height)


@lean
def cluster_of(stacks: Stacks, start: int, size: float) -> tuple[int, float, float, float, float]:
    """The end and the bounds of the run of stacks from `start` that fits in a square of this size."""
    west = east = stacks.x[start]
    south = north = stacks.y[start]
    end = start + 1
    while end < len(stacks.first) - 1:
        x, y = stacks.x[end], stacks.y[end]
        if max(east, x) - min(west, x) > size or max(north, y) - min(south, y) > size:
            break
        west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
        end += 1
    return end, west, south, east, north


@inlined
def face_a_box(walls: Walls, at: int, west: float, south: float, east: float, north: float) -> Any:
    """A mask of the lanes of walls, from `at` on, that face some point in a box."""
    wx, wy = load(walls.normal_x, at), load(walls.normal_y, at)
    # Rounding never reverses an order, so no viewpoint's own sum can exceed this.
    farthest = larger(wx * west, wx * east) + larger(wy * south, wy * north)
    return farthest > load(walls.offset, at)


@lean
def copy_walls(walls: Walls, found: Ints, count: int, nearby: Walls) -> int:
    """Copy some walls to the front of `nearby`. Returns how many lanes they fill."""
    for slot in range(count):
        wall = np.uint32(found[slot])
        nearby.x0[slot], nearby.y0[slot] = walls.x0[wall], walls.y0[wall]
        nearby.x1[slot], nearby.y1[slot] = walls.x1[wall], walls.y1[wall]
        nearby.normal_x[slot], nearby.normal_y[slot] = walls.normal_x[wall], walls.normal_y[wall]
        nearby.offset[slot], nearby.top[slot] = walls.offset[wall], walls.top[wall]
    for slot in range(count, padded(count)):
        nearby.top[slot] = -np.inf
    return padded(count)


def prism_segments(footprints: object, heights: ArrayLike) -> Floats:
    """Rows for `walls_of_segments`, from shapely polygons that rise from the ground. They may overlap."""
    edges, prism = outline_segments(footprints)
    return np.column_stack([edges, np.zeros(len(edges)), np.asarray(heights, float)[prism]])


def walls_of_prisms(footprints: object, heights: ArrayLike) -> Walls:
    """Walls from shapely polygons, at any angle and with any holes, that rise from the ground."""
    return walls_of_segments(prism_segments(footprints, heights))


def stacks_on_walls(
    points: ArrayLike, normals: ArrayLike, lowest: ArrayLike, storeys: ArrayLike = 1, storey_height: float = 3.0
) -> Stacks:
    """Stacks at plan points (n, 2) on walls with outward normals (n, 2). Each viewpoint stands off its wall."""
    directions = np.asarray(normals, float).reshape(-1, 2)
    directions = directions / np.hypot(*directions.T)[:, None]
    places = np.asarray(points, float).reshape(-1, 2) + STAND_OFF * directions
    return stacks_of_rows(stack_rows(places, directions, lowest, storeys), float(storey_height))


def stack_rows(points: Floats, normals: Floats, lowest: ArrayLike, storeys: ArrayLike) -> Floats:
    """Rows for `stacks_of_rows`, from viewpoints (n, 2) and unit normals (n, 2)."""
    rows = np.empty((len(points), 6))
    rows[:, [X, Y]], rows[:, [NORMAL_X, NORMAL_Y]] = points, normals
    rows[:, LOWEST], rows[:, STOREYS] = lowest, storeys
    return rows


def unstack(counts: Ints) -> tuple[Ints, Ints]:
    """For each member of each pile, such as the facades of stacks: its pile, and its place in it."""
    pile = np.repeat(np.arange(len(counts)), counts)
    return pile, np.arange(len(pile)) - (np.cumsum(counts) - counts)[pile]
