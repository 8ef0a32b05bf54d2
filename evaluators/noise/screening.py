"""The roof edges between one source of sound and every stack of receivers.

Sound takes the path of a string pulled tight over the roofs. Nearly all of its detour is set by two edges: the steepest
as seen from the source, and the steepest as seen from the receiver. The first is the same for a whole stack. The
second is found for its lowest and its highest storey, and each storey takes the steeper of those.

As in `sightlines.py`, the stacks are sorted by their bearing from the source, so that a wall covers one run of them.
Heights are above the source.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, inlined, kernel, lean
from townsmith.evaluators.lanes import WIDTH, aligned_rows, append_indices, larger, load, smaller, spread, store, where
from townsmith.evaluators.scene import Walls
from townsmith.evaluators.sightlines import axis_of, bearing_from

NO_EDGE = -1e18
_STACKS_A_BIN, _GRAZING = 4, 1e-6
_Source = tuple[float, float, float, float]
"""x, y, z and 1, as `sightlines.py` has a point."""


class Receivers(NamedTuple):
    """Stacks, padded to whole lanes with copies of the last."""

    x: Floats
    y: Floats
    lowest: Floats
    highest: Floats


class Edges(NamedTuple):
    """For each stack, three edges. Each is a slope × the whole distance, and that distance ÷ the one to the edge."""

    first_rise: Floats
    first_nearness: Floats
    """From the source."""
    low_rise: Floats
    low_nearness: Floats
    """From the lowest storey."""
    high_rise: Floats
    high_nearness: Floats
    """From the highest."""


class _Spans(NamedTuple):
    """For each wall: the bearings that it covers, their bins, and 1 ÷ the source's distance in front of it."""

    low: Floats
    high: Floats
    low_bin: Floats
    high_bin: Floats
    inverse_gap: Floats


class Sweep(NamedTuple):
    """Working arrays, which serve for one source after another."""

    bearings: Floats
    bins: Ints
    bin_start: Ints
    place: Ints
    """Of each stack among the sorted ones."""
    ranked: Receivers
    ranked_bearings: Floats
    edges: Edges
    """In the sorted order."""
    spans: _Spans
    near_source: Ints
    near_receiver: Ints
    """The walls that may be either edge."""


@kernel
def new_edges(count: int) -> Edges:
    """With room for so many stacks."""
    rows = aligned_rows(6, count)
    return Edges(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])


