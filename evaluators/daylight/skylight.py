"""The Vertical Sky Component: the light of a CIE overcast sky on a facade, as a percentage of that on open ground.

The light from a horizon to the zenith has a closed form, which is the same along every bearing.
"""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.evaluators.horizons import RAYS, TERMS, above_the_horizons
from townsmith.evaluators.scene import Stacks, Walls


def _light_above(closed: Floats) -> Floats:
    """The component if all horizons were this high. `closed` is slope ÷ (1 + slope)."""
    horizon = np.arctan2(closed, 1 - closed)
    sky = np.pi / 4 - horizon / 2 - np.sin(2 * horizon) / 4 + 2 / 3 * np.cos(horizon) ** 3
    return 100 * 6 * sky / (7 * np.pi)


_NODES = (1 + np.cos(np.linspace(0, np.pi, 60))) / 2
_OVERCAST = np.tile(np.polyfit(_NODES, _light_above(_NODES), TERMS - 1).round(3).astype(np.float32), (1, 1, RAYS, 1))
"""Within 0.02 of it."""


def vertical_sky_components(stacks: Stacks, walls: Walls) -> Floats:
    """(facades,): the Vertical Sky Component of each facade, in percent: 39.6 in the open.

    Args:
        stacks: The facades to measure.
        walls: Everything that can hide the sky.
    """
    return above_the_horizons(stacks, walls, _OVERCAST, np.zeros(len(stacks.first) - 1, np.int64))[0]
