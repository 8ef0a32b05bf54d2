"""The light that reaches facades from above their horizons, under any sky.

Solids stand on the ground, so along each bearing the sky is open above one horizon. A sky is then a polynomial for
each bearing, which gives the light from there to the zenith. Bearings are sampled evenly in their sines.
"""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import inlined, kernel, lean
from townsmith.evaluators.lanes import (
    WIDTH,
    aligned_rows,
    any_of,
    append_indices,
    larger,
    load,
    root,
    spread,
    store,
    where,
    whole,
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

RAYS, TERMS = 32, 10
_SINES = ((2 * np.arange(RAYS) + 1) / RAYS - 1).astype(np.float32)
_COSINES = np.sqrt(1 - _SINES * _SINES)
_STOREYS = np.arange(WIDTH, dtype=np.float32)
_CLUSTER = 100.0
"""Metres across a run of stacks that shares one shortlist of walls."""
_FIRST, _LAST, _AHEAD, _ASIDE = range(4)
"""The rows of the working array that `_across_a_ray` fills."""


@kernel
def above_the_horizons(stacks: Stacks, walls: Walls, polynomials: Floats, kinds: Ints) -> Floats:
    """(skies, facades): the mean over the rays of the light from above the horizon.

    A lane is a storey, so a wall costs one step for each ray that meets it, for sixteen storeys at once.

    Args:
        stacks: The facades to measure.
        walls: Everything that can hide the sky.
        polynomials: float32 (kinds, skies, `RAYS`, `TERMS`), in the horizon's slope ÷ (1 + slope), highest power first.
            Rays go from a facade's right to its left.
        kinds: (stacks,) which of them each takes.
    """
    count, room = len(stacks.first) - 1, len(walls.top) + WIDTH
    light = np.empty((polynomials.shape[1], stacks.first[count] + WIDTH), np.float32)
    found = np.empty(room, np.int32)
    rows, work = aligned_rows(9, room), aligned_rows(4, room)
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
                _gather_light(slopes, polynomials, kinds[stack], light, lowest)
        start = end
    return light[:, : stacks.first[count]]


@lean
def _facing_a_box(walls: Walls, west: float, south: float, east: float, north: float, found: Ints) -> int:
    count = 0
    for at in range(0, len(walls.top), WIDTH):
        count = append_indices(found, count, face_a_box(walls, at, west, south, east, north), at)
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
        seen = (gap > 0.0) & (load(walls.top, at) > lowest) & (larger(ahead0, ahead1) > 0.0)
        # Walls come building by building, so about half of the lanes are all behind the facade.
        if not any_of(seen):
            continue
        # Seen from the front, a wall runs from left to right. An end behind the facade is past the last ray.
        sine0 = where(ahead0 > 0.0, (y0 * nx - x0 * ny) / root(x0 * x0 + y0 * y0), 1.0)
        sine1 = where(ahead1 > 0.0, (y1 * nx - x1 * ny) / root(x1 * x1 + y1 * y1), -1.0)
        begins, ends = whole(sine1 * (RAYS / 2) + (RAYS + 1) / 2), whole(sine0 * (RAYS / 2) + (RAYS + 1) / 2)
        scale = -1.0 / gap
        store(first, at, begins)
        store(last, at, ends)
        store(ahead, at, (wx * nx + wy * ny) * scale)
        store(aside, at, (wy * nx - wx * ny) * scale)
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


@lean
def _gather_light(slopes: Floats, polynomials: Floats, kind: int, light: Floats, at: int) -> None:
    """The lanes past a stack's top spill into the next stack's places, which it then overwrites."""
    for ray in range(0, RAYS * WIDTH, WIDTH):
        store(slopes, ray, 1.0 - 1.0 / (load(slopes, ray) + 1.0))
    for sky in range(len(light)):
        total, terms = spread(0.0), polynomials[kind, sky]
        for ray in range(RAYS):
            closed, value = load(slopes, ray * WIDTH), spread(terms[ray, 0])
            for power in range(1, TERMS):
                value = value * closed + terms[ray, power]
            total = total + value
        store(light[sky], at, larger(total * (1 / RAYS), spread(0.0)))
    for ray in range(0, RAYS * WIDTH, WIDTH):
        store(slopes, ray, 0.0)
