"""Hours of direct sun in a day, on facades and on the ground."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.evaluators.scene import Stacks, Walls, stacks_of_rows
from townsmith.evaluators.sightlines import direction_targets, targets_seen
from townsmith.evaluators.solar import Day

_ASKEW = np.array([np.cos(0.1234), np.sin(0.1234)])


def sun_hours(stacks: Stacks, walls: Walls, day: Day) -> Floats:
    return (targets_seen(stacks, walls, direction_targets(day.suns)) * day.hours_each).round(6)


def ground_sun_hours(points: Floats, walls: Walls, day: Day) -> Floats:
    """At points (n, 3). Each is two facades back to back, which between them see the whole sky."""
    rows = np.ones((2, len(points), 6))
    rows[..., :2], rows[..., 4], rows[0, :, 2:4], rows[1, :, 2:4] = points[:, :2], points[:, 2], _ASKEW, -_ASKEW
    return sun_hours(stacks_of_rows(rows.reshape(-1, 6), 1.0), walls, day).reshape(2, -1).sum(0)
