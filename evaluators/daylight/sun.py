"""Where the sun stands, in true solar time and without refraction, and the hours for which a place sees it.

`north` is always the bearing of true north in degrees, clockwise from +y.
"""

import math
import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import Field, field_validator

from townsmith.core.arrays import Floats
from townsmith.core.settings import Settings
from townsmith.evaluators.scene import Stacks, Walls, stack_rows, stacks_of_rows
from townsmith.evaluators.sightlines import direction_targets, targets_seen

TROPIC = 23.44
"""Degrees: the sun's declination at the solstices."""
_SUNS_A_DAY = 7
_EPOCH = date(2000, 1, 1)
_LONGEST_STEP = 5 / 60
_ASKEW = np.array([np.cos(0.1234), np.sin(0.1234)])
"""A direction that no sun is likely to be square to."""


class SunSettings(Settings):
    """The day on which hours of sun are counted."""

    sun_date: date = date(2025, 3, 21)
    """For hours of sun. A month and day, such as `"03-21"`, is enough."""
    min_sun_altitude: float = Field(10.0, ge=0, le=60)
    """Degrees below which the sun does not count."""

    @field_validator("sun_date", mode="before")
    @classmethod
    def _with_a_year(cls, given: object) -> date:
        return as_day(given)


def as_day(given: object) -> date:
    """A date, or a month and day in 2025. Raises `ValueError` with words to follow a key."""
    if isinstance(given, date) or (isinstance(given, str) and re.fullmatch(r"(\d{4}-)?\d\d-\d\d", given)):
        with suppress(ValueError):
            return date.fromisoformat(f"2025-{given}"[-10:] if isinstance(given, str) else given.isoformat()[:10])
    raise ValueError(f'is {given!r:.40}, but it should be a month and day, such as "03-21".')


class Day(NamedTuple):
    """The sun's path on one day."""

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


def sun_hours(stacks: Stacks, walls: Walls, day: Day) -> Floats:
    """The hours of direct sun on each facade."""
    return (targets_seen(stacks, walls, direction_targets(day.suns)) * day.hours_each).round(6)


def ground_sun_hours(points: Floats, walls: Walls, day: Day) -> Floats:
    """At points (n, 3). Each is two facades back to back, which between them see the whole sky."""
    normals = np.repeat([_ASKEW, -_ASKEW], len(points), axis=0)
    both = np.tile(points, (2, 1))
    rows = stack_rows(both[:, :2], normals, both[:, 2], 1)
    return sun_hours(stacks_of_rows(rows, 1.0), walls, day).reshape(2, -1).sum(0)


def suns_through_a_year(latitude: float, longitude: float, hours: Floats, north: float) -> Floats:
    """Unit vectors (n, 3), at hours from the start of an ordinary year in Greenwich."""
    declination, fast = _sun_of((date(2026, 1, 1) - _EPOCH).days - 0.5 + hours / 24)
    return _towards(latitude, declination, np.radians(15 * (hours - 12) + longitude) + fast, north)


def _declination(day: date) -> float:
    """At noon in Greenwich."""
    return float(_sun_of(np.array((day - _EPOCH).days))[0])


def _sun_of(days: Floats) -> tuple[Floats, Floats]:
    """In radians, by the Astronomical Almanac's short formula: its declination, and its lead on the clock."""
    anomaly, mean, tilt = np.radians(357.528 + 0.9856003 * days), 280.460 + 0.9856474 * days, math.radians(TROPIC)
    longitude = np.radians(mean + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    ascension = np.arctan2(math.cos(tilt) * np.sin(longitude), np.cos(longitude))
    return np.arcsin(math.sin(tilt) * np.sin(longitude)), np.radians(mean) - ascension


def _towards(latitude: float, declination: Floats | float, hour: Floats, north: float) -> Floats:
    phi, cos, sin = np.radians(latitude), np.cos(np.radians(north)), np.sin(np.radians(north))
    east = -np.cos(declination) * np.sin(hour)
    poleward = np.cos(phi) * np.sin(declination) - np.sin(phi) * np.cos(declination) * np.cos(hour)
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour)
    return np.column_stack([east * cos + poleward * sin, poleward * cos - east * sin, up])
