"""Where the sun stands, in true solar time and without refraction.

`north` is always the bearing of true north in degrees, clockwise from +y.
"""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats

TROPIC = 23.44
"""Degrees: the sun's declination at the solstices."""
_SUNS_A_DAY = 7
_LONGEST_STEP = 5 / 60


class Day(NamedTuple):
    suns: Floats
    """Unit vectors (n, 3), each at the middle of an equal step of time."""
    hours_each: float


def solstice_suns(latitude: float, north: float = 0.0) -> Floats:
    """Unit vectors (n, 3) to seven suns on each solstice, evenly spaced in time from sunrise to sunset.

    A polar night has no suns, and a polar day has seven spread around the clock.
    """
    days = []
    for declination in np.radians([TROPIC, -TROPIC]):
        cos_sunset = -np.tan(np.radians(latitude)) * np.tan(declination)
        if cos_sunset < 1:
            sunset = np.arccos(cos_sunset) if cos_sunset > -1 else np.pi * (1 - 1 / _SUNS_A_DAY)
            days.append(
                _towards(latitude, declination, sunset * (np.arange(_SUNS_A_DAY) / (_SUNS_A_DAY // 2) - 1), north)
            )
    return np.maximum(np.vstack(days), (-1, -1, 0))


def sun_directions(latitude: float, day: date, hours: Floats, north: float = 0.0) -> Floats:
    """Unit vectors (n, 3), at hours of true solar time."""
    return _towards(latitude, _declination(day), np.radians(15 * (np.asarray(hours, float) - 12)), north)


def day_of_suns(latitude: float, day: date, least_altitude: float, north: float = 0.0) -> Day:
    """The time that the sun is above an altitude, in steps of five minutes at most."""
    phi, declination = math.radians(latitude), _declination(day)
    level = math.sin(math.radians(least_altitude)) - math.sin(phi) * math.sin(declination)
    hours = 24 / math.pi * math.acos(min(max(level / (math.cos(phi) * math.cos(declination)), -1), 1))
    steps = math.ceil(hours / _LONGEST_STEP)
    each = hours / max(steps, 1)
    return Day(sun_directions(latitude, day, 12 + (np.arange(steps) + 0.5 - steps / 2) * each, north), each)


def _declination(day: date) -> float:
    """At noon in Greenwich, by the Astronomical Almanac's short formula."""
    days = (day - date(2000, 1, 1)).days
    anomaly = math.radians(357.528 + 0.9856003 * days)
    longitude = math.radians(280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly))
    return math.asin(math.sin(math.radians(TROPIC)) * math.sin(longitude))


def _towards(latitude: float, declination: float, hour: Floats, north: float) -> Floats:
    phi, cos, sin = np.radians(latitude), np.cos(np.radians(north)), np.sin(np.radians(north))
    east = -np.cos(declination) * np.sin(hour)
    poleward = np.cos(phi) * np.sin(declination) - np.sin(phi) * np.cos(declination) * np.cos(hour)
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour)
    return np.column_stack([east * cos + poleward * sin, poleward * cos - east * sin, up])
