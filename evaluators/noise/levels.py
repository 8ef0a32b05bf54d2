"""The sound that reaches each facade from point sources: spread, less the air's share, over the ground and the roofs.

The eight octave bands travel as two groups, the three lowest and the rest, each with the mean wavelength and the air
absorption of its own spectrum. So a source with one band in a group is worked as CNOSSOS-EU works that band.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, inlined, kernel, lean
from townsmith.evaluators.lanes import (
    WIDTH,
    aligned_rows,
    larger,
    load,
    look_up,
    padded,
    root,
    smaller,
    spread,
    store,
    where,
    whole,
)
from townsmith.evaluators.noise import cnossos
from townsmith.evaluators.noise.screening import Edges, Receivers, Sweep, find_edges, new_edges, new_sweep
from townsmith.evaluators.scene import Stacks, Walls

_GROUPS = (slice(0, 3), slice(3, 8))
_POWER, _WAVELENGTH, _AIR, _AIR_SQUARED = range(4)
"""The last axis of `Sources.groups`."""
_DISTANCES, _HEIGHTS, _DISTANCE_STEPS, _HEIGHT_STEPS = 160, 96, 3.0, 8.0
"""The ground's table has so many of each, with so many steps to a unit of the square root of metres."""
_SPREADING = 11.0
"""dB, at a metre."""
_Lanes = Floats


class Sources(NamedTuple):
    """Points that give out sound, and the ground that it crosses."""

    points: Floats
    """(n, 3)"""
    nearest: Floats
    """(n,): metres. A receiver is taken to be no nearer, since a point stands for a length of road."""
    groups: Floats
    """(n, 2, 4): energy at a metre, wavelength, and `a` and `b` of the air, which divides by 1 + a·d + b·d²."""
    low_ground: Floats
    high_ground: Floats
    """For each group, the ground's gain by distance and height, flattened. They hold one value if it is hard."""
    image: float
    """What the ground's reflection adds to the pressure behind a screen, if it is screened no more."""
    most_screening: float
    """As a ratio of energies."""


def point_sources(points: Floats, powers: Floats, lengths: Floats, farthest: Floats, softness: float) -> Sources:
    """Prepare sources for `sound_energy`.

    Args:
        points: (n, 3), in metres.
        powers: (n, bands) energies, weighted as the answer is to be.
        lengths: (n,) the metres of road that each stands for.
        farthest: (n,) the metres to the last receiver. The air's share is exact there, and a third of the way.
        softness: Of the ground, from 0 to 1.
    """
    groups, grounds = np.zeros((len(points), len(_GROUPS), 4)), []
    far = np.maximum(farthest, 1.0)
    steps = np.meshgrid(np.arange(_DISTANCES) / _DISTANCE_STEPS, np.arange(_HEIGHTS) / _HEIGHT_STEPS, indexing="ij")
    gains = cnossos.ground_gain(softness, *(each.ravel()[: None if softness else 1] ** 2 for each in steps))
    for group, bands in zip(groups.transpose(1, 0, 2), _GROUPS, strict=True):
        own = powers[:, bands] + 1e-30
        shares = own / own.sum(1, keepdims=True)
        near_loss, far_loss = (
            (1 / (shares * cnossos.energy(-d[:, None] * cnossos.AIR[bands])).sum(1) - 1) / d for d in (far / 3, far)
        )
        group[:, _POWER] = powers[:, bands].sum(1) * cnossos.energy(-_SPREADING)
        group[:, _WAVELENGTH] = shares @ cnossos.WAVELENGTHS[bands]
        group[:, _AIR_SQUARED] = (far_loss - near_loss) / (far - far / 3)
        group[:, _AIR] = far_loss - group[:, _AIR_SQUARED] * far
        grounds.append(np.average(gains[:, bands], 1, own.sum(0) + 1e-30).astype(np.float32))
    return Sources(
        np.ascontiguousarray(points, float),
        (lengths / np.pi).astype(np.float32),
        groups.astype(np.float32),
        *grounds,
        float(np.sqrt(cnossos.energy(3 * (1 - softness))) - 1),
        float(cnossos.energy(cnossos.MOST_SCREENING)),
    )


