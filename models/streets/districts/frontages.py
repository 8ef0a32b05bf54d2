"""Shares each block among its frontages, in strips that meet halfway across it.

The frontages take their land in turn, the longest first, so a corner belongs to one street. Each looks into what is
left of the block, a metre at a time, and takes the stretches that are deep enough for a house.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.compiled import kernel
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.models.geometry import first_hits, leftward, ray_meets, unit
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.highway import GRID
from townsmith.models.streets.lots import share_out

_CORNER, _OUTER_CORNER = np.radians(24), np.radians(35)
_ON_A_MAIN = 2.0
"""How many times its length a frontage on a main street counts for, so that houses face that street."""
_INSIDE, _TOUCHING, _FACING, _A_SCRAP = 0.02, 1e-3, 0.75, 1.0


class Frontage:
    """A block's edge along the highway, from corner to corner, with the block on its left.

    Args:
        points: (n, 2)
        window: The metres each way over which its direction is smoothed.
    """

    def __init__(self, points: Floats, window: float) -> None:
        self.points, self._window = points, window
        self.marks = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
        """How far along each point is."""
        self.length = float(self.marks[-1])

    def _on(self, along: Floats) -> Floats:
        return np.column_stack([np.interp(along, self.marks, values) for values in self.points.T])

    def inward(self, along: Floats) -> Floats:
        """(n, 2): unit vectors into the block."""
        along = np.clip(along, 0, self.length)
        return leftward(unit(self._on(along + self._window) - self._on(along - self._window)))

    def at(self, along: Floats) -> Floats:
        """(n, 2): points so far along. Beyond its ends it runs straight on."""
        return self._on(along) - (along - np.clip(along, 0, self.length))[:, None] * leftward(self.inward(along))

    def between(self, start: float, end: float) -> Floats:
        """Two distances along it, with those of its points that lie between."""
        return np.concatenate([[start], self.marks[(self.marks > start + 0.01) & (self.marks < end - 0.01)], [end]])


class Strip(NamedTuple):
    """The land of one stretch of a frontage."""

    shape: shapely.Polygon
    frontage: Frontage
    start: float
    end: float
    """With `start`: the metres along the frontage between which it is deep enough for a house."""
    block: int


def strips_of(blocks: Shapes, highway: shapely.Geometry, main: shapely.Geometry, sizes: Dimensions) -> list[Strip]:
    """A scrap that no frontage takes joins the strip beside it. `main` is the centre lines of the main streets."""
    found, kerbs = [], shapely.STRtree(shapely.linestrings(outline_segments([highway])[0].reshape(-1, 2, 2)))
    shapely.prepare(main)
    for number, block in enumerate(blocks):
        frontages = list(_frontages(block, kerbs, sizes))
        lines = np.array([shapely.linestrings(each) for each in frontages], object)
        middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
        weights = np.where(shapely.dwithin(main, middles, sizes.main_width / 2 + 0.1), _ON_A_MAIN, 1)
        frontages = [frontages[at] for at in np.argsort(-(shapely.length(lines) * weights).round(1), kind="stable")]
        free, segments, strips = block, [np.hstack([each[:-1], each[1:]]) for each in frontages], []
        for turn, points in enumerate(frontages):
            frontage = Frontage(points, sizes.lot_depth / 4)
            for reach, start, end in _stretches(frontage, free, np.concatenate(segments[turn:]), sizes):
                shape = max(
                    polygons_in(shapely.intersection(reach, free, grid_size=GRID)), key=shapely.area, default=None
                )
                if shape is not None and shape.area >= sizes.min_lot_area:
                    strips.append(Strip(shape, frontage, start, end, number))
                    parts = polygons_in(shapely.difference(free, shape, grid_size=GRID))
                    free = shapely.multipolygons(parts[shapely.area(parts) > 0.1]) or shapely.Polygon()
        shapes = np.array([strip.shape for strip in strips], object)
        share_out(polygons_in(free), shapes, _A_SCRAP * sizes.lot_area)
        found += [strip._replace(shape=shape) for strip, shape in zip(strips, shapes, strict=True)]
    return found


def _frontages(block: shapely.Polygon, kerbs: shapely.STRtree, sizes: Dimensions) -> Iterator[Floats]:
    """The runs (n, 2) of a block's edge along the highway, from corner to corner, with the block on their left."""
    for ring in shapely.get_rings(shapely.orient_polygons(block.simplify(_TOUCHING / 4))):
        points = shapely.get_coordinates(ring)[:-1]
        steps = np.roll(points, -1, axis=0) - points
        lengths, bearings = np.hypot(*steps.T), np.arctan2(steps[:, 1], steps[:, 0])
        fronts = np.zeros(len(points), bool)
        fronts[kerbs.query(shapely.points(points + steps / 2), "dwithin", _TOUCHING)[0]] = True
        turns = (bearings - np.roll(bearings, 1) + np.pi) % (2 * np.pi) - np.pi
        # Inside a tight curve, lots would narrow to points.
        is_tight = (turns > 0.03) & (np.minimum(lengths, np.roll(lengths, 1)) < 0.9 * sizes.lot_depth * turns)
        is_corner = (turns > _CORNER) | (turns < -_OUTER_CORNER) | is_tight | (fronts != np.roll(fronts, 1))
        corners = np.flatnonzero(is_corner) if is_corner.any() else np.zeros(1, int)
        for start, end in zip(corners, np.append(corners[1:], corners[0] + len(points)), strict=True):
            run = np.arange(start, end + 1) % len(points)
            if fronts[start] and lengths[run[:-1]].sum() >= sizes.min_frontage:
                yield points[run]


