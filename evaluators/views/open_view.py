"""Unobstructed view (Janssen 2017): how much of a level sector in front of each facade is open."""

import math

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_int, inlined, kernel, lean
from townsmith.evaluators.lanes import (
    WIDTH,
    aligned_rows,
    append_indices,
    larger,
    load,
    smaller,
    spread,
    store,
    total,
    where,
)
from townsmith.evaluators.scene import (
    FOOT,
    TOP,
    WALL_NORMAL_X,
    WALL_NORMAL_Y,
    WALL_OFFSET,
    X0,
    X1,
    Y0,
    Y1,
    Stacks,
    Walls,
    cluster_of,
    copy_walls,
    face_a_box,
)

DEPTH = 100.0
HALF_ANGLE = math.radians(30.0)

RAYS = 2 * WIDTH
"""One a lane, each through the middle of an equal slice of the sector. With half as many, a regular grid of towers
is wrong by nearly 0.02 on average, because every facade misses the same gaps."""
_ANGLES = HALF_ANGLE * ((2 * np.arange(RAYS) + 1) / RAYS - 1)
_COSINES, _SINES = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)

_Lanes = Floats
"""`WIDTH` values. The type exists only in compiled code, where its arithmetic is that of an array."""


@kernel
def view_scores(stacks: Stacks, walls: Walls) -> Floats:
    """(facades,): 2 × (open area of the 60°, 100 m sector ÷ its full area) − 1. A clear view scores 1.

    Stacks that follow each other and stand close together share one shortlist of walls, so the kernel is
    fastest when they come block by block.
    """
    count = len(stacks.first) - 1
    scores = np.empty(stacks.first[count], np.float32)
    tallest = 0
    for stack in range(count):
        tallest = max(tallest, stacks.first[stack + 1] - stacks.first[stack])
    nearness = aligned_rows(1, (tallest + 1) * RAYS)[0]
    found = np.empty(len(walls.top) + WIDTH, np.int32)
    rows = aligned_rows(9, len(walls.top))
    nearby = Walls(
        rows[X0],
        rows[Y0],
        rows[X1],
        rows[Y1],
        rows[FOOT],
        rows[TOP],
        rows[WALL_NORMAL_X],
        rows[WALL_NORMAL_Y],
        rows[WALL_OFFSET],
    )

    start = as_int(0)
    while start < count:
        end, west, south, east, north = cluster_of(stacks, start, DEPTH)
        lanes = _shortlist(walls, west, south, east, north, found, nearby)
        _score_cluster(stacks, start, end, nearby, lanes, found, nearness, scores)
        start = end
    return scores


@lean
def _shortlist(walls: Walls, west: float, south: float, east: float, north: float, found: Ints, nearby: Walls) -> int:
    """Copy the walls that may face a point in a box, within `DEPTH`, to `nearby`. Returns how many lanes they fill."""
    count = 0
    for at in range(0, len(walls.top), WIDTH):
        x0, y0, x1, y1 = load(walls.x0, at), load(walls.y0, at), load(walls.x1, at), load(walls.y1, at)
        across = (larger(x0, x1) >= west - DEPTH) & (smaller(x0, x1) <= east + DEPTH)
        along = (larger(y0, y1) >= south - DEPTH) & (smaller(y0, y1) <= north + DEPTH)
        count = append_indices(found, count, across & along & face_a_box(walls, at, west, south, east, north), at)
    return copy_walls(walls, found, count, nearby)