@kernel
def sound_energy(stacks: Stacks, walls: Walls, sources: Sources) -> Floats:
    """(facades,): the energy that arrives at each, from every side. Nothing is reflected but by the ground.

    Stacks are taken tallest first, so that the sixteen in a set of lanes have nearly the same number of storeys.
    """
    count, storeys = len(stacks.first) - 1, stacks.first[1:] - stacks.first[:-1]
    found = np.zeros(stacks.first[count], np.float32)
    if not count:
        return found
    order, rows = np.argsort(-storeys, kind="mergesort"), aligned_rows(4, count)
    receivers = Receivers(rows[0], rows[1], rows[2], rows[3])
    for slot in range(padded(count)):
        stack = order[min(slot, count - 1)]
        receivers.x[slot], receivers.y[slot], receivers.lowest[slot] = (
            stacks.x[stack],
            stacks.y[stack],
            stacks.lowest[stack],
        )
        receivers.highest[slot] = stacks.lowest[stack] + max(storeys[stack] - 1, 0) * stacks.storey_height
    first = np.zeros(padded(count) // WIDTH + 1, np.int64)
    for lanes in range(len(first) - 1):
        first[lanes + 1] = first[lanes] + WIDTH * storeys[order[lanes * WIDTH]]
    bounds = (receivers.x.min(), receivers.y.min(), receivers.x.max(), receivers.y.max())
    totals, sweep = aligned_rows(1, first[-1])[0], new_sweep(padded(count), len(walls.top))
    edges = new_edges(count)
    for source in range(len(sources.points)):
        x, y, z = sources.points[source]
        find_edges(receivers, bounds, walls, (x, y, z, 1.0), sweep)
        _unsort(sweep, edges)
        _add_source(receivers, first, stacks.storey_height, edges, sources, source, totals)
    for slot in range(count):
        for storey in range(storeys[order[slot]]):
            found[stacks.first[order[slot]] + storey] = totals[first[slot // WIDTH] + storey * WIDTH + slot % WIDTH]
    return found


@lean
def _unsort(sweep: Sweep, edges: Edges) -> None:
    ranked = sweep.edges
    for stack in range(len(sweep.place)):
        place = sweep.place[stack]
        edges.first_rise[stack], edges.first_nearness[stack] = ranked.first_rise[place], ranked.first_nearness[place]
        edges.low_rise[stack], edges.low_nearness[stack] = ranked.low_rise[place], ranked.low_nearness[place]
        edges.high_rise[stack], edges.high_nearness[stack] = ranked.high_rise[place], ranked.high_nearness[place]


@inlined
def _length(across: _Lanes, up: _Lanes) -> _Lanes:
    return root(across * across + up * up)


@lean
def _add_source(
    receivers: Receivers, first: Ints, storey_height: float, edges: Edges, sources: Sources, source: int, totals: Floats
) -> None:
    """Each edge is `back` metres before the receiver, has a `top`, and is a `span` from the first edge."""
    x, y, level = sources.points[source]
    low, high, is_soft = sources.groups[source, 0], sources.groups[source, 1], len(sources.low_ground) > 1
    least, most, image = sources.nearest[source] ** 2, as_float32(sources.most_screening), as_float32(sources.image)
    # How well the ground's reflection gets round an edge is judged at one wavelength, for the sake of speed.
    middling = as_float32(3 / 40 * (high[_WAVELENGTH] if high[_POWER] > 0 else low[_WAVELENGTH]))
    for at in range(0, len(receivers.x), WIDTH):
        distance = _length(load(receivers.x, at) - x, load(receivers.y, at) - y)
        lowest, highest = load(receivers.lowest, at) - level, load(receivers.highest, at) - level
        horizon, share = load(edges.first_rise, at), 1.0 / load(edges.first_nearness, at)
        first_top, ahead = larger(horizon * share, spread(-1e4)), distance * share
        first_back, first_nearness, climb = distance - ahead, 1.0 / (1.0 + 1e-7 - share), _length(ahead, first_top)
        low_nearness, high_nearness = load(edges.low_nearness, at), load(edges.high_nearness, at)
        low_share, high_share = 1.0 / low_nearness, 1.0 / high_nearness
        low_back, low_top = distance * low_share, lowest + load(edges.low_rise, at) * low_share
        high_back, high_top = distance * high_share, highest + load(edges.high_rise, at) * high_share
        low_span = _length(first_back - low_back, first_top - low_top)
        high_span = _length(first_back - high_back, first_top - high_top)
        z = lowest
        for place in range(first[at // WIDTH], first[at // WIDTH + 1], WIDTH):
            is_hidden, low_rise, high_rise = horizon > z, (low_top - z) * low_nearness, (high_top - z) * high_nearness
            is_low = low_rise > high_rise
            has_two = is_hidden & (larger(low_rise, high_rise) > (first_top - z) * first_nearness)
            back = where(has_two, where(is_low, low_back, high_back), first_back)
            top = where(has_two, where(is_low, low_top, high_top), first_top)
            span = where(has_two, where(is_low, low_span, high_span), 0.0)
            squared = distance * distance + z * z
            straight = root(squared)
            to_the_last = climb + span - straight
            detour = larger(to_the_last + _length(back, top - z), spread(0.0))
            mirrored = larger(to_the_last + _length(back, top + z), detour)
            reflected = 1.0 + image * root((detour + middling) / (mirrored + middling))
            gain = where(is_hidden, reflected * reflected, 1.0) / larger(squared, spread(least))
            detour, span = where(is_hidden, detour, 0.0 - detour), span * span
            lows, highs = _passing(low, detour, span, straight, most), _passing(high, detour, span, straight, most)
            if is_soft:
                cell = _cell_of(where(is_hidden, ahead, distance), where(is_hidden, first_top, z))
                heard = lows * look_up(sources.low_ground, cell) + highs * look_up(sources.high_ground, cell)
            else:
                heard = (lows + highs) * sources.low_ground[0]
            store(totals, place, load(totals, place) + heard * gain)
            z = z + storey_height


@inlined
def _passing(group: Floats, detour: _Lanes, span_squared: _Lanes, distance: _Lanes, most: float) -> _Lanes:
    """A group's energy, ÷ the air's share and 3 + 40·C·δ/λ. C runs from 1 for one edge to 3 for two far apart."""
    five = as_float32(25) * group[_WAVELENGTH] * group[_WAVELENGTH]
    over, under = span_squared + five, span_squared * (1 / 3) + five
    screening = under * 3.0 + detour * over * (as_float32(40) / group[_WAVELENGTH])
    air = (distance * group[_AIR_SQUARED] + group[_AIR]) * distance + 1.0
    return under * group[_POWER] / (smaller(larger(screening, under), under * most) * larger(air, spread(1.0)))


@inlined
def _cell_of(distance: _Lanes, height: _Lanes) -> _Lanes:
    row = smaller(whole(root(distance) * _DISTANCE_STEPS + 0.5), spread(_DISTANCES - 1))
    column = smaller(root(larger(height, spread(1.0))) * _HEIGHT_STEPS + 0.5, spread(_HEIGHTS - 1))
    return row * _HEIGHTS + whole(column)
