"""Polygon layers as a sunlit model, seen from the south-west in parallel projection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgb

from townsmith.core.arrays import Floats, Ints
from townsmith.core.layers import Layer
from townsmith.core.shapes import outline_segments
from townsmith.render.drawing import DrawnLayer
from townsmith.render.pictures.rasteriser import rasterise, shade

_VIEW = (215.0, 38.0)
_LIGHT = (140.0, 48.0)
"""Bearing and altitude in degrees. The light is chosen to show form, and is not the site's sun."""
_SHADOW_PIXELS = 2200
SHEET = 0.02
"""Metres between flat layers, so that later ones lie on top."""


@dataclass(frozen=True)
class Camera:
    """A parallel projection from the site's metres to a picture's pixels."""

    matrix: Floats
    """(4, 4): from x, y, z to column, row and nearness, all in pixels."""

    @classmethod
    def framing(cls, points: Floats, direction: tuple[float, float], width: int, height: int) -> "Camera":
        """The camera that just fits these points (n, 3) into a picture, seen from a bearing and an altitude."""
        toward = _unit_vector(direction)
        right = np.array([-toward[1], toward[0], 0]) / np.hypot(*toward[:2])
        axes = np.array([right, -np.cross(toward, right), toward])
        seen = points @ axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        scale = 0.98 * min(width / (high[0] - low[0]), height / (high[1] - low[1]))
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = scale * axes, np.array([width / 2, height / 2, 0]) - scale * (low + high) / 2
        return cls(matrix)

    def project(self, points: Floats) -> Floats:
        """The column, row and nearness of points (..., 3)."""
        return points @ self.matrix[:3, :3].T + self.matrix[:3, 3]


class Faces(NamedTuple):
    """Coloured surfaces, each of some triangles. A line is drawn round each."""

    triangles: Floats
    """(n, 3, 3)"""
    face: Ints
    """(n,)"""
    colours: Floats
    normals: Floats
    """Both are (faces, 3)."""


def coloured_faces(layer: DrawnLayer, extent: shapely.Polygon, ground: float) -> Faces:
    """Those of a layer that lie within `extent`. A flat layer lies at the height `ground`."""
    triangles, face, row, normals = faces_of(layer, extent, ground)
    assert layer.legend is not None
    palette = {label: to_rgb(layer.colours.get(label, "#bbbbbb")) for label in set(layer.legend)}
    return Faces(triangles, face, np.array([palette[label] for label in layer.legend]).reshape(-1, 3)[row], normals)


def render(
    layers: Sequence[DrawnLayer], extent: shapely.Polygon, width: int, height: int, floor: float
) -> tuple[np.ndarray, Camera]:
    """An RGB image of what lies within `extent`, and the camera that gives a point's place in it."""
    parts = [coloured_faces(layer, extent, floor + level * SHEET) for level, layer in enumerate(layers)]
    return render_faces(parts, width, height)


def render_faces(
    parts: Sequence[Faces],
    width: int,
    height: int,
    view: tuple[float, float] = _VIEW,
    light: tuple[float, float] = _LIGHT,
    framed: Floats | None = None,
) -> tuple[np.ndarray, Camera]:
    """As `render`. The picture just holds the points `framed` (n, 3), or else all the faces."""
    corners = np.vstack([part.triangles for part in parts])
    colour, normal = np.vstack([part.colours for part in parts]), np.vstack([part.normals for part in parts])
    firsts = np.cumsum([0, *(len(part.colours) for part in parts)])
    camera = Camera.framing(corners.reshape(-1, 3) if framed is None else framed, view, 2 * width, 2 * height)
    pixels = max(_SHADOW_PIXELS, 2 * width * (framed is not None))
    in_sun = corners.reshape(-1, 3) if framed is None else 1.7 * framed - 0.7 * framed.mean(0)
    sun = Camera.framing(in_sun, light, pixels, pixels)
    nearest, nearness = rasterise(camera.project(corners), 2 * width, 2 * height)
    _, sun_nearness = rasterise(sun.project(corners), pixels, pixels)

    shaded = 0.7 + 0.08 * normal[:, 2] - 0.05 * normal[:, 1]
    facing = normal @ _unit_vector(light)
    lit = np.minimum(shaded + 0.32 * np.where(facing > 0.25, facing, 0), 1)
    tones = np.concatenate([colour[:, None] * np.column_stack([lit, shaded])[:, :, None], np.ones((1, 2, 3))])
    # The last face is the white background, which an empty pixel's −1 picks.
    face = np.concatenate([*(part.face + first for part, first in zip(parts, firsts, strict=False)), [len(colour)]])
    image = shade(nearest, nearness, face, tones, sun.matrix @ np.linalg.inv(camera.matrix), sun_nearness)
    return image, Camera(np.diag([0.5, 0.5, 0.5, 1]) @ camera.matrix)


def faces_of(
    layer: Layer, extent: shapely.Polygon, ground: float, floors: bool = False
) -> tuple[Floats, Ints, Ints, Floats]:
    """Triangles (n, 3, 3) and the face of each; then each face's row in the layer, and its normal."""
    shapes = layer.shapes.copy()
    crossing = ~shapely.contains(extent, shapes)
    shapes[crossing] = shapely.intersection(shapely.make_valid(shapes[crossing]), extent)
    shapes, rows = shapely.get_parts(shapes, return_index=True)
    shapes, rows = shapes[shapely.area(shapes) > 0], rows[shapely.area(shapes) > 0]
    solid = "top" in layer.columns
    tops = layer.columns["top"][rows] if solid else np.full(len(rows), ground)

    tiles, roof = shapely.get_parts(
        shapely.constrained_delaunay_triangles(shapely.make_valid(shapes)), return_index=True
    )
    roofs = np.dstack([shapely.get_coordinates(tiles).reshape(-1, 4, 2)[:, :3], np.repeat(tops[roof, None], 3, axis=1)])
    (ax, ay), (bx, by) = (roofs[:, 1, :2] - roofs[:, 0, :2]).T, (roofs[:, 2, :2] - roofs[:, 0, :2]).T
    roofs = np.where((ax * by < ay * bx)[:, None, None], roofs[:, ::-1], roofs)
    upward = np.tile([0.0, 0.0, 1.0], (len(rows), 1))
    if not solid:
        return roofs, roof, rows, upward

    if floors:
        under = roofs[:, ::-1].copy()
        under[:, :, 2] = layer.columns["base"][rows][roof, None]
        roofs, roof = np.vstack([roofs, under]), np.tile(roof, 2)
    edges, prism = outline_segments(shapes)
    base, top = layer.columns["base"][rows][prism], tops[prism]
    a, b, c, d = (np.column_stack([edges[:, at : at + 2], z]) for at, z in ((0, base), (2, base), (2, top), (0, top)))
    step = edges[:, 2:] - edges[:, :2]
    outward = np.column_stack([step[:, 1], -step[:, 0], np.zeros(len(step))]) / np.hypot(*step.T)[:, None]
    wall = len(rows) + np.arange(len(edges))
    triangles = np.vstack([roofs, np.stack([a, b, c], axis=1), np.stack([a, c, d], axis=1)])
    return (
        triangles,
        np.concatenate([roof, wall, wall]),
        np.concatenate([rows, rows[prism]]),
        np.vstack([upward, outward]),
    )


def _unit_vector(direction: tuple[float, float]) -> Floats:
    bearing, altitude = np.radians(direction)
    return np.array([np.sin(bearing) * np.cos(altitude), np.cos(bearing) * np.cos(altitude), np.sin(altitude)])
