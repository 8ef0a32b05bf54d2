"""The roof edges between one source of sound and every stack of receivers.

Sound takes the path of a string pulled tight over the roofs. Nearly all of its detour is set by two edges: the steepest
as seen from the source, and the steepest as seen from the receiver. The first is the same for a whole stack. The
second is found once too, for the storey in its middle.

As in `sightlines.py`, the stacks are sorted by their bearing from the source, so that a wall covers one run of them.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_float32, as_int, inlined, kernel, lean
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
    where,
)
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
    middle: Floats
    """The height from which the last edge is chosen."""


class Edges(NamedTuple):
    """For each stack, two edges. Each is a slope × the whole distance, and that distance ÷ the one to the edge."""

    first_rise: Floats
    first_nearness: Floats
    """From the source."""
    last_rise: Floats
    last_nearness: Floats
    """From the receiver."""


class _Spans(NamedTuple):
    """For each wall: the bearings that it covers, their bins, and the source's distance in front of it."""

    low: Floats
    high: Floats
    low_bin: Floats
    high_bin: Floats
    gap: Floats
    inverse_gap: Floats


class _Runs(NamedTuple):
    """The lanes of stacks that each of a list of walls covers. A wall whose bearings wrap has two runs."""

    wall: Ints
    low: Floats
    high: Floats
    start: Ints
    end: Ints
    inner_start: Ints
    inner_end: Ints
    """Between these, every stack is within the bearings."""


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
    runs: _Runs


@kernel
def new_edges(count: int) -> Edges:
    """With room for so many stacks."""
    rows = aligned_rows(4, count)
    return Edges(rows[0], rows[1], rows[2], rows[3])


