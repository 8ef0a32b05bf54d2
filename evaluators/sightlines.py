"""Which facades see a point or a sun.

Storeys share a plan position, so a whole stack needs one number for each target: the height above which the
target is seen. To find it, the stacks are sorted by their bearing from the target. Each wall then shades one
short, contiguous run of them, and raises their heights sixteen at a time. No ray is walked.

A target is a row x, y, z, w: a point has w = 1, and a direction (a point at infinity) has w = 0.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_float32, inlined, kernel, lean
from townsmith.evaluators.lanes import (
    WIDTH,
    aligned_rows,
    append_indices,
    larger,
    load,
    padded,
    smaller,
    spread,
    store,
    store_whole,
    total,
    where,
)
from townsmith.evaluators.scene import Stacks, Walls

_STACKS_TO_A_BIN = 4
_GRAZING = 1e-6
"""The cosine below which a target counts as level with a facade, and not in front of it."""

_X, _Y, _Z, _W = range(4)
"""The columns of a target's row."""
_VIEWER_X, _VIEWER_Y, _BEARING, _HORIZON, _CEILING, _UNSORTED_BEARING, _UNSORTED_CEILING = range(7)
_LOW, _HIGH, _INVERSE_GAP, _RISE = range(4)
"""The rows of the two working arrays, which `_Viewers` and `_Shades` are views of."""

_Target = tuple[float, float, float, float]
_Lanes = Floats
"""`WIDTH` values. The type exists only in compiled code, where its arithmetic is that of an array."""


class _Viewers(NamedTuple):
    """The stacks that face one target, sorted into bins of bearing."""

    stack: Ints
    x: Floats
    y: Floats
    bearing: Floats
    horizon: Floats
    """The height above which the target is seen."""
    ceiling: Floats
    """A little above its highest viewpoint."""
    bin_start: Ints


class _Shades(NamedTuple):
    """For each wall and one target: the bearings that it covers, and the horizon behind it."""

    low: Floats
    high: Floats
    inverse_gap: Floats
    rise: Floats
    low_bin: Ints
    high_bin: Ints


def point_targets(points: Floats) -> Floats:
    """Targets (n, 4) for `targets_seen`, from points (n, 3) in metres."""
    return np.column_stack([np.reshape(points, (-1, 3)), np.ones(len(points))])


def direction_targets(directions: Floats) -> Floats:
    """Targets (n, 4) for `targets_seen`, from unit vectors (n, 3) that point level or upward."""
    return np.column_stack([np.reshape(directions, (-1, 3)), np.zeros(len(directions))])


