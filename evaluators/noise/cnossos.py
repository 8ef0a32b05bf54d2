"""CNOSSOS-EU's emission, air and ground, for the octave bands from 63 Hz to 8 kHz. A band is always the last axis.

The emission coefficients are the amended ones of Directive 2002/49/EC, Annex II, as NoiseModelling (Université Gustave
Eiffel) lists them. They are for steady traffic on a level reference surface.
"""

import numpy as np

from townsmith.core.arrays import Floats

FREQUENCIES = np.array([63.0, 125, 250, 500, 1000, 2000, 4000, 8000])
WAVELENGTHS = 340 / FREQUENCIES
A_WEIGHTS = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])
AIR = np.array([0.12, 0.41, 1.04, 1.93, 3.66, 9.66, 32.77, 116.88]) / 1000
"""dB a metre, at 10 °C and 70% humidity."""
SOURCE_HEIGHT = 0.05
MOST_SCREENING = 25.0
"""dB that diffraction may take."""
SLOWEST = 20.0
"""km/h. A slower vehicle has the power of one at this speed."""

_LIGHT = np.array(
    [
        [83.1, 89.2, 87.7, 93.1, 100.1, 96.7, 86.8, 76.2],
        [30.0, 41.5, 38.9, 25.7, 32.5, 37.2, 39.0, 40.0],
        [97.9, 92.5, 90.7, 87.2, 84.7, 88.0, 84.4, 77.1],
        [-1.3, 7.2, 7.7, 8.0, 8.0, 8.0, 8.0, 8.0],
    ]
)
_HEAVY = np.array(
    [
        [91.7, 96.2, 98.2, 104.9, 105.1, 98.5, 91.1, 85.6],
        [30.0, 33.5, 31.3, 25.4, 31.8, 37.1, 38.6, 40.6],
        [108.8, 104.2, 103.5, 102.9, 102.6, 98.5, 93.8, 87.5],
        [0.0, 3.0, 4.6, 5.0, 5.0, 5.0, 5.0, 5.0],
    ]
)
"""The rows are rolling noise at 70 km/h and its rise with speed, and then the same for propulsion."""


def energy(decibels: Floats | float) -> Floats:
    """What can be added, of a level."""
    return 10 ** (np.asarray(decibels) / 10)


def decibels(energies: Floats | float) -> Floats:
    """The level of an energy. Silence is 0 dB."""
    return 10 * np.log10(np.maximum(energies, 1.0))


def road_power(hourly: Floats, speed: Floats, heavy_share: Floats) -> Floats:
    """(roads, bands): the unweighted sound power of a metre of each road, as an energy.

    Args:
        hourly: Vehicles an hour, in both directions.
        speed: In km/h.
        heavy_share: Of the vehicles, from 0 to 1.
    """
    driven, heavy = np.maximum(speed, SLOWEST)[:, None], heavy_share[:, None]

    def of_one(coefficients: Floats) -> Floats:
        rolling, rolling_rise, propulsion, propulsion_rise = coefficients
        return energy(rolling + rolling_rise * np.log10(driven / 70)) + energy(
            propulsion + propulsion_rise * (driven - 70) / 70
        )

    return ((1 - heavy) * of_one(_LIGHT) + heavy * of_one(_HEAVY)) * (hourly / (1000 * speed))[:, None]


def ground_gain(softness: float, distance: Floats, height: Floats) -> Floats:
    """(..., bands): what level ground multiplies the energy from a road by. It is 2 where the ground is hard.

    Args:
        softness: G, from 0 for paving and water to 1 for grass. The road itself is hard.
        distance: In plan, in metres.
        height: Of the receiver.
    """
    far, high, f = np.maximum(distance, 0.1)[..., None], np.asarray(height)[..., None], FREQUENCIES
    soft = softness * np.minimum(far / (30 * (SOURCE_HEIGHT + high)), 1)
    most = energy(3 * (1 - soft)) * np.ones(len(f))
    if not softness:
        return most
    w = 0.0185 * f**2.5 * soft**2.6 / (f**1.5 * soft**2.6 + 1300 * f**0.75 * soft**1.3 + 1.16e6)
    k = 2 * np.pi / WAVELENGTHS
    reach = far * (1 + 3 * w * far * np.exp(-np.sqrt(w * far))) / (1 + w * far) / k
    at_source, at_receiver = (z * z - np.sqrt(2 * reach) * z + reach for z in (SOURCE_HEIGHT, high))
    return np.minimum(4 * k * k / (far * far) * at_source * at_receiver, most)
