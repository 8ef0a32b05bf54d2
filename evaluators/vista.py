"""The scenic and sun scores of a facade (Janssen 2017). Like `view`, they run from −1 (bad) to 1 (good)."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.evaluators.scene import Stacks, Walls
from townsmith.evaluators.sightlines import direction_targets, point_targets, targets_seen


def scenic_scores(stacks: Stacks, walls: Walls, desirable: Floats, undesirable: Floats) -> Floats:
    """The share of desirable points (n, 3) seen, less the share of undesirable ones. Either set may be empty."""
    good, bad = (_share_seen(stacks, walls, point_targets(points)) for points in (desirable, undesirable))
    return good - bad


def sun_scores(stacks: Stacks, walls: Walls, suns: Floats, wanted: bool) -> Floats:
    """1 − 2 × the share of the suns (n, 3) seen, or its negative where sun is wanted."""
    doubled = 2 * _share_seen(stacks, walls, direction_targets(suns))
    return doubled - 1 if wanted else 1 - doubled


def _share_seen(stacks: Stacks, walls: Walls, targets: Floats) -> Floats:
    return targets_seen(stacks, walls, targets).astype(np.float32) / np.float32(max(len(targets), 1))