@kernel
def targets_seen(stacks: Stacks, walls: Walls, targets: Floats) -> Ints:
    """(facades,): how many of the targets are strictly in front of each facade, with no solid in the way.

    Args:
        stacks: The facades to look from.
        walls: Everything that can hide a target. A point inside a solid is seen by none.
        targets: (n, 4), from `point_targets` or `direction_targets`.
    """
    count, room = len(stacks.first) - 1, len(stacks.x) + 2 * WIDTH
    seen = np.zeros(stacks.first[count] + 1, np.int32)
    by_stack, by_wall = aligned_rows(7, room), aligned_rows(4, len(walls.top))
    viewers = _Viewers(
        np.empty(room, np.int32),
        by_stack[_VIEWER_X],
        by_stack[_VIEWER_Y],
        by_stack[_BEARING],
        by_stack[_HORIZON],
        by_stack[_CEILING],
        np.empty(count // _STACKS_TO_A_BIN + 3, np.int32),
    )
    low_bins, high_bins = np.empty(len(walls.top), np.int32), np.empty(len(walls.top), np.int32)
    shades = _Shades(by_wall[_LOW], by_wall[_HIGH], by_wall[_INVERSE_GAP], by_wall[_RISE], low_bins, high_bins)
    found = np.empty(max(room, len(walls.top) + WIDTH), np.int32)
    bins, bearings, ceilings = np.empty(room, np.int32), by_stack[_UNSORTED_BEARING], by_stack[_UNSORTED_CEILING]
    for stack in range(count):
        storeys = stacks.first[stack + 1] - stacks.first[stack]
        ceilings[stack] = stacks.lowest[stack] + (storeys - 0.5) * stacks.storey_height

    for row in range(len(targets)):
        target = (targets[row, _X], targets[row, _Y], targets[row, _Z], targets[row, _W])
        if target[_W] != 0 and _is_inside_solid(walls, target):
            continue
        facing, least, most = _sort_viewers(stacks, target, bearings, ceilings, found, bins, viewers)
        if facing:
            shading = _find_shades(walls, target, least, most, len(viewers.bin_start) - 2, found, shades)
            _raise_horizons(walls, found, shading, shades, viewers)
            _mark_first_storeys(stacks, viewers, facing, found, seen)

    # A storey that sees a target passes it on to all those above.
    for stack in range(count):
        running = 0
        for facade in range(np.uint64(stacks.first[stack]), np.uint64(stacks.first[stack + 1])):
            running += seen[facade]
            seen[facade] = running
    return seen[:-1]


@kernel
def inside_solids(walls: Walls, points: Floats) -> Bools:
    """(n,): whether each of some points (n, 3) is inside a solid."""
    found = np.empty(len(points), np.bool_)
    for row in range(len(points)):
        found[row] = _is_inside_solid(walls, (points[row, _X], points[row, _Y], points[row, _Z], 1.0))
    return found


@inlined
def axis_of(target: _Target) -> tuple[float, float]:
    """The level unit vector from the target towards the origin, which bearings are measured from."""
    length = np.sqrt(target[_X] ** 2 + target[_Y] ** 2)
    return (-target[_X] / length, -target[_Y] / length) if length > 0 else (1.0, 0.0)


@inlined
def bearing_from(x: _Lanes, y: _Lanes, target: _Target, axis_x: float, axis_y: float) -> _Lanes:
    """A number that is the same all along a line of sight, and grows anticlockwise around the target.

    For a direction it is the sideways offset. For a point it runs from −2 to 2, without trigonometry.
    """
    sideways = y * axis_x - x * axis_y
    if target[_W] == 0:
        return sideways
    ahead = x * axis_x + y * axis_y - (target[_X] * axis_x + target[_Y] * axis_y)
    slope = sideways / (larger(ahead, 0.0 - ahead) + larger(sideways, 0.0 - sideways) + 1e-20)
    return where(ahead >= 0.0, slope, where(sideways >= 0.0, 2.0, -2.0) - slope)


@inlined
def _bin(bearing: _Lanes, least: float, scale: float, count: int) -> _Lanes:
    return smaller(larger((bearing - least) * scale, 0.0), count - 1)


@inlined
def _bin_scale(least: float, most: float, count: int) -> float:
    return as_float32(count / max(most - least, 1e-12))


@lean
def _is_inside_solid(walls: Walls, target: _Target) -> bool:
    """Whether a point is inside a solid: a level ray from it leaves more solids than it enters."""
    x, y, z = target[_X], target[_Y], max(target[_Z], 0.0)
    winding = spread(0.0)
    for at in range(0, len(walls.top), WIDTH):
        y0, y1 = load(walls.y0, at), load(walls.y1, at)
        gap = load(walls.normal_x, at) * x + load(walls.normal_y, at) * y - load(walls.offset, at)
        level = (load(walls.foot, at) <= z) & (load(walls.top, at) > z)
        leaves = level & (y0 <= y) & (y1 > y) & (gap < 0.0)
        enters = level & (y1 <= y) & (y0 > y) & (gap >= 0.0)
        winding = winding + where(leaves, 1.0, where(enters, -1.0, 0.0))
    return total(winding) > 0


@lean
def _sort_viewers(
    stacks: Stacks, target: _Target, bearings: Floats, ceilings: Floats, found: Ints, bins: Ints, viewers: _Viewers
) -> tuple[int, float, float]:
    """Counting-sort the stacks that face the target. Returns their number, and their least and greatest bearing."""
    axis_x, axis_y = axis_of(target)
    facing = 0
    lows, highs = spread(np.inf), spread(-np.inf)
    for at in range(0, len(stacks.x), WIDTH):
        x, y = load(stacks.x, at), load(stacks.y, at)
        to_x, to_y = target[_X] - x * target[_W], target[_Y] - y * target[_W]
        faces = to_x * load(stacks.normal_x, at) + to_y * load(stacks.normal_y, at) > _GRAZING
        bearing = bearing_from(x, y, target, axis_x, axis_y)
        store(bearings, at, bearing)
        lows, highs = where(faces, smaller(lows, bearing), lows), where(faces, larger(highs, bearing), highs)
        facing = append_indices(found, facing, faces, at)
    store(viewers.x, 0, lows)
    store(viewers.y, 0, highs)
    least, most = viewers.x[0], viewers.y[0]
    for lane in range(WIDTH):
        least, most = min(least, viewers.x[lane]), max(most, viewers.y[lane])

    starts = viewers.bin_start
    scale = _bin_scale(least, most, len(starts) - 2)
    for index in range(len(starts)):
        starts[index] = 0
    for at in range(0, len(stacks.x), WIDTH):
        store_whole(bins, at, _bin(load(bearings, at), least, scale, len(starts) - 2))
    # Indices are unsigned, because numba then leaves out its test for a negative one.
    for slot in range(facing):
        starts[np.uint32(bins[np.uint32(found[slot])] + 2)] += 1
    for index in range(2, len(starts)):
        starts[index] += starts[index - 1]
    for slot in range(facing):
        stack = np.uint32(found[slot])
        cursor = np.uint32(bins[stack] + 1)
        place = np.uint32(starts[cursor])
        starts[cursor] += 1
        viewers.stack[place], viewers.bearing[place] = stack, bearings[stack]
        viewers.x[place], viewers.y[place], viewers.ceiling[place] = stacks.x[stack], stacks.y[stack], ceilings[stack]
    for at in range(0, padded(facing), WIDTH):
        store(viewers.horizon, at, -np.inf)
    store(viewers.ceiling, facing, -np.inf)
    return facing, least, most


@lean
def _find_shades(
    walls: Walls, target: _Target, least: float, most: float, bins: int, found: Ints, shades: _Shades
) -> int:
    """List the walls that can set a viewer's horizon, and return their number.

    A line of sight that falls to the target clears a solid if it clears the edge nearest the target. One that
    climbs must clear the edge farthest from it. So of each solid, half the walls are enough.
    """
    axis_x, axis_y = axis_of(target)
    count, scale = 0, _bin_scale(least, most, bins)
    for at in range(0, len(walls.top), WIDTH):
        facing = load(walls.normal_x, at) * target[_X] + load(walls.normal_y, at) * target[_Y]
        gap = facing - load(walls.offset, at) * target[_W]
        rise = load(walls.top, at) * target[_W] - target[_Z]
        falls, climbs = (rise > 0.0) & (gap > _GRAZING), (rise <= 0.0) & (gap < -_GRAZING)
        start = bearing_from(load(walls.x0, at), load(walls.y0, at), target, axis_x, axis_y)
        end = bearing_from(load(walls.x1, at), load(walls.y1, at), target, axis_x, axis_y)
        low, high = where(falls, end, start), where(falls, start, end)
        # Directly behind a point the bearings jump from 2 to −2. Elsewhere low > high is only rounding.
        wraps = (low - high) * target[_W] > 1.0
        store(shades.low, at, where(wraps, low, smaller(low, high)))
        store(shades.high, at, where(wraps, high, larger(low, high)))
        store_whole(shades.low_bin, at, where(wraps, 0.0, _bin(smaller(low, high), least, scale, bins)))
        store_whole(shades.high_bin, at, where(wraps, bins - 1, _bin(larger(low, high), least, scale, bins)))
        store(shades.inverse_gap, at, 1.0 / gap)
        store(shades.rise, at, rise)
        overlaps = (larger(low, high) >= least) & (smaller(low, high) <= most)
        count = append_indices(found, count, (falls | climbs) & (wraps | overlaps), at)
    return count


@lean
def _raise_horizons(walls: Walls, found: Ints, count: int, shades: _Shades, viewers: _Viewers) -> None:
    xs, ys, bearings, horizons, starts = viewers.x, viewers.y, viewers.bearing, viewers.horizon, viewers.bin_start
    for slot in range(count):
        wall = np.uint32(found[slot])
        plane = walls.normal_x[wall], walls.normal_y[wall], walls.offset[wall], shades.inverse_gap[wall]
        top, rise, low, last = walls.top[wall], shades.rise[wall], shades.low[wall], shades.high[wall]
        high = last if low <= last else as_float32(np.inf)
        while True:
            # Whole, aligned lanes: a viewer outside the run fails the test on its bearing.
            at, end = starts[np.uint32(shades.low_bin[wall])] & -WIDTH, starts[np.uint32(shades.high_bin[wall] + 1)]
            while True:
                # Two at a turn cover most runs, so that the processor predicts where the loop ends.
                _shade(xs, ys, bearings, horizons, at, plane, top, rise, low, high)
                _shade(xs, ys, bearings, horizons, at + WIDTH, plane, top, rise, low, high)
                at += 2 * WIDTH
                if at >= end:
                    break
            if high == last:
                break
            low, high = as_float32(-np.inf), last


@inlined
def _shade(
    xs: Floats,
    ys: Floats,
    bearings: Floats,
    horizons: Floats,
    at: int,
    plane: tuple[float, float, float, float],
    top: float,
    rise: float,
    low: float,
    high: float,
) -> None:
    """Raise the horizons of sixteen viewers, where they lie behind a wall and between two bearings."""
    (per_x, per_y, offset, inverse_gap), bearing = plane, load(bearings, at)
    # The viewer's distance behind the wall, over the target's distance in front of it.
    ratio = (offset - load(xs, at) * per_x - load(ys, at) * per_y) * inverse_gap
    shaded = (bearing >= low) & (bearing <= high) & (ratio > 0.0)
    store(horizons, at, larger(where(shaded, ratio * rise + top, -np.inf), load(horizons, at)))


@lean
def _mark_first_storeys(stacks: Stacks, viewers: _Viewers, facing: int, found: Ints, seen: Ints) -> None:
    """Count the target at the lowest storey above each horizon. Where there is none, the spare last slot takes it."""
    per_storey, spare = np.float32(1 / stacks.storey_height), len(seen) - 1
    count = 0
    for at in range(0, facing, WIDTH):
        count = append_indices(found, count, load(viewers.horizon, at) < load(viewers.ceiling, at), at)
    for index in range(count):
        slot = np.uint32(found[index])
        stack = np.uint32(viewers.stack[slot])
        hidden = (viewers.horizon[slot] - stacks.lowest[stack]) * per_storey + np.float32(1)
        facade = stacks.first[stack] + int(min(max(hidden, np.float32(0)), np.float32(1e6)))
        seen[np.uint64(facade if facade < stacks.first[stack + np.uint32(1)] else spare)] += 1
