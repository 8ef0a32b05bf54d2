"""Where the sun stands, in true solar time and without refraction."""

import numpy as np

from townsmith.core.arrays import Floats

TROPIC = 23.44
"""Degrees: the sun's declination at the solstices."""
_SUNS_A_DAY = 7


def solstice_suns(latitude: float, north: float = 0.0) -> Floats:
    """Unit vectors (n, 3) to seven suns on each solstice, evenly spaced in time from sunrise to sunset.

    `north` is the bearing of true north in degrees, clockwise from +y. A polar night has no suns, and a polar day
    has seven spread around the clock.
    """
    phi = np.radians(latitude)
    days = []
    for declination in np.radians([TROPIC, -TROPIC]):
        cos_sunset = -np.tan(phi) * np.tan(declination)
        if cos_sunset >= 1:
            continue
        sunset = np.arccos(cos_sunset) if cos_sunset > -1 else np.pi * (1 - 1 / _SUNS_A_DAY)
        hour = sunset * (np.arange(_SUNS_A_DAY) / (_SUNS_A_DAY // 2) - 1)
        east = -np.cos(declination) * np.sin(hour)
        poleward = np.cos(phi) * np.sin(declination) - np.sin(phi) * np.cos(declination) * np.cos(hour)
        up = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour)
        cos, sin = np.cos(np.radians(north)), np.sin(np.radians(north))
        days.append(np.column_stack([east * cos + poleward * sin, poleward * cos - east * sin, np.maximum(up, 0)]))
    return np.vstack(days)
