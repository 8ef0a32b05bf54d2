"""The layers of arrays that evaluators share. A model's stages may give them, or `derived.py` finds them from shapes.

Those of solids are in the coordinates of a `LocalSite`.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.plan import LayerSpec
from townsmith.core.shapes import outline_segments
from townsmith.core.site import LocalSite
from townsmith.evaluators.dwellings import best_of_facades
from townsmith.evaluators.scene import (
    STAND_OFF,
    Stacks,
    Walls,
    prism_segments,
    stacks_on_walls,
    unstack,
    walls_of_segments,
)


class Outlooks(NamedTuple):
    """The facades that a design's dwellings look out from. Values come in the order of `units` and `facades`."""

    stacks: Stacks
    first_unit: Ints
    """For each stack, the dwelling behind its lowest facade. The next ones are above it."""
    units: int
    """How many dwellings there are."""

    def best(self, values: Floats) -> Floats:
        """For each dwelling, the greatest of its facades' values."""
        return best_of_facades(values.astype(np.float32, copy=False), self.stacks.first, self.first_unit, self.units)

    @property
    def unit_of_facade(self) -> Ints:
        """(facades,)"""
        stack, above = unstack(np.diff(self.stacks.first))
        return self.first_unit[stack] + above

    def greatest(self, values: Floats, none: float) -> Floats:
        """As `best`, for values of any size and precision. `none` is for a dwelling with no facade."""
        found = np.full(self.units, -np.inf)
        np.maximum.at(found, self.unit_of_facade, values)
        return np.where(np.isfinite(found), found, none)

    def mean(self, values: Floats) -> Floats:
        """For each dwelling, the mean of its facades' values, or 0."""
        unit = self.unit_of_facade
        return np.bincount(unit, values, self.units) / np.maximum(np.bincount(unit, minlength=self.units), 1)


class GroundPoints(NamedTuple):
    """Evenly spread over some areas."""

    points: Floats
    """(n, 3)"""
    areas: Floats
    """The m² that each stands for."""
    owner: Ints
    """The area that each is in."""


WALLS = LayerSpec("wall_arrays", Walls)
"""Of the design and of its neighbours."""
OUTLOOKS = LayerSpec("outlook_arrays", Outlooks)
PARK_POINTS = LayerSpec("park_arrays", GroundPoints)
"""On the design's own parks."""

_PARK_SPACING, _MOST_POINTS = 8.0, 400
_WINDOW_SPACING, _SHORTEST_WALL = 6.0, 3.0


def neighbour_segments(local: LocalSite) -> Floats:
    """Rows for `walls_of_segments`, of the buildings that stay."""
    return segments_on_ground(local, local.neighbours.shapes, local.neighbours["height"])


def segments_on_ground(local: LocalSite, footprints: Shapes, heights: Floats) -> Floats:
    """Rows for `walls_of_segments`, from footprints in the site's coordinates and their heights above the ground."""
    footprints = local.frame.shapes_in(footprints)
    return prism_segments(footprints, heights + local.levels(footprints))


def points_over(local: LocalSite, shapes: Shapes) -> GroundPoints:
    """Every few metres over polygons in the frame, just above the ground. Each polygon has at least one."""
    import shapely

    found = []
    for shape in shapes:
        (west, south, east, north), area = shape.bounds, shape.envelope.area
        step = max(_PARK_SPACING, np.sqrt(area / _MOST_POINTS))
        x, y = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step].reshape(2, -1)
        points = np.column_stack([x, y])[shapely.contains_xy(shape, x, y)]
        found.append(points if len(points) else shapely.get_coordinates(shape.point_on_surface()))
    counts, points = np.array(list(map(len, found)), np.int64), np.vstack([np.empty((0, 2)), *found])
    owner = np.repeat(np.arange(len(found)), counts)
    heights = local.ground_at(points) + 0.01
    return GroundPoints(np.column_stack([points, heights]), (shapely.area(shapes) / counts)[owner], owner)


def windows_along(footprints: Shapes) -> tuple[Floats, Floats, Ints]:
    """Points (n, 2) every few metres along the walls of polygons, their outward normals, and the polygon of each."""
    edges, owner = outline_segments(footprints)
    starts, steps = edges[:, :2], edges[:, 2:] - edges[:, :2]
    lengths = np.hypot(*steps.T)
    counts = np.where(lengths >= _SHORTEST_WALL, np.maximum(np.rint(lengths / _WINDOW_SPACING), 1), 0).astype(int)
    edge, place = unstack(counts)
    along, normals = (place + 0.5) / counts[edge], steps[edge, ::-1] * (1, -1) / lengths[edge, None]
    return starts[edge] + along[:, None] * steps[edge] + STAND_OFF * normals, normals, owner[edge]


def placed(frame: Frame, datum: float, points: Floats) -> Shapes:
    """Local points (n, 3) as shapes in the site's own coordinates."""
    import shapely

    return shapely.points(frame.points_out(points) + np.array([0, 0, datum]))


def viewpoints(stacks: Stacks) -> tuple[Floats, Floats]:
    """Each facade's point (n, 3) and its normal (n, 2)."""
    stack, above = unstack(np.diff(stacks.first))
    points = np.column_stack([stacks.x[stack], stacks.y[stack], stacks.lowest[stack] + above * stacks.storey_height])
    return points, np.column_stack([stacks.normal_x[stack], stacks.normal_y[stack]])


def smallest_scene() -> tuple[Outlooks, Walls]:
    """One dwelling in the open, on which an evaluator can warm up."""
    stacks = stacks_on_walls([(0, 0)], [(0, 1)], 1.0)
    return Outlooks(stacks, np.zeros(1, np.int64), 1), walls_of_segments(np.empty((0, 6)))