@kernel
def new_sweep(stacks: int, walls: int) -> Sweep:
    """For so many of each, padded."""
    by_stack, by_wall = aligned_rows(5, stacks), aligned_rows(6, walls)
    whole, bounds = np.empty((5, 2 * walls), np.uint32), aligned_rows(2, 2 * walls)
    return Sweep(
        by_stack[0],
        np.empty(stacks, np.uint32),
        np.empty(stacks // _STACKS_A_BIN + 3, np.int32),
        np.empty(stacks, np.uint32),
        Receivers(by_stack[1], by_stack[2], by_stack[3]),
        by_stack[4],
        new_edges(stacks),
        _Spans(by_wall[0], by_wall[1], by_wall[2], by_wall[3], by_wall[4], by_wall[5]),
        np.empty(walls + WIDTH, np.int32),
        np.empty(walls + WIDTH, np.int32),
        _Runs(whole[0], bounds[0], bounds[1], whole[1], whole[2], whole[3], whole[4]),
    )


@lean
def find_edges(
    receivers: Receivers, bounds: tuple[float, float, float, float], walls: Walls, source: _Source, sweep: Sweep
) -> None:
    """Fill `sweep.edges` and `sweep.place`. `bounds` are those of the receivers."""
    least, most, scale = _sort(receivers, source, sweep)
    firsts, lasts = _find_spans(walls, source, bounds, least, most, scale, sweep)
    _steepest_from_the_source(walls, source[2], _list_runs(sweep.near_source, firsts, sweep), sweep)
    _steepest_from_the_receivers(walls, _list_runs(sweep.near_receiver, lasts, sweep), sweep)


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
        store(edges.last_rise, at, NO_EDGE)
        store(edges.first_nearness, at, 2.0)
        store(edges.last_nearness, at, 2.0)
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
        own = np.uint32(np.int32((bearings[stack] - least) * scale))
        bins[stack] = own + np.uint32(1)
        starts[own + np.uint32(2)] += 1
    for index in range(2, len(starts)):
        starts[index] += starts[index - 1]
    for stack in range(count):
        cursor = bins[stack]
        place = np.uint32(starts[cursor])
        starts[cursor] += 1
        sweep.place[stack], sweep.ranked_bearings[place] = place, bearings[stack]
        ranked.x[place], ranked.y[place] = receivers.x[stack], receivers.y[stack]
        ranked.middle[place] = receivers.middle[stack]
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
        store(spans.gap, at, gap)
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


@lean
def _list_runs(listed: Ints, count: int, sweep: Sweep) -> int:
    """Fill `sweep.runs`, and return how many there are."""
    spans, starts, runs, total = sweep.spans, sweep.bin_start, sweep.runs, count
    for run in range(count):
        wall = np.uint32(listed[run])
        low_bin, high_bin = np.uint32(np.int32(spans.low_bin[wall])), np.uint32(np.int32(spans.high_bin[wall]))
        runs.wall[run], runs.low[run], runs.high[run] = wall, spans.low[wall], spans.high[wall]
        runs.start[run], runs.end[run] = starts[low_bin] & -WIDTH, starts[high_bin + np.uint32(1)]
        runs.inner_start[run], runs.inner_end[run] = padded(starts[low_bin + np.uint32(1)]), starts[high_bin] & -WIDTH
        if spans.low[wall] > spans.high[wall]:
            runs.wall[total], runs.low[total], runs.high[total] = wall, -np.inf, runs.high[run]
            runs.start[total], runs.end[total] = 0, runs.end[run]
            runs.inner_start[total], runs.inner_end[total] = 0, runs.inner_end[run]
            runs.high[run], runs.end[run], runs.inner_end[run] = np.inf, len(sweep.place), len(sweep.place)
            total += 1
    return total


@lean
def _steepest_from_the_source(walls: Walls, level: float, count: int, sweep: Sweep) -> None:
    (xs, ys, _), runs, (rises, nearnesses, _, _) = sweep.ranked, sweep.runs, sweep.edges
    for run in range(count):
        wall, (at, inner_start, inner_end, end) = runs.wall[run], _lanes_of(runs, run)
        inverse, height = sweep.spans.inverse_gap[wall], walls.top[wall] - as_float32(level)
        per_x, per_y = walls.normal_x[wall] * inverse, walls.normal_y[wall] * inverse
        # The nearness is 1 + the receiver's distance behind the wall ÷ the source's in front of it.
        constant = walls.offset[wall] * inverse + as_float32(1)
        while at < end:
            nearness = constant - load(xs, at) * per_x - load(ys, at) * per_y
            _offer(rises, nearnesses, at, _within(sweep, run, at) & (nearness > 1.0), nearness * height, nearness)
            at += WIDTH
            while inner_start <= at < inner_end:
                nearness = constant - load(xs, at) * per_x - load(ys, at) * per_y
                _offer(rises, nearnesses, at, nearness > 1.0, nearness * height, nearness)
                at += WIDTH


@lean
def _steepest_from_the_receivers(walls: Walls, count: int, sweep: Sweep) -> None:
    (xs, ys, middles), runs, (_, _, rises, nearnesses) = sweep.ranked, sweep.runs, sweep.edges
    for run in range(count):
        wall, (at, inner_start, inner_end, end) = runs.wall[run], _lanes_of(runs, run)
        gap, top = sweep.spans.gap[wall], walls.top[wall]
        per_x, per_y, constant = walls.normal_x[wall], walls.normal_y[wall], walls.offset[wall]
        while at < end:
            behind = constant - load(xs, at) * per_x - load(ys, at) * per_y
            nearness, crosses = gap / behind + 1.0, _within(sweep, run, at) & (behind < 0.0)
            _offer(rises, nearnesses, at, crosses, (top - load(middles, at)) * nearness, nearness)
            at += WIDTH
            while inner_start <= at < inner_end:
                behind = constant - load(xs, at) * per_x - load(ys, at) * per_y
                nearness = gap / behind + 1.0
                _offer(rises, nearnesses, at, behind < 0.0, (top - load(middles, at)) * nearness, nearness)
                at += WIDTH


@inlined
def _lanes_of(runs: _Runs, run: int) -> tuple[int, int, int, int]:
    return as_int(runs.start[run]), as_int(runs.inner_start[run]), as_int(runs.inner_end[run]), as_int(runs.end[run])


@inlined
def _within(sweep: Sweep, run: int, at: int) -> Bools:
    bearing = load(sweep.ranked_bearings, at)
    return (bearing >= sweep.runs.low[run]) & (bearing <= sweep.runs.high[run])


@inlined
def _offer(rises: Floats, nearnesses: Floats, at: int, crosses: Bools, rise: Floats, nearness: Floats) -> None:
    """Keep an edge in the lanes whose paths cross it, where it is the steepest so far."""
    steepest = load(rises, at)
    wins = crosses & (rise > steepest)
    store(rises, at, where(wins, rise, steepest))
    store(nearnesses, at, where(wins, nearness, load(nearnesses, at)))