@lean
def _score_cluster(
    stacks: Stacks, start: int, end: int, walls: Walls, lanes: int, found: Ints, nearness: Floats, scores: Floats
) -> None:
    """A wall that stops a ray at one storey stops it at all those below, so each is filed under the highest
    storey that it blocks, and one pass down the stack gives every storey its nearest wall."""
    per_storey = np.float32(1 / stacks.storey_height)
    for stack in range(start, end):
        x, y, lowest = stacks.x[stack], stacks.y[stack], stacks.lowest[stack]
        nx, ny = stacks.normal_x[stack], stacks.normal_y[stack]
        first, storeys = stacks.first[stack], stacks.first[stack + 1] - stacks.first[stack]
        right, left = _rays(nx, ny, 0), _rays(nx, ny, WIDTH)

        for slot in range(_in_sector(walls, lanes, x, y, nx, ny, lowest, found)):
            wall = np.uint32(found[slot])
            ends = (walls.x0[wall] - x, walls.y0[wall] - y, walls.x1[wall] - x, walls.y1[wall] - y)
            wx, wy = walls.normal_x[wall], walls.normal_y[wall]
            scale = np.float32(DEPTH) / (walls.offset[wall] - wx * x - wy * y)
            at = RAYS * min(storeys, _rounded_up((walls.top[wall] - lowest) * per_storey))
            store(nearness, at, larger(load(nearness, at), _hits(right, ends, wx * scale, wy * scale)))
            store(nearness, at + WIDTH, larger(load(nearness, at + WIDTH), _hits(left, ends, wx * scale, wy * scale)))

        # A slice's area goes with the square of its distance.
        on_right = on_left = spread(1.0)
        for storey in range(storeys, 0, -1):
            at = storey * RAYS
            on_right, on_left = larger(load(nearness, at), on_right), larger(load(nearness, at + WIDTH), on_left)
            store(nearness, at, 0.0)
            store(nearness, at + WIDTH, 0.0)
            open_slices = total(1.0 / (on_right * on_right) + 1.0 / (on_left * on_left))
            scores[first + storey - 1] = open_slices * np.float32(2 / RAYS) - np.float32(1)


@inlined
def _rounded_up(number: float) -> int:
    """`math.ceil` would be a call, before which every vector register is saved."""
    whole = int(number)
    return whole + (whole < number)


@inlined
def _rays(nx: float, ny: float, first: int) -> tuple[_Lanes, _Lanes]:
    cosines, sines = load(_COSINES, first), load(_SINES, first)
    return cosines * nx - sines * ny, sines * nx + cosines * ny


@inlined
def _hits(rays: tuple[_Lanes, _Lanes], ends: tuple[float, float, float, float], per_x: float, per_y: float) -> _Lanes:
    """The nearness of a wall, which is DEPTH ÷ its distance, along each ray that passes between its ends."""
    x, y = rays
    return where((x * ends[Y0] >= y * ends[X0]) & (x * ends[Y1] <= y * ends[X1]), x * per_x + y * per_y, 0.0)


@inlined
def _in_sector(walls: Walls, lanes: int, x: float, y: float, nx: float, ny: float, lowest: float, found: Ints) -> int:
    """List the walls that face a viewpoint, rise above it and may cross its sector. Returns their number."""
    cos, sin = np.float32(math.cos(HALF_ANGLE)), np.float32(math.sin(HALF_ANGLE))
    left_x, left_y = cos * nx - sin * ny, sin * nx + cos * ny
    right_x, right_y = cos * nx + sin * ny, cos * ny - sin * nx
    count = 0
    for at in range(0, lanes, WIDTH):
        x0, y0 = load(walls.x0, at) - x, load(walls.y0, at) - y
        x1, y1 = load(walls.x1, at) - x, load(walls.y1, at) - y
        gap = load(walls.normal_x, at) * x + load(walls.normal_y, at) * y - load(walls.offset, at)
        facing = (gap > 0.0) & (gap < DEPTH) & (load(walls.top, at) > lowest)
        # Seen from the front, a wall runs from left to right.
        within = (y0 * right_x >= x0 * right_y) & (y1 * left_x <= x1 * left_y)
        ahead0, ahead1 = x0 * nx + y0 * ny, x1 * nx + y1 * ny
        in_depth = (larger(ahead0, ahead1) > 0.0) & (smaller(ahead0, ahead1) < DEPTH)
        count = append_indices(found, count, facing & within & in_depth, at)
    return count
