"""A shape's main direction, and coordinates that follow it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.shapes import outline_segments

if TYPE_CHECKING:
    import shapely

_Shapes = TypeVar("_Shapes")
_QUARTER = np.pi / 2
_AGREEMENT = np.radians(6)


def main_direction(shape: "shapely.Geometry") -> float:
    """Radians from +x, within ±45°: the direction of the edge that most of the outline is parallel or square to."""
    edges, _ = outline_segments([shape.simplify(np.sqrt(shape.area) / 100)])
    dx, dy = (edges[:, 2:] - edges[:, :2]).T
    lengths, angles = np.hypot(dx, dy), _within_a_quarter(np.arctan2(dy, dx))
    longest = angles[np.argsort(-lengths, kind="stable")[:100]]
    support = (lengths * np.exp(-((_within_a_quarter(longest[:, None] - angles) / _AGREEMENT) ** 2))).sum(axis=1)
    return round(float(longest[np.argmax(support)]), 12)


def _within_a_quarter(angles: Floats) -> Floats:
    return (angles + _QUARTER / 2) % _QUARTER - _QUARTER / 2


@dataclass(frozen=True)
class Frame:
    """Local coordinates: the origin at (x, y), and the first axis `angle` radians anticlockwise from +x."""

    x: float
    y: float
    angle: float

    @classmethod
    def along(cls, shape: "shapely.Geometry") -> "Frame":
        """Centred on a shape, to the nearest metre, and turned to its main direction."""
        west, south, east, north = shape.bounds
        return cls(round((west + east) / 2), round((south + north) / 2), main_direction(shape))

    @classmethod
    def pointing(cls, origin: Floats, direction: Floats) -> "Frame":
        """With its origin at a point (2,), and its first axis along a direction (2,) of any length."""
        return cls(origin[0], origin[1], float(np.arctan2(direction[1], direction[0])))

    def points_in(self, points: Floats) -> Floats:
        """Local coordinates of points (n, 2) or (n, 3)."""
        return np.column_stack([_turn(points[:, :2] - (self.x, self.y), -self.angle), points[:, 2:]])

    def points_out(self, points: Floats) -> Floats:
        """The site's own coordinates of local points (n, 2) or (n, 3)."""
        return np.column_stack([self.vectors_out(points[:, :2]) + np.array([self.x, self.y]), points[:, 2:]])

    def vectors_in(self, vectors: Floats) -> Floats:
        """Directions (n, 2), turned into the frame."""
        return _turn(vectors, -self.angle)

    def vectors_out(self, vectors: Floats) -> Floats:
        """Local directions (n, 2), turned back."""
        return _turn(vectors, self.angle)

    def shapes_in(self, shapes: _Shapes) -> _Shapes:
        """One shape or an array of them, in local coordinates."""
        import shapely

        return shapely.transform(shapes, self.points_in)

    def shapes_out(self, shapes: _Shapes) -> _Shapes:
        """One local shape or an array of them, in the site's own coordinates."""
        import shapely

        return shapely.transform(shapes, self.points_out)


def _turn(vectors: Floats, angle: float) -> Floats:
    x, y = vectors.astype(np.float64).T
    return np.column_stack([x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)])
