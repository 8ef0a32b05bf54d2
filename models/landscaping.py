"""What a drawn plan has on its ground: curved kerbs, the paths of parks, and trees; and their colours."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.models.geometry import unit
from townsmith.models.overlay import common, merged, without

WATER, GARDEN, LAWN, ROAD, PAVING = "#b4d3e2", "#d7e5b8", "#aecf86", "#ffffff", "#e4dfd3"
PLANTING, PLAY, DRIVE, HOUSE, TREE = "#c3d8a2", "#efd9a7", "#cfcbc2", "#c97c58", "#7fa862"
_KERB_RADIUS, _PATH = 4.0, 2.6


def with_curved_kerbs(road: shapely.Geometry, radius: float = _KERB_RADIUS) -> shapely.Geometry:
    """With the corners of its junctions filled in, and without any hairlines."""
    return road.buffer(-0.2).buffer(radius + 0.2, quad_segs=4).buffer(-radius, quad_segs=4)


def park_paths(shape: shapely.Polygon) -> tuple[shapely.Geometry, shapely.Geometry]:
    """A round walk with paths to the corners, and a play area."""
    middle, edge = shapely.get_coordinates(shapely.maximum_inscribed_circle(shape, 0.5))
    radius = float(np.hypot(*(edge - middle)))
    corners = shapely.get_coordinates(shape.simplify(0.35 * radius).exterior)[:-1]
    loop = (
        shape.buffer(-0.8 * radius).buffer(0.48 * radius, quad_segs=8)
        if radius > 20
        else shapely.Point(middle).buffer(0.3 * radius)
    )
    lines, within = [loop.boundary], shape.buffer(0.5)
    for line in sorted(shapely.shortest_line(shapely.points(corners), loop), key=lambda line: line.length):
        is_apart = all(line.distance(other) > 0.4 * radius for other in lines[1:])
        lines += [line] if is_apart and line.length < 2.5 * radius and within.covers(line) else []
    spot = shapely.get_coordinates(shapely.shortest_line(shapely.Point(corners[0]), loop))[-1]
    size = min(0.26 * radius, 10.0)
    play = shapely.Point(spot + unit((middle - spot)[None])[0] * (size + 1) if radius > 20 else middle).buffer(size)
    return shapely.union_all(shapely.buffer(lines, _PATH / 2, quad_segs=3)) & shape, play


def square_paths(shape: shapely.Polygon) -> tuple[shapely.Geometry, shapely.Geometry]:
    """Straight paths from its corners meet in the middle, and its play area lies in the widest lawn between."""
    middle = shapely.centroid(shape) if shape.buffer(-6).contains(shape.centroid) else shape.point_on_surface()
    corners = shapely.get_coordinates(shape.simplify(0.2 * np.sqrt(shape.area)).exterior)[:-1]
    lines = shapely.shortest_line(shapely.points(corners), middle)
    lines = lines[shapely.covers(shape.buffer(0.5), lines)]
    walks = common(merged([*shapely.buffer(lines, _PATH / 2), middle.buffer(4.5)]), shape)
    spot = shapely.maximum_inscribed_circle(without(shape, walks), 0.5)
    return walks, shapely.get_point(spot, 0).buffer(min(0.55 * spot.length, 7.0))


def loose_grid(shape: shapely.Geometry, spacing: float, rng: np.random.Generator) -> Floats:
    """(n, 2): points over a shape, about so far apart."""
    if shape.is_empty:
        return np.empty((0, 2))
    west, south, east, north = shape.bounds
    spots = np.mgrid[west:east:spacing, south:north:spacing].reshape(2, -1).T
    spots = spots + rng.uniform(0.1, 0.9, spots.shape) * spacing
    return spots[shapely.contains_xy(shape, *spots.T)]


def scattered_trees(
    shape: shapely.Polygon, spacing: float, share: float, is_lawn: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points (n, 2) and crowns, on a `share` of a loose grid. On a lawn they keep toward the edge."""
    spots = loose_grid(shape, spacing, rng)
    spots = spots[shapely.contains_xy(shape.buffer(-1.5), *spots.T)]
    inland = shapely.distance(shape.boundary, shapely.points(spots))
    chance = share * (np.clip(1.5 - inland / (0.13 * np.sqrt(shape.area)), 0.05, 1) if is_lawn else 1)
    spots = spots[rng.random(len(spots)) < chance]
    return spots, rng.uniform(5, 9, len(spots))
