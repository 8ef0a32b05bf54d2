"""CNOSSOS-EU in still air, the slow way: every band, every roof edge, and a source on every metre of road.

It shares no code with the product.
"""

import numba
import numpy as np
import shapely

BANDS = np.array([63.0, 125, 250, 500, 1000, 2000, 4000, 8000])
WEIGHTING = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1, -1.1])
AIR = np.array([0.12, 0.41, 1.04, 1.93, 3.66, 9.66, 32.77, 116.88])
VEHICLES = {
    "light": (
        (83.1, 89.2, 87.7, 93.1, 100.1, 96.7, 86.8, 76.2),
        (30.0, 41.5, 38.9, 25.7, 32.5, 37.2, 39.0, 40.0),
        (97.9, 92.5, 90.7, 87.2, 84.7, 88.0, 84.4, 77.1),
        (-1.3, 7.2, 7.7, 8.0, 8.0, 8.0, 8.0, 8.0),
    ),
    "heavy": (
        (91.7, 96.2, 98.2, 104.9, 105.1, 98.5, 91.1, 85.6),
        (30.0, 33.5, 31.3, 25.4, 31.8, 37.1, 38.6, 40.6),
        (108.8, 104.2, 103.5, 102.9, 102.6, 98.5, 93.8, 87.5),
        (0.0, 3.0, 4.6, 5.0, 5.0, 5.0, 5.0, 5.0),
    ),
}
PERIODS = ((0.7, 12, 0), (0.2, 4, 5), (0.1, 8, 10))
"""The share of the traffic, the hours, and the penalty."""
SECTORS = 720


def metre_of_road(hourly, speed, heavy_share):
    """A-weighted energy in each band."""
    total = 0
    for kind, share in (("light", 1 - heavy_share), ("heavy", heavy_share)):
        ar, br, ap, bp = map(np.array, VEHICLES[kind])
        one = 10 ** ((ar + br * np.log10(speed / 70)) / 10) + 10 ** ((ap + bp * (speed - 70) / 70) / 10)
        total = total + one * share * hourly / (1000 * speed)
    return total * 10 ** (WEIGHTING / 10)


def den_of_road(aadt, speed, heavy_share):
    """That, averaged over a day with its penalties."""
    return sum(
        metre_of_road(aadt * share / hours, speed, heavy_share) * 10 ** (penalty / 10) * hours / 24
        for share, hours, penalty in PERIODS
    )


@numba.njit
def ground(band, distance, low, high, soft, soft_at_the_source, from_the_source):
    """Aground,H in dB."""
    if soft == 0:
        return -3.0
    if from_the_source and distance <= 30 * (low + high):
        share = distance / (30 * (low + high))
        soft = soft * share + soft_at_the_source * (1 - share)
    k, distance = 2 * np.pi * band / 340, max(distance, 1e-3)
    w = 0.0185 * band**2.5 * soft**2.6 / (band**1.5 * soft**2.6 + 1.3e3 * band**0.75 * soft**1.3 + 1.16e6)
    cf = distance * (1 + 3 * w * distance * np.exp(-np.sqrt(w * distance))) / (1 + w * distance)
    both = (low**2 - np.sqrt(2 * cf / k) * low + cf / k) * (high**2 - np.sqrt(2 * cf / k) * high + cf / k)
    return max(-10 * np.log10(4 * k**2 / distance**2 * both), -3 * (1 - soft))


@numba.njit
def string(along, tops, distance, low, high):
    """The detour of a tight string over some edges, the span of those that it touches, and the first and last."""
    x, z, length, first, last, lead = 0.0, low, 0.0, -1, -1, 0.0
    while True:
        best, steepest = -1, (high - z) / (distance - x)
        for edge in range(len(along)):
            if along[edge] > x + 1e-9 and (tops[edge] - z) / (along[edge] - x) > steepest:
                best, steepest = edge, (tops[edge] - z) / (along[edge] - x)
        if best < 0:
            break
        length += np.hypot(along[best] - x, tops[best] - z)
        if first < 0:
            first, lead = best, length
        x, z, last = along[best], tops[best], best
    straight = np.hypot(distance, high - low)
    if first >= 0:
        return length + np.hypot(distance - x, high - z) - straight, length - lead, first, last
    least = np.inf
    for edge in range(len(along)):
        over = np.hypot(along[edge], tops[edge] - low) + np.hypot(distance - along[edge], tops[edge] - high)
        least = min(least, over - straight)
    return -least, 0.0, -1, -1


@numba.njit
def pure_diffraction(band, detour, span):
    wave = 340 / band
    c = (1 + (5 * wave / span) ** 2) / (1 / 3 + (5 * wave / span) ** 2) if span > 0.3 else 1.0
    return 10 * np.log10(max(3 + 40 * c * detour / wave, 1.0))


