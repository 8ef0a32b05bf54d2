"""How far each window is from the wall that faces it."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import kernel
from townsmith.evaluators.scene import Stacks, Walls, cluster_of

FARTHEST = 40.0
"""Metres beyond which nothing overlooks a window."""
_FACING = -0.7
"""The cosine between the normals of two walls that face each other: within 45°."""


@kernel
def facing_distances(stacks: Stacks, walls: Walls) -> Floats:
    """(facades,): metres straight ahead to the first wall that faces each and is as high, up to `FARTHEST`.

    A wall counts whether or not it has windows.
    """
    count = len(stacks.first) - 1
    found, near = np.full(stacks.first[count], FARTHEST, np.float32), np.empty(len(walls.top), np.int64)
    start = 0
    while start < count:
        (end, west, south, east, north), listed = cluster_of(stacks, start, 2 * FARTHEST), 0
        for wall in range(len(walls.top)):
            x0, y0, x1, y1 = walls.x0[wall], walls.y0[wall], walls.x1[wall], walls.y1[wall]
            across = (max(x0, x1) > west - FARTHEST) & (min(x0, x1) < east + FARTHEST)
            near[listed] = wall
            listed += across & (max(y0, y1) > south - FARTHEST) & (min(y0, y1) < north + FARTHEST)
        for stack in range(start, end):
            x, y, nx, ny = stacks.x[stack], stacks.y[stack], stacks.normal_x[stack], stacks.normal_y[stack]
            for slot in range(listed):
                wall = near[slot]
                facing = walls.normal_x[wall] * nx + walls.normal_y[wall] * ny
                if facing >= _FACING:
                    continue
                distance = (walls.offset[wall] - walls.normal_x[wall] * x - walls.normal_y[wall] * y) / facing
                left, right = (
                    (walls.y0[wall] - y) * nx - (walls.x0[wall] - x) * ny,
                    (walls.y1[wall] - y) * nx - (walls.x1[wall] - x) * ny,
                )
                if 0 < distance < FARTHEST and left * right <= 0:
                    for storey in range(stacks.first[stack + 1] - stacks.first[stack]):
                        if stacks.lowest[stack] + storey * stacks.storey_height < walls.top[wall]:
                            found[stacks.first[stack] + storey] = min(found[stacks.first[stack] + storey], distance)
        start = end
    return found
