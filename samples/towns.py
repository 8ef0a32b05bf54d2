"""Random solids and facades for the evaluators' kernels."""

import numpy as np
import shapely

from townsmith.core.shapes import outline_segments
from townsmith.evaluators.scene import STAND_OFF, stacks_on_walls, walls_of_prisms

STOREY = 7.0


class Town:
    """Star-shaped prisms, some with holes, and stacks of facades on some of their walls."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        footprints = []
        for centre in rng.permutation(np.mgrid[-1:2, -1:2].reshape(2, -1).T)[:6] * 70:
            angles = (np.arange(7) + rng.random(7) * 0.8) * 2 * np.pi / 7
            outline = shapely.Polygon(centre + (rng.uniform(18, 33, 7) * [np.cos(angles), np.sin(angles)]).T)
            footprints.append(outline - shapely.Point(centre).buffer(9, quad_segs=1) if rng.random() < 0.5 else outline)
        self.footprints, self.heights = np.array(footprints), rng.uniform(5, 40, 6)
        self.walls = walls_of_prisms(self.footprints, self.heights)

        edges = rng.permutation(outline_segments(self.footprints)[0])[:9]
        step = edges[:, 2:] - edges[:, :2]
        points, normals = edges[:, :2] + step * 0.4, step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None]
        lowest, storeys = rng.uniform(1, 9, 9), rng.integers(1, 6, 9)
        self.stacks = stacks_on_walls(points, normals, lowest, storeys, STOREY)
        self.eyes = [
            (np.append(point + STAND_OFF * normal, low + STOREY * storey), normal)
            for point, normal, low, count in zip(points, normals, lowest, storeys, strict=True)
            for storey in range(count)
        ]
