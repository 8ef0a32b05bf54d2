"""The Vertical Sky Component: the light of a CIE overcast sky on a facade, as a percentage of that on open ground.

Solids stand on the ground, so along each bearing the sky is open above one horizon, and the light from there to the
zenith has a closed form. Only the bearings are sampled, evenly in their sines, so that each counts the same.
"""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel, lean
from townsmith.evaluators.lanes import (
    WIDTH,
    aligned_rows,
    append_indices,
    larger,
    load,
    root,
    spread,
    store,
    where,
    whole,
)
from townsmith.evaluators.scene import FOOT, TOP, X0, X1, Y0, Y1, Stacks, Walls, cluster_of, copy_walls

RAYS = 32
_SINES = ((2 * np.arange(RAYS) + 1) / RAYS - 1).astype(np.float32)
_COSINES = np.sqrt(1 - _SINES * _SINES)
_STOREYS = np.arange(WIDTH, dtype=np.float32)
_CLUSTER = 100.0
"""Metres across a run of stacks that shares one shortlist of walls."""
_NORMAL_X, _NORMAL_Y, _OFFSET = range(TOP + 1, TOP + 4)
"""The fields of `Walls` that follow those of a wall's row."""
_FIRST, _LAST, _AHEAD, _ASIDE = range(4)
"""The rows of the working array that `_across_a_ray` fills."""


def _light_above(closed: Floats) -> Floats:
    """The component if all horizons were this high. `closed` is slope ÷ (1 + slope)."""
    horizon = np.arctan2(closed, 1 - closed)
    sky = np.pi / 4 - horizon / 2 - np.sin(2 * horizon) / 4 + 2 / 3 * np.cos(horizon) ** 3
    return 100 * 6 * sky / (7 * np.pi)


_NODES = (1 + np.cos(np.linspace(0, np.pi, 60))) / 2
_POLYNOMIAL = np.polyfit(_NODES, _light_above(_NODES), 9).round(3).astype(np.float32)
"""Within 0.02 of it."""


@kernel
def vertical_sky_components(stacks: Stacks, walls: Walls) -> Floats:
    """(facades,): the Vertical Sky Component of each facade, in percent: 39.6 in the open.

    A lane is a storey, so a wall costs one step for each ray that meets it, for sixteen storeys at once.

    Args:
        stacks: The facades to measure.
        walls: Everything that can hide the sky.
    """
    count, room = len(stacks.first) - 1, len(walls.top) + WIDTH
    components, found = np.empty(stacks.first[count] + WIDTH, np.float32), np.empty(room, np.int32)
    rows, work = aligned_rows(9, room), aligned_rows(4, room)
    nearby = Walls(
        rows[X0], rows[Y0], rows[X1], rows[Y1], rows[FOOT], rows[TOP], rows[_NORMAL_X], rows[_NORMAL_Y], rows[_OFFSET]
    )
    slopes = aligned_rows(1, RAYS * WIDTH)[0]
    start, first, last, ahead, aside = 0, work[_FIRST], work[_LAST], work[_AHEAD], work[_ASIDE]
    while start < count:
        end, west, south, east, north = cluster_of(stacks, start, _CLUSTER)
        lanes = copy_walls(walls, found, _facing_a_box(walls, west, south, east, north, found), nearby)
        for stack in range(start, end):
            for lowest in range(stacks.first[stack], stacks.first[stack + 1], WIDTH):
                height = stacks.lowest[stack] + np.float32((lowest - stacks.first[stack]) * stacks.storey_height)
                hits = _across_a_ray(stacks, stack, height, nearby, lanes, found, first, last, ahead, aside)
                _raise_horizons(stacks, height, nearby.top, found, hits, first, last, ahead, aside, slopes)
                _gather_light(slopes, components, lowest)
        start = end
    return components[: stacks.first[count]]


