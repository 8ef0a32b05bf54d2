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
        grounds[0],
        grounds[1],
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
    receivers = Receivers(rows[0], rows[1], rows[2])
    lowest = rows[3]
    for slot in range(padded(count)):
        stack = order[min(slot, count - 1)]
        receivers.x[slot], receivers.y[slot], lowest[slot] = (
            stacks.x[stack],
            stacks.y[stack],
            stacks.lowest[stack],
        )
        receivers.middle[slot] = stacks.lowest[stack] + max(storeys[stack] - 1, 0) / 2 * stacks.storey_height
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
        _add_source(receivers, lowest, first, stacks.storey_height, edges, sources, source, totals)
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
        edges.last_rise[stack], edges.last_nearness[stack] = ranked.last_rise[place], ranked.last_nearness[place]


@inlined
def _length(across: _Lanes, up: _Lanes) -> _Lanes:
    return root(across * across + up * up)


@lean
def _add_source(
    receivers: Receivers,
    lowest: Floats,
    first: Ints,
    storey_height: float,
    edges: Edges,
    sources: Sources,
    source: int,
    totals: Floats,
) -> None:
    """Heights are above the source. Each edge is `back` metres before the receiver, and has a `top`."""
    x, y, level = sources.points[source]
    low, high, is_soft = _group_of(sources, source, 0), _group_of(sources, source, 1), len(sources.low_ground) > 1
    least, most, image = sources.nearest[source] ** 2, as_float32(sources.most_screening), as_float32(sources.image)
    # How well the ground's reflection gets round an edge is judged at one wavelength.
    middling = as_float32(3) / (high.screening if high.power > 0 else low.screening)
    for at in range(0, len(receivers.x), WIDTH):
        across, along = load(receivers.x, at) - x, load(receivers.y, at) - y
        level_squared = across * across + along * along
        distance, horizon = root(level_squared), load(edges.first_rise, at)
        first_share, last_share = 1.0 / load(edges.first_nearness, at), 1.0 / load(edges.last_nearness, at)
        first_top, ahead = larger(horizon * first_share, spread(-1e4)), distance * first_share
        last_top = load(receivers.middle, at) - level + load(edges.last_rise, at) * last_share
        first_back, last_back, climb = distance - ahead, distance * last_share, _length(ahead, first_top)
        span = _length(first_back - last_back, first_top - last_top)
        # Below this height, the string touches the last edge too.
        bend = last_top + (last_top - first_top) * last_back / larger(first_back - last_back, spread(1e-6))
        bend = where(first_back - last_back > 0.01, smaller(bend, horizon), -np.inf)
        low_two, high_two, over_both = _over_two(low, span), _over_two(high, span), climb + span
        low_air, high_air, z = _air_of(low, distance), _air_of(high, distance), load(lowest, at) - level
        for place in range(first[at // WIDTH], first[at // WIDTH + 1], WIDTH):
            is_hidden, has_two = z < horizon, z < bend
            back, top = where(has_two, last_back, first_back), where(has_two, last_top, first_top)
            squared = level_squared + z * z
            straight, descent = root(squared), _length(back, top - z)
            detour = where(has_two, over_both, climb) + descent - straight
            # The reflection is weaker by √(detour ÷ its own detour), which this ratio stands for at less cost.
            both, extra = (descent + larger(descent, top + z)) * (detour + middling), larger(top * z, spread(0.0))
            under = both + extra * 2.2
            over = where(is_hidden, under + (both + extra * 0.4) * image, under)
            signed = where(is_hidden, detour, 0.0 - detour)
            lows = _losses(signed * where(has_two, low_two, low.screening), straight * low_air, most)
            highs = _losses(signed * where(has_two, high_two, high.screening), straight * high_air, most)
            low_power, high_power = spread(low.power), spread(high.power)
            if is_soft:
                cell = _cell_of(where(is_hidden, ahead, distance), where(is_hidden, first_top, z))
                low_power = low_power * look_up(sources.low_ground, cell)
                high_power = high_power * look_up(sources.high_ground, cell)
            reflected = over / under
            heard = (low_power * highs + high_power * lows) / (lows * highs * larger(squared, spread(least)))
            store(totals, place, load(totals, place) + heard * (reflected * reflected))
            z = z + storey_height


class _Group(NamedTuple):
    power: float
    screening: float
    """40 ÷ λ"""
    reach: float
    """(5λ)²"""
    air: float
    air_squared: float


@inlined
def _group_of(sources: Sources, source: int, group: int) -> _Group:
    """Hard ground gives every path the same, which is put into the power."""
    own, gain = sources.groups[source, group], sources.low_ground[0] if len(sources.low_ground) == 1 else as_float32(1)
    wave = own[_WAVELENGTH]
    return _Group(own[_POWER] * gain, as_float32(40) / wave, as_float32(25) * wave * wave, own[_AIR], own[_AIR_SQUARED])


@inlined
def _over_two(group: _Group, span: _Lanes) -> _Lanes:
    """40·C ÷ λ. C runs from 1 for edges that touch to 3 for edges far apart."""
    return (span * span + group.reach) / (span * span * (1 / 3) + group.reach) * group.screening


@inlined
def _air_of(group: _Group, distance: _Lanes) -> _Lanes:
    return larger(distance * group.air_squared + group.air, spread(0.0))


@inlined
def _losses(screening: _Lanes, air: _Lanes, most: float) -> _Lanes:
    """What diffraction and the air divide a group's energy by. `screening` is 40·C·δ/λ."""
    return smaller(larger(screening + 3.0, spread(1.0)), spread(most)) * (air + 1.0)


@inlined
def _cell_of(distance: _Lanes, height: _Lanes) -> _Lanes:
    row = smaller(whole(root(distance) * _DISTANCE_STEPS + 0.5), spread(_DISTANCES - 1))
    column = smaller(root(larger(height, spread(1.0))) * _HEIGHT_STEPS + 0.5, spread(_HEIGHTS - 1))
    return row * _HEIGHTS + whole(column)
