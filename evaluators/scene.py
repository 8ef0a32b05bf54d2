"""What the visibility kernels look at, and from where: walls and stacks of facades.

Coordinates are float32 metres. Keep the origin within a few kilometres, where they are good to a millimetre.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.lanes import aligned_rows, padded

STAND_OFF = 0.02
"""Metres between a facade's viewpoint and its wall, so that rounding never puts it inside."""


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
    for wall in range(len(segments)):
        for column in range(6):
            columns[column, wall] = segments[wall, column]
        dx, dy = segments[wall, 2] - segments[wall, 0], segments[wall, 3] - segments[wall, 1]
        length = np.sqrt(dx * dx + dy * dy)
        columns[6, wall], columns[7, wall] = dy / length, -dx / length
        columns[8, wall] = (dy * segments[wall, 0] - dx * segments[wall, 1]) / length
    c = columns
    return Walls(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8])


@kernel
def stacks_of_rows(rows: Floats, storey_height: float) -> Stacks:
    """Stacks from float64 rows (n, 6) of x, y, normal x, normal y, lowest viewpoint and number of storeys."""
    columns = aligned_rows(5, len(rows))
    first = np.zeros(len(rows) + 1, np.int64)
    for stack in range(len(rows)):
        for column in range(5):
            columns[column, stack] = rows[stack, column]
        first[stack + 1] = first[stack] + int(rows[stack, 5])
    return Stacks(columns[0], columns[1], columns[2], columns[3], columns[4], first, storey_height)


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


def prism_segments(footprints: Sequence[Any] | np.ndarray, heights: ArrayLike) -> Floats:
    """Rows for `walls_of_segments`, from shapely polygons that rise from the ground. They may overlap."""
    edges, prism = outline_segments(footprints)
    return np.column_stack([edges, np.zeros(len(edges)), np.asarray(heights, float)[prism]])


def walls_of_prisms(footprints: Sequence[Any], heights: ArrayLike) -> Walls:
    """Walls from shapely polygons, at any angle and with any holes, that rise from the ground."""
    return walls_of_segments(prism_segments(footprints, heights))


def stacks_on_walls(
    points: ArrayLike, normals: ArrayLike, lowest: ArrayLike, storeys: ArrayLike = 1, storey_height: float = 3.0
) -> Stacks:
    """Stacks at plan points (n, 2) on walls with outward normals (n, 2). Each viewpoint stands off its wall."""
    directions = np.asarray(normals, float).reshape(-1, 2)
    directions = directions / np.hypot(*directions.T)[:, None]
    rows = np.empty((len(directions), 6))
    rows[:, :2] = np.asarray(points, float).reshape(-1, 2) + STAND_OFF * directions
    rows[:, 2:4], rows[:, 4], rows[:, 5] = directions, lowest, storeys
    return stacks_of_rows(rows, float(storey_height))
