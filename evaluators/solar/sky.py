"""The sun and the sky of a whole year, added up by direction.

Each hour's diffuse light is split as Perez, Ineichen, Seals, Michalsky and Stewart (1990) do, with their coefficients
for all sites: an even dome, a part that comes from the sun's direction, and a band along the horizon.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.layers import Layer
from townsmith.evaluators.daylight.sun import suns_through_a_year

BEARINGS, ALTITUDES = 360, 90
"""A degree each. Bearings go anticlockwise from +x, and each is centred on a whole degree."""
MIDDLES = np.radians(np.arange(ALTITUDES) + 0.5)
"""Of the altitudes."""

_STEPS_AN_HOUR, _BAND = 6, 4
_SOLAR_CONSTANT = 1366.1
_CLEARNESS = (1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2)
_PEREZ = np.array(
    [
        [-0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ]
)
"""For each class of clearness: the constant, and the terms in brightness and zenith angle, of F1 and then of F2."""
_NORTHERN_SUMMER, _SOUTHERN_WINTER = (151, 243), (59, 334)
"""The days of the year that begin June and September, and March and December."""


class Skies(NamedTuple):
    """(bearings, altitudes): kWh on a square metre that faces each patch."""

    year: Floats
    summer: Floats
    """June to August, or in the south December to February."""
    unlit: float
    """The share of the direct radiation that the weather gives while the sun is down."""


def skies_of(weather: Layer, north: float) -> Skies:
    """From the site's `weather`. `north` is the bearing of true north in degrees, clockwise from +y."""
    latitude, longitude, time_zone = (float(weather[name][0]) for name in ("latitude", "longitude", "time_zone"))
    hours = (np.arange(len(weather) * _STEPS_AN_HOUR) + 0.5) / _STEPS_AN_HOUR
    suns = suns_through_a_year(latitude, longitude, hours - time_zone, north)
    hour, day, is_up = hours.astype(int), hours / 24, suns[:, 2] > 0
    # An hour's light comes in the part of it that the sun is up. With no sun, it is twilight from the whole dome.
    steps_up = np.bincount(hour, is_up)[hour]
    shares = np.where(steps_up > 0, is_up / np.maximum(steps_up, 1), 1 / _STEPS_AN_HOUR) / 1000
    direct, diffuse = weather["direct"][hour] * is_up, weather["diffuse"][hour]
    around_the_sun, on_the_horizon = _perez(direct, diffuse, np.arccos(np.clip(suns[:, 2], 0, 1)), day) * is_up
    from_the_sun = direct + diffuse * around_the_sun / np.maximum(suns[:, 2], np.cos(np.radians(85)))
    bearing = np.degrees(np.arctan2(suns[:, 1], suns[:, 0])).round().astype(int) % BEARINGS
    altitude = np.clip(np.degrees(np.arcsin(suns[:, 2])).astype(int), 0, ALTITUDES - 1)

    def sky(weights: Floats) -> Floats:
        patches = np.bincount(bearing * ALTITUDES + altitude, weights * from_the_sun, BEARINGS * ALTITUDES)
        dome, band = weights @ (diffuse * (1 - around_the_sun)), weights @ (diffuse * on_the_horizon)
        even = dome / np.pi * np.cos(MIDDLES) * np.radians(1) ** 2
        even[:_BAND] += band / 2 * np.radians(1) / _BAND
        return patches.reshape(BEARINGS, ALTITUDES) + even

    start, end = _NORTHERN_SUMMER if latitude >= 0 else _SOUTHERN_WINTER
    is_summer, given = ((day >= start) & (day < end)) == (latitude >= 0), weather["direct"][hour]
    return Skies(sky(shares), sky(shares * is_summer), float(given[steps_up == 0].sum() / max(given.sum(), 1)))


def _perez(direct: Floats, diffuse: Floats, zenith: Floats, day: Floats) -> Floats:
    """(2, n): F1 and F2. The air mass is Kasten and Young's."""
    air_mass = 1 / (np.cos(zenith) + 0.50572 * (96.07995 - np.degrees(zenith)) ** -1.6364)
    brightness = diffuse * air_mass / (_SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * day / 365)))
    bend = 1.041 * zenith**3
    clearness = (1 + direct / np.maximum(diffuse, 1e-9) + bend) / (1 + bend)
    terms = np.column_stack([np.ones(len(zenith)), brightness, zenith])
    first, second = (_PEREZ[np.digitize(clearness, _CLEARNESS)].reshape(-1, 2, 3) * terms[:, None]).sum(2).T
    return np.array([np.maximum(first, 0), second])