@numba.njit
def losses(along, tops, distance, low, high, soft, soft_at_the_source):
    """dB in each band, from a source to a receiver over level ground."""
    straight = np.hypot(distance, high - low)
    found = 20 * np.log10(straight) + 11 + AIR * straight / 1000
    detour, span, first, last = string(along, tops, distance, low, high)
    if first < 0:
        for at, band in enumerate(BANDS):
            found[at] += ground(band, distance, low, high, soft, soft_at_the_source, True)
            found[at] += pure_diffraction(band, detour, 0.0)
        return found
    # The paths from the source's image in the ground, and to the receiver's, go over the same edges.
    images = [
        np.hypot(along[first], tops[first] - start)
        + span
        + np.hypot(distance - along[last], tops[last] - end)
        - np.hypot(distance, end - start)
        for start, end in ((-low, high), (low, -high))
    ]
    for at, band in enumerate(BANDS):
        pure = pure_diffraction(band, detour, span)
        sides = (
            ground(band, along[first], low, tops[first], soft, soft_at_the_source, True),
            ground(band, distance - along[last], tops[last], high, soft, soft, False),
        )
        found[at] += min(pure, 25.0)
        for side in range(2):
            weaker = 10 ** (-(pure_diffraction(band, images[side], span) - pure) / 20)
            found[at] -= 20 * np.log10(1 + (10 ** (-sides[side] / 20) - 1) * weaker)
    return found


@numba.njit
def sector_of(x, y):
    return int((np.arctan2(y, x) + np.pi) / (2 * np.pi) * SECTORS) % SECTORS


@numba.njit
def heard_at(point, edges, sources, powers, soft):
    """Each edge is filed under the sectors that it covers, and tried against every path in those."""
    x, y, z = point
    filed = [[0][:0] for _ in range(SECTORS)]
    for edge in range(len(edges)):
        one, other = (
            sector_of(edges[edge, 0] - x, edges[edge, 1] - y),
            sector_of(edges[edge, 2] - x, edges[edge, 3] - y),
        )
        turn = (edges[edge, 0] - x) * (edges[edge, 3] - y) - (edges[edge, 1] - y) * (edges[edge, 2] - x)
        start, count = (one, (other - one) % SECTORS) if turn > 0 else (other, (one - other) % SECTORS)
        for step in range(count + 1):
            filed[(start + step) % SECTORS].append(edge)
    total, along, tops = 0.0, np.empty(len(edges)), np.empty(len(edges))
    for source in range(len(sources)):
        dx, dy, count = sources[source, 0] - x, sources[source, 1] - y, 0
        distance = max(np.hypot(dx, dy), 0.1)
        for edge in filed[sector_of(dx, dy)]:
            ax, ay = edges[edge, 0] - x, edges[edge, 1] - y
            ex, ey = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
            across = dx * ey - dy * ex
            if across != 0:
                on_path, on_edge = (ax * ey - ay * ex) / across, (ax * dy - ay * dx) / across
                if 0 < on_path < 1 and 0 <= on_edge <= 1:
                    along[count], tops[count], count = (1 - on_path) * distance, edges[edge, 4], count + 1
        lost = losses(along[:count], tops[:count], distance, 0.05, z, soft, 0.0)
        total += (powers[source] * 10 ** (-lost / 10)).sum()
    return 10 * np.log10(total)


def lden(points, footprints, heights, roads, flows, soft=0.0):
    """At points (n, 3) among prisms, from lines that each have an aadt, a speed and a heavy share."""
    edges = [np.empty((0, 5))]
    for footprint, height in zip(footprints, heights, strict=True):
        for ring in shapely.get_rings(shapely.get_parts(footprint)):
            corners = shapely.get_coordinates(ring)
            edges.append(np.column_stack([corners[:-1], corners[1:], np.full(len(corners) - 1, height)]))
    sources, powers = [], []
    for road, flow in zip(roads, flows, strict=True):
        count = int(np.ceil(road.length))
        places = shapely.line_interpolate_point(road, (np.arange(count) + 0.5) / count, normalized=True)
        sources.append(shapely.get_coordinates(places))
        powers.append(np.tile(den_of_road(*flow) * road.length / count, (count, 1)))
    sources, powers, edges = np.vstack(sources), np.vstack(powers), np.vstack(edges)
    outside = ~np.isin(np.arange(len(sources)), shapely.STRtree(footprints).query(shapely.points(sources), "within")[0])
    sources, powers = sources[outside], powers[outside]
    return np.array([heard_at(point, edges, sources, powers, soft) for point in np.asarray(points, float)])
