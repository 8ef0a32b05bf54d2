"""Routes for single streets: down the middle of the land, round what is kept, and across steep slopes."""

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.segments import nearest_segments
from townsmith.models.geometry import Ground, gradients_of

_STEPS = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2))
_ROOMY = 32.0
"""Metres from a street's middle that a row of buildings needs."""
_COARSEST = 6.0


class Router:
    """Least-cost paths over the places where a street of some width fits."""

    def __init__(self, ground: Ground, buildable: shapely.Geometry, width: float) -> None:
        lattice, self._ground = ground.room, ground
        every = max(int(_COARSEST / lattice.step_x), 1)
        room, heights = lattice.values[::every, ::every], ground.height.values[::every, ::every]
        self.cell = lattice.step_x * every
        self.passable = buildable.buffer(-width / 2, join_style="mitre")
        """Where a centre line may lie."""
        shapely.prepare(self.passable)
        x, y = np.indices(room.shape) * self.cell + np.reshape((lattice.west, lattice.south), (2, 1, 1))
        free = shapely.contains_xy(self.passable.buffer(-self.cell / 3), x, y)
        self.points, self.room = np.column_stack([x[free], y[free]]), room[free]
        number = np.pad(np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1), 2, constant_values=-1)
        pairs = np.concatenate(
            [np.stack([number, np.roll(number, step, (0, 1))], -1).reshape(-1, 2) for step in _STEPS]
        )
        one, other = pairs[(pairs >= 0).all(1)].T
        lengths = np.hypot(*(self.points[one] - self.points[other]).T)
        narrow = np.maximum(1 - np.minimum(self.room[one], self.room[other]) / _ROOMY, 0)
        steep = np.maximum(np.abs(heights[free][one] - heights[free][other]) / lengths / ground.steepest - 0.8, 0)
        costs = lengths * (1 + 5 * narrow**2 + 100 * steep)
        self._graph = csr_array((costs, (one, other)), shape=(len(self.points),) * 2)

    def distances_to(self, segments: Floats) -> Floats:
        """Metres from each place to the nearest of some segments (n, 4)."""
        if not len(segments):
            return np.full(len(self.points), np.inf)
        return nearest_segments(self.points, np.ascontiguousarray(segments))[2]

    def costs_from(self, sources: Bools) -> tuple[Floats, Ints]:
        """For each place, the cost of its route to the nearest source, and the next place on it."""
        if not sources.any():
            return np.full(len(self.points), np.inf), np.full(len(self.points), -1)
        costs, onward, _ = dijkstra(self._graph, False, np.flatnonzero(sources), True, min_only=True)
        return costs, onward

    def path(self, start: int, onward: Ints) -> Floats:
        """The corners (n, 2) of the route from a place to its source, with as few as will do."""
        places = [start]
        while onward[places[-1]] >= 0:
            places.append(onward[places[-1]])
        points = self.points[places]
        if len(points) < 3:
            return points
        for tolerance in (14.0, 9.0, 6.0, 4.0, 2.0):
            line = shapely.LineString(points).simplify(tolerance)
            corners = shapely.get_coordinates(line)
            gradients = gradients_of(self._ground.height, np.hstack([corners[:-1], corners[1:]]))
            if self.passable.covers(line) and (gradients.max() <= self._ground.steepest or tolerance <= 4):
                return corners
        return points
