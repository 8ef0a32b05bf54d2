"""What stands on the land, in the frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import polygons_in


class Building(NamedTuple):
    """A prism. A pitched roof's ridge runs along its first side."""

    shape: shapely.Polygon
    top: float
    storeys: int
    roof: str = "flat"


@dataclass
class Pieces:
    """Those of one lot."""

    buildings: list[Building] = field(default_factory=list)
    grounds: list[tuple[str, shapely.Polygon]] = field(default_factory=list)
    """Each surface with its kind. They do not overlap."""
    trees: list[tuple[float, float, float]] = field(default_factory=list)
    """x, y, and the width of the crown."""

    def lay(self, kind: str, shape: object) -> None:
        """Add a surface, less any crumbs."""
        self.grounds += [(kind, part) for part in polygons_in(shape) if part.area > 0.5]

    def plant(self, points: Floats, crown: float, rng: np.random.Generator) -> None:
        """Trees of about one size, at points (n, 2)."""
        self.trees += zip(*points.T.tolist(), (crown * rng.uniform(0.75, 1.25, len(points))).tolist(), strict=True)

    def out_of(self, frame: Frame) -> "Pieces":
        """The same, from a lot's own coordinates."""
        trees = frame.points_out(np.reshape(self.trees, (-1, 3)))
        built = frame.shapes_out(np.array([each.shape for each in self.buildings], object))
        laid = frame.shapes_out(np.array([shape for _, shape in self.grounds], object))
        return Pieces(
            [each._replace(shape=shape) for each, shape in zip(self.buildings, built, strict=True)],
            [(kind, shape) for (kind, _), shape in zip(self.grounds, laid, strict=True)],
            list(map(tuple, trees.tolist())),
        )


def frame_of(front: Floats) -> Frame:
    """From the middle of a lot's front (2, 2): x runs along the street, and y into the lot."""
    return Frame.pointing(front.mean(axis=0), front[1] - front[0])


def rectangles(west: Floats, south: Floats, east: Floats, north: Floats) -> Shapes:
    """The first side of each is its front."""
    return shapely.polygons(np.stack([west, south, east, south, east, north, west, north], axis=1).reshape(-1, 4, 2))


def largest_square(shape: shapely.Geometry, most: float) -> shapely.Polygon:
    """One that fits in any shape at all, with sides of at most so many metres."""
    radius = shapely.maximum_inscribed_circle(shapely.multipolygons(polygons_in(shape)))
    (x, y), half = radius.coords[0], min(0.68 * radius.length, most / 2)
    return rectangles(*np.array([[x - half], [y - half], [x + half], [y + half]]))[0]


def along_edge(shape: shapely.Geometry, inset: float, spacing: float) -> Floats:
    """(n, 2): points in a row inside a shape's edge."""
    rings = shapely.get_rings(polygons_in(shape.buffer(-inset, join_style="mitre")))
    rows = [shapely.line_interpolate_point(ring, np.arange(0, ring.length - spacing / 2, spacing)) for ring in rings]
    return shapely.get_coordinates(np.concatenate([np.empty(0, object), *rows]))