@lean
def _facing_a_box(walls: Walls, west: float, south: float, east: float, north: float, found: Ints) -> int:
    count = 0
    for at in range(0, len(walls.top), WIDTH):
        wx, wy = load(walls.normal_x, at), load(walls.normal_y, at)
        farthest = larger(wx * west, wx * east) + larger(wy * south, wy * north)
        count = append_indices(found, count, farthest > load(walls.offset, at), at)
    return count


@inlined
def _across_a_ray(
    stacks: Stacks,
    stack: int,
    lowest: float,
    walls: Walls,
    lanes: int,
    found: Ints,
    first: Floats,
    last: Floats,
    ahead: Floats,
    aside: Floats,
) -> int:
    """List the walls that face a stack, rise above a height and meet a ray.

    Rays `first` up to `last` meet each. 1 ÷ its distance is `ahead` × a ray's cosine + `aside` × its sine.
    """
    x, y, nx, ny = stacks.x[stack], stacks.y[stack], stacks.normal_x[stack], stacks.normal_y[stack]
    count = 0
    for at in range(0, lanes, WIDTH):
        x0, y0 = load(walls.x0, at) - x, load(walls.y0, at) - y
        x1, y1 = load(walls.x1, at) - x, load(walls.y1, at) - y
        wx, wy = load(walls.normal_x, at), load(walls.normal_y, at)
        gap, ahead0, ahead1 = wx * x + wy * y - load(walls.offset, at), x0 * nx + y0 * ny, x1 * nx + y1 * ny
        # Seen from the front, a wall runs from left to right. An end behind the facade is past the last ray.
        sine0 = where(ahead0 > 0.0, (y0 * nx - x0 * ny) / root(x0 * x0 + y0 * y0), 1.0)
        sine1 = where(ahead1 > 0.0, (y1 * nx - x1 * ny) / root(x1 * x1 + y1 * y1), -1.0)
        begins, ends = whole(sine1 * (RAYS / 2) + (RAYS + 1) / 2), whole(sine0 * (RAYS / 2) + (RAYS + 1) / 2)
        scale = -1.0 / gap
        store(first, at, begins)
        store(last, at, ends)
        store(ahead, at, (wx * nx + wy * ny) * scale)
        store(aside, at, (wy * nx - wx * ny) * scale)
        seen = (gap > 0.0) & (load(walls.top, at) > lowest) & (larger(ahead0, ahead1) > 0.0)
        count = append_indices(found, count, seen & (ends > begins), at)
    return count


@inlined
def _raise_horizons(
    stacks: Stacks,
    lowest: float,
    tops: Floats,
    found: Ints,
    count: int,
    first: Floats,
    last: Floats,
    ahead: Floats,
    aside: Floats,
    slopes: Floats,
) -> None:
    """For each ray and storey, the steepest slope to the top of a wall."""
    heights = load(_STOREYS, 0) * stacks.storey_height + lowest
    # Each round takes one ray of each wall that has any left, so no loop's length is hard to predict.
    step = np.uint32(0)
    while count:
        kept = np.uint32(0)
        for slot in range(count):
            wall = np.uint32(found[np.uint32(slot)])
            ray = np.uint32(np.int32(first[wall]) + step)
            nearness = ahead[wall] * _COSINES[ray] + aside[wall] * _SINES[ray]
            store(slopes, ray * WIDTH, larger(load(slopes, ray * WIDTH), (tops[wall] - heights) * nearness))
            found[kept] = wall
            kept += np.uint32(ray + 1 < np.int32(last[wall]))
        count, step = int(kept), np.uint32(step + 1)


@inlined
def _gather_light(slopes: Floats, components: Floats, at: int) -> None:
    """The lanes past a stack's top spill into the next stack's places, which it then overwrites."""
    light = spread(0.0)
    for ray in range(0, RAYS * WIDTH, WIDTH):
        closed, value = 1.0 - 1.0 / (load(slopes, ray) + 1.0), spread(0.0)
        for power in range(len(_POLYNOMIAL)):
            value = value * closed + _POLYNOMIAL[power]
        light = light + value
        store(slopes, ray, 0.0)
    store(components, at, larger(light * (1 / RAYS), spread(0.0)))