def _stretches(
    frontage: Frontage, free: shapely.Geometry, unserved: Floats, sizes: Dimensions
) -> Iterator[tuple[shapely.Geometry, float, float]]:
    """The land that each could reach, and its ends. `unserved` (n, 4) are the frontages that have no land yet."""
    if free.is_empty:
        return
    edges = np.linspace(0, frontage.length, 2 + int(frontage.length))
    step, stations = edges[1], (edges[:-1] + edges[1:]) / 2
    normals = frontage.inward(stations)
    starts = frontage.at(stations) + _INSIDE * normals
    shapely.prepare(free)
    room = np.where(shapely.contains_xy(free, *starts.T), first_hits(starts, normals, outline_segments([free])[0]), 0)
    limits = np.minimum(_halfway(starts, normals, room, unserved, sizes.least_depth), sizes.lot_depth)
    is_deep = np.concatenate([[False], np.minimum(room, limits) >= sizes.least_depth, [False]])
    for first, last in np.flatnonzero(np.diff(is_deep)).reshape(-1, 2):
        if (last - first) * step >= 1.05 * sizes.min_frontage:
            # It overshoots, so that the block's edge or a neighbour cuts it cleanly.
            along = frontage.between(edges[first] - step, edges[last] + step)
            front = frontage.at(along) - 0.3 * frontage.inward(along)
            along = np.concatenate([along[:1], stations[first:last], along[-1:]])
            depths = np.pad(_without_spikes(limits[first:last], int(sizes.min_frontage)), 1, "edge")[:, None]
            back = shapely.linestrings(frontage.at(along) + depths * frontage.inward(along)).simplify(0.25)
            outline = shapely.Polygon(np.concatenate([front, shapely.get_coordinates(back)[::-1]]))
            yield shapely.make_valid(outline, method="structure", keep_collapsed=False), edges[first], edges[last]


def _without_spikes(depths: Floats, width: int) -> Floats:
    from scipy.ndimage import grey_opening

    return grey_opening(np.pad(depths, width, constant_values=0), size=width | 1)[width:-width].clip(depths.min())


@kernel
def _halfway(starts: Floats, normals: Floats, room: Floats, frontages: Floats, least: float) -> Floats:
    """How far each ray goes before it is nearer to a frontage that faces it. Infinite if two rows would not fit."""
    found = np.full(len(starts), np.inf)
    for x0, y0, x1, y1 in frontages:
        length = np.hypot(x1 - x0, y1 - y0)
        for ray in range(len(starts)):
            dx, dy = normals[ray, 0], normals[ray, 1]
            facing = (dx * (y1 - y0) - dy * (x1 - x0)) / length
            if facing > _FACING:
                distance = ray_meets(starts[ray, 0], starts[ray, 1], dx, dy, x0, y0, x1, y1)
                if 2.1 * least < distance < room[ray] + 0.1:
                    found[ray] = max(distance * facing / (1 + facing), 1.02 * least)
    return found