@kernel
def new_sweep(stacks: int, walls: int) -> Sweep:
    """For so many of each, padded."""
    by_stack, by_wall = aligned_rows(6, stacks), aligned_rows(5, walls)
    return Sweep(
        by_stack[0],
        np.empty(stacks, np.uint32),
        np.empty(stacks // _STACKS_A_BIN + 3, np.int32),
        np.empty(stacks, np.uint32),
        Receivers(by_stack[1], by_stack[2], by_stack[3], by_stack[4]),
        by_stack[5],
        new_edges(stacks),
        _Spans(by_wall[0], by_wall[1], by_wall[2], by_wall[3], by_wall[4]),
        np.empty(walls + WIDTH, np.int32),
        np.empty(walls + WIDTH, np.int32),
    )


@lean
def find_edges(
    receivers: Receivers, bounds: tuple[float, float, float, float], walls: Walls, source: _Source, sweep: Sweep
) -> None:
    """Fill `sweep.edges` and `sweep.place`. `bounds` are those of the receivers."""
    least, most, scale = _sort(receivers, source, sweep)
    firsts, lasts = _find_spans(walls, source, bounds, least, most, scale, sweep)
    _steepest_from_the_source(walls, source[2], firsts, sweep)
    _steepest_from_the_receivers(walls, lasts, sweep)


@lean
def _sort(receivers: Receivers, source: _Source, sweep: Sweep) -> tuple[float, float, float]:
    """A counting sort. Returns the least and the greatest bearing, and the bins to a unit of bearing."""
    (axis_x, axis_y), count, ranked, edges = axis_of(source), len(receivers.x), sweep.ranked, sweep.edges
    lows, highs = spread(np.inf), spread(-np.inf)
    for at in range(0, count, WIDTH):
        bearing = bearing_from(load(receivers.x, at), load(receivers.y, at), source, axis_x, axis_y)
        store(sweep.bearings, at, bearing)
        lows, highs = smaller(lows, bearing), larger(highs, bearing)
        store(edges.first_rise, at, NO_EDGE)
        store(edges.low_rise, at, NO_EDGE)
        store(edges.high_rise, at, NO_EDGE)
        store(edges.first_nearness, at, 2.0)
        store(edges.low_nearness, at, 2.0)
        store(edges.high_nearness, at, 2.0)
    store(ranked.x, 0, lows)
    store(ranked.y, 0, highs)
    least, most = ranked.x[0], ranked.y[0]
    for lane in range(WIDTH):
        least, most = min(least, ranked.x[lane]), max(most, ranked.y[lane])

    starts, bins, bearings = sweep.bin_start, sweep.bins, sweep.bearings
    scale = as_float32((len(starts) - 3) / max(most - least, 1e-6))
    for index in range(len(starts)):
        starts[index] = 0
    for stack in range(count):
        bins[stack] = np.int32((bearings[stack] - least) * scale)
    for stack in range(count):
        starts[bins[stack] + np.uint32(2)] += 1
    for index in range(2, len(starts)):
        starts[index] += starts[index - 1]
    for stack in range(count):
        cursor = bins[stack] + np.uint32(1)
        place = np.uint32(starts[cursor])
        starts[cursor] += 1
        sweep.place[stack], sweep.ranked_bearings[place] = place, bearings[stack]
        ranked.x[place], ranked.y[place] = receivers.x[stack], receivers.y[stack]
        ranked.lowest[place], ranked.highest[place] = receivers.lowest[stack], receivers.highest[stack]
    return least, most, scale


@lean
def _find_spans(
    walls: Walls,
    source: _Source,
    bounds: tuple[float, float, float, float],
    least: float,
    most: float,
    scale: float,
    sweep: Sweep,
) -> tuple[int, int]:
    """List the walls that have a receiver behind them. Returns the lengths of the two lists."""
    (x, y, z, _), (west, south, east, north), (axis_x, axis_y) = source, bounds, axis_of(source)
    spans, last_bin, firsts, lasts = sweep.spans, len(sweep.bin_start) - 3, 0, 0
    for at in range(0, len(walls.top), WIDTH):
        normal_x, normal_y, offset = load(walls.normal_x, at), load(walls.normal_y, at), load(walls.offset, at)
        gap = normal_x * x + normal_y * y - offset
        start = bearing_from(load(walls.x0, at), load(walls.y0, at), source, axis_x, axis_y)
        end = bearing_from(load(walls.x1, at), load(walls.y1, at), source, axis_x, axis_y)
        low, high = where(gap > 0.0, end, start), where(gap > 0.0, start, end)
        # Directly behind the source the bearings jump from 2 to −2. Elsewhere low > high is only rounding.
        wraps = low - high > 1.0
        low, high = where(wraps, low, smaller(low, high)), where(wraps, high, larger(low, high))
        store(spans.low, at, low)
        store(spans.high, at, high)
        store(spans.low_bin, at, smaller(larger((low - least) * scale, spread(0.0)), spread(last_bin)))
        store(spans.high_bin, at, smaller(larger((high - least) * scale, spread(0.0)), spread(last_bin)))
        store(spans.inverse_gap, at, 1.0 / gap)
        nearest = smaller(normal_x * west, normal_x * east) + smaller(normal_y * south, normal_y * north)
        farthest = larger(normal_x * west, normal_x * east) + larger(normal_y * south, normal_y * north)
        in_view = (wraps & ((low <= most) | (high >= least))) | ((high >= least) & (low <= most))
        front, back = in_view & (gap > _GRAZING) & (nearest < offset), in_view & (gap < -_GRAZING) & (farthest > offset)
        # Of a roof that is lower than the source, the far edge is the steeper.
        top = load(walls.top, at)
        firsts = append_indices(sweep.near_source, firsts, (front & (top > z)) | (back & (top <= z)), at)
        lasts = append_indices(sweep.near_receiver, lasts, back, at)
    return firsts, lasts


@inlined
def _run_of(wall: int, is_second: bool, sweep: Sweep) -> tuple[float, float, int, int]:
    """A wall's bearings, and the whole lanes that hold them. One that wraps has a second run."""
    spans, starts = sweep.spans, sweep.bin_start
    low, high = spans.low[wall], spans.high[wall]
    start = starts[np.uint32(np.int32(spans.low_bin[wall]))] & -WIDTH
    end = starts[np.uint32(np.int32(spans.high_bin[wall]) + 1)]
    if low <= high:
        return low, high, np.int64(start), np.int64(end)
    if is_second:
        return as_float32(-np.inf), high, np.int64(0), np.int64(end)
    return low, as_float32(np.inf), np.int64(start), len(sweep.place)


@lean
def _steepest_from_the_source(walls: Walls, level: float, count: int, sweep: Sweep) -> None:
    xs, ys, bearings = sweep.ranked.x, sweep.ranked.y, sweep.ranked_bearings
    rises, nearnesses, spans = sweep.edges.first_rise, sweep.edges.first_nearness, sweep.spans
    for slot in range(count):
        wall = np.uint32(sweep.near_source[slot])
        inverse, height = spans.inverse_gap[wall], as_float32(walls.top[wall] - level)
        per_x, per_y, constant = walls.normal_x[wall], walls.normal_y[wall], walls.offset[wall]
        for run in range(1 + (spans.low[wall] > spans.high[wall])):
            low, high, start, end = _run_of(wall, run > 0, sweep)
            for at in range(start, end, WIDTH):
                bearing, steepest = load(bearings, at), load(rises, at)
                # The receiver's distance behind the wall, over the source's in front of it.
                ratio = (constant - load(xs, at) * per_x - load(ys, at) * per_y) * inverse
                nearness = ratio + 1.0
                rise = nearness * height
                wins = (bearing >= low) & (bearing <= high) & (ratio > 0.0) & (rise > steepest)
                store(rises, at, where(wins, rise, steepest))
                store(nearnesses, at, where(wins, nearness, load(nearnesses, at)))


@lean
def _steepest_from_the_receivers(walls: Walls, count: int, sweep: Sweep) -> None:
    ranked, bearings, edges, spans = sweep.ranked, sweep.ranked_bearings, sweep.edges, sweep.spans
    for slot in range(count):
        wall = np.uint32(sweep.near_receiver[slot])
        gap, top = as_float32(1) / spans.inverse_gap[wall], walls.top[wall]
        per_x, per_y, constant = walls.normal_x[wall], walls.normal_y[wall], walls.offset[wall]
        for run in range(1 + (spans.low[wall] > spans.high[wall])):
            low, high, start, end = _run_of(wall, run > 0, sweep)
            for at in range(start, end, WIDTH):
                bearing = load(bearings, at)
                behind = constant - load(ranked.x, at) * per_x - load(ranked.y, at) * per_y
                crosses, nearness = (bearing >= low) & (bearing <= high) & (behind < 0.0), gap / behind + 1.0
                rise, steepest = (top - load(ranked.lowest, at)) * nearness, load(edges.low_rise, at)
                wins = crosses & (rise > steepest)
                store(edges.low_rise, at, where(wins, rise, steepest))
                store(edges.low_nearness, at, where(wins, nearness, load(edges.low_nearness, at)))
                rise, steepest = (top - load(ranked.highest, at)) * nearness, load(edges.high_rise, at)
                wins = crosses & (rise > steepest)
                store(edges.high_rise, at, where(wins, rise, steepest))
                store(edges.high_nearness, at, where(wins, nearness, load(edges.high_nearness, at)))
