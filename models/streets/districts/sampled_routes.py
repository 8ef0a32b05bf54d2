"""An estimate of straightness, from the routes between a sample of places and every street.

The sample is densest around the district that is being changed, and each place is weighted by the street that it stands
for. Its size is fixed, so an estimate takes time in proportion to the streets. Each place is a lane of a vector, and
distances are found by sweeping the streets in four diagonal directions until none falls.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_float32, as_int32, kernel, lean
from townsmith.core.rng import uniform
from townsmith.models.streets.districts.draft import NODES, STREETS, Draft, length_of, nearest_street, segment_of

PLACES = 96
_FAR = as_float32(1e9)
_SPACING = 45.0
"""The most metres between the points that routes are followed to."""
_X, _Y, _SUM = range(3)


class RouteSample(NamedTuple):
    """Places on the streets, and working space."""

    street: Ints
    """(2, PLACES): in the draft that is kept, and in the one that is tried."""
    share: Floats
    """(2, PLACES): of the way along it."""
    weight: Floats
    order: Ints
    """(2, streets): every row, from the south-west and from the north-west."""
    lengths: Floats
    distances: Floats
    """(nodes, PLACES)"""
    lanes: Floats
    connector: float
    """Metres from a centre line to a dwelling."""


def new_sample(draft: Draft, connector: float) -> RouteSample:
    """With no places as yet."""
    rows = len(draft.entry)
    return RouteSample(
        street=np.zeros((2, PLACES), np.int64),
        share=np.zeros((2, PLACES)),
        weight=np.zeros(PLACES),
        order=np.zeros((2, rows), np.int64),
        lengths=np.zeros(rows, np.float32),
        distances=np.zeros((rows, PLACES), np.float32),
        lanes=np.zeros((3, PLACES), np.float32),
        connector=float(connector),
    )


@kernel
def draw_places(sample: RouteSample, draft: Draft, x: float, y: float, radius: float, rng: Ints) -> None:
    """Draw a new sample, which thins out beyond some radius of a point. It is evenly spread, along a winding route."""
    count = draft.sizes[STREETS]
    keys, density, mass = np.zeros((3, count)), np.zeros(count), np.zeros(count)
    for street in range(count):
        if draft.ends[street, 0] >= 0:
            x0, y0, x1, y1 = segment_of(draft, street)
            dx, dy = (x0 + x1) / 2 - x, (y0 + y1) / 2 - y
            density[street] = 1 / (1 + (dx * dx + dy * dy) / radius**2)
            mass[street] = density[street] * length_of(x1 - x0, y1 - y0)
            keys[0, street], keys[1, street] = dx + dy, dx - dy
            keys[2, street] = 7 * int(5 * np.sqrt(density[street])) + np.arctan2(dy, dx)
    for which in range(2):
        for place, street in enumerate(np.argsort(keys[which], kind="mergesort")):
            sample.order[which, place] = street
        for street in range(count, sample.order.shape[1]):
            sample.order[which, street] = street
    step, place, total = mass.sum() / PLACES, 0, 0.0
    ahead = step * uniform(rng)
    for street in np.argsort(keys[2], kind="mergesort"):
        while ahead < mass[street] and place < PLACES:
            sample.street[0, place], sample.share[0, place] = street, ahead / mass[street]
            sample.weight[place], total = 1 / density[street], total + 1 / density[street]
            ahead, place = ahead + step, place + 1
        ahead -= mass[street]
    for place in range(PLACES):
        sample.weight[place] /= total


@lean
def keep_places(sample: RouteSample) -> None:
    """The draft that was last measured is now the one that is kept."""
    for place in range(PLACES):
        sample.street[0, place], sample.share[0, place] = sample.street[1, place], sample.share[1, place]


@lean
def sampled_straightness(sample: RouteSample, tried: Draft, kept: Draft) -> float:
    """That of the draft that is tried, or −1 if it is in pieces. A place whose street has gone moves to the nearest."""
    distances, lanes = sample.distances, sample.lanes
    for street in range(tried.sizes[STREETS]):
        if tried.ends[street, 0] >= 0:
            x0, y0, x1, y1 = segment_of(tried, street)
            sample.lengths[street] = length_of(x1 - x0, y1 - y0)
    for node in range(tried.sizes[NODES]):
        row = distances[node]
        for place in range(len(row)):
            row[place] = _FAR
    for place in range(PLACES):
        street, share = sample.street[0, place], sample.share[0, place]
        if tried.ends[street, 0] < 0:
            x0, y0, x1, y1 = segment_of(kept, street)
            street, share, _ = nearest_street(tried, x0 + share * (x1 - x0), y0 + share * (y1 - y0))
            if street < 0:
                return -1.0
        sample.street[1, place], sample.share[1, place] = street, share
        x0, y0, x1, y1 = segment_of(tried, street)
        lanes[_X, place], lanes[_Y, place], lanes[_SUM, place] = x0 + share * (x1 - x0), y0 + share * (y1 - y0), 0
        distances[tried.ends[street, 0], place] = share * sample.lengths[street]
        distances[tried.ends[street, 1], place] = (1 - share) * sample.lengths[street]
    _sweep(sample, tried)
    for node in range(tried.sizes[NODES]):
        if tried.degree[node] and distances[node, 0] == _FAR:
            return -1.0
    return _mean_straightness(sample, tried)


@lean
def _sweep(sample: RouteSample, draft: Draft) -> None:
    count, sweeps, fallen = draft.sizes[STREETS], 0, as_int32(1)
    while fallen:
        order, is_back, fallen = sample.order[sweeps // 2 % 2], sweeps % 2, as_int32(0)
        for turn in range(count):
            street = order[count - 1 - turn if is_back else turn]
            if draft.ends[street, 0] >= 0:
                one, other = sample.distances[draft.ends[street, 0]], sample.distances[draft.ends[street, 1]]
                length = sample.lengths[street]
                for place in range(len(one)):
                    here, there = one[place], other[place]
                    nearer, farther = min(here, there + length), min(there, here + length)
                    one[place], other[place] = nearer, farther
                    fallen = as_int32(fallen | as_int32(nearer < here) | as_int32(farther < there))
        sweeps += 1


@lean
def _mean_straightness(sample: RouteSample, draft: Draft) -> float:
    xs, ys, sums, total = sample.lanes[_X], sample.lanes[_Y], sample.lanes[_SUM], 0.0
    # Dwellings stand to either side of their streets.
    aside, both = as_float32(2 * sample.connector**2), as_float32(2 * sample.connector)
    for street in range(draft.sizes[STREETS]):
        if draft.ends[street, 0] >= 0:
            (x0, y0, x1, y1), length = segment_of(draft, street), sample.lengths[street]
            one, other = sample.distances[draft.ends[street, 0]], sample.distances[draft.ends[street, 1]]
            steps, total = 1 + int(length / _SPACING), total + length
            for step in range(steps):
                share, part = (step + 0.5) / steps, as_float32(length / steps)
                x, y = as_float32(x0 + share * (x1 - x0)), as_float32(y0 + share * (y1 - y0))
                back, on = as_float32(share * length + both), as_float32((1 - share) * length + both)
                for place in range(len(one)):
                    dx, dy = xs[place] - x, ys[place] - y
                    sums[place] += part * np.sqrt(dx * dx + dy * dy + aside) / min(one[place] + back, other[place] + on)
    mean = 0.0
    for place in range(PLACES):
        # Along a place's own street, the route is direct and not by way of an end.
        street, own = sample.street[1, place], 0.0
        length, at = sample.lengths[street], sample.share[1, place]
        steps = 1 + int(length / _SPACING)
        for step in range(steps):
            share = (step + 0.5) / steps
            apart, round_about = abs(share - at) * length, min(share + at, 2 - share - at) * length
            own += length / steps * np.sqrt(apart**2 + aside) * (1 / (apart + both) - 1 / (round_about + both))
        mean += sample.weight[place] * (sums[place] + own)
    return mean / total
