"""Cuts a drawn footprint into houses or flats. No other building's height plays any part."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.frame import Frame, main_direction
from townsmith.core.shapes import polygons_in
from townsmith.evaluators.scene import NORMAL_X, NORMAL_Y, X, Y
from townsmith.models.massing.catalogue import FACADE_BAY, UNIT
from townsmith.models.massing.drawn_prisms import SLACK, DrawnPrisms
from townsmith.models.massing.facades import facade_rows
from townsmith.models.massing.floor_plans import Bays
from townsmith.models.massing.perimeter import Perimeter
from townsmith.models.massing.settings import MassingSettings
from townsmith.models.massing.typology_settings import Typology

_FLAT, _LEAST_HOUSE, _LARGE_HOUSE, _LARGEST_HOUSE = 110.0, 40.0, 150.0, 300.0
"""m² of footprint. A house may be larger than the third only if it is called one."""
_SHALLOWEST_ROW, _DEEPEST_ROW = 7.0, 11.0
"""In metres. A narrower outline is one deep house, and a deeper one is flats."""
_CURVE = 0.5
_LONGEST_HOUSE = 2.5
"""Times its depth."""


class Floor(NamedTuple):
    """The dwellings on one storey of a footprint, in the local frame."""

    centres: Floats
    """(dwellings, 2)"""
    areas: Floats
    points: Floats
    """(facades, 2): a viewpoint just off each."""
    normals: Floats
    dwelling: Ints
    """(facades,)"""
    houses: bool
    """Whether each dwelling takes all of the building's storeys."""

    @classmethod
    def of(cls, bays: Bays, rows: Floats, frame: Frame, houses: bool) -> "Floor":
        """Of the bays that have any of these `facade_rows`. Both are drawn in `frame`."""
        lived, dwelling = np.unique(rows[:, FACADE_BAY].astype(int), return_inverse=True)
        points, normals = frame.points_out(rows[:, [X, Y]]), frame.vectors_out(rows[:, [NORMAL_X, NORMAL_Y]])
        centres, areas = frame.points_out(bays.centres[lived]), shapely.area(bays.shapes[lived])
        return cls(centres, areas, points, normals, dwelling, houses)


class FloorCutter:
    """Houses are as wide and as low as the study's terraces, and flats are cut as a ring is."""

    def __init__(self, prisms: DrawnPrisms, settings: MassingSettings) -> None:
        terraces = (each for each in settings.typologies.values() if each.form == "terraces")
        self._prisms, self._terrace = prisms, next(terraces, Typology(form="terraces", from_ratio=0))
        self._has_core = _joined_to_a_core(prisms)
        self._on_the_ground = prisms.base - prisms.level < settings.storey_height / 2

    def houses_in(self, row: int) -> int:
        """How many houses a prism is, or 0 if it is flats."""
        shape, kind = self._prisms.shapes[row], self._prisms.kind[row]
        length, depth = _length_and_depth(shape)
        is_low = self._on_the_ground[row] and self._prisms.storeys[row] <= self._terrace.max_storeys
        if kind == "flats" or (not kind and (self._has_core[row] or not is_low)):
            return 0
        if kind == "house" and shape.area <= _LARGEST_HOUSE and length <= _LONGEST_HOUSE * depth:
            return 1
        if kind == "house" and depth > max(_DEEPEST_ROW, self._terrace.depth) + 3:
            return 1
        if shape.area <= _LARGE_HOUSE and (depth < _SHALLOWEST_ROW or (depth > _DEEPEST_ROW and kind != "row")):
            return 1
        if not kind and depth > max(_DEEPEST_ROW, self._terrace.depth + SLACK):
            return 0
        return max(int(min((length + 2 * SLACK) / self._terrace.bay_width, shape.area / _LEAST_HOUSE)), 1)

    def floor_of(self, row: int) -> Floor:
        """A footprint that is too small for a ring is cut across, and the smallest is one flat on each storey."""
        shape = self._prisms.shapes[row]
        # In a frame of its own, and to a millimetre, so that rounding in the file cannot change the cut.
        frame = Frame(shape.centroid.x, shape.centroid.y, main_direction(shape))
        shape = shapely.normalize(shapely.set_precision(frame.shapes_in(shape).simplify(SLACK), 1e-3))
        shape = shapely.set_precision(shape, 0)
        if shape.area < 1:
            return Floor(np.empty((0, 2)), np.empty(0), np.empty((0, 2)), np.empty((0, 2)), np.empty(0, int), False)
        with np.errstate(invalid="ignore", divide="ignore"):
            houses = self.houses_in(row)
            bays = _houses(shape, houses) if houses else _flats(shape, self._has_core[row])
            if not len(rows := facade_rows(bays)) and (coarse := shape.simplify(_CURVE)).area > shape.area / 2:
                # The sides of a curve are each too short for a window.
                rows = facade_rows(bays := _houses(coarse, houses) if houses else _flats(coarse, self._has_core[row]))
        return Floor.of(bays, rows, frame, bool(houses))


def _joined_to_a_core(prisms: DrawnPrisms) -> Bools:
    """Which are in a block that has a core drawn."""
    if "core" not in prisms.use:
        return np.zeros(len(prisms.use), bool)
    blocks = polygons_in(shapely.union_all(shapely.buffer(prisms.shapes, SLACK, join_style="mitre")))
    block = shapely.STRtree(blocks).nearest(shapely.point_on_surface(prisms.shapes))
    return np.isin(block, block[prisms.use == "core"])


def _is_straight(shape: shapely.Geometry) -> bool:
    return bool(shape.area > 0.7 * shapely.oriented_envelope(shape).area)


def _sides(shape: shapely.Geometry) -> tuple[Floats, Floats, Floats]:
    """A corner of the least rectangle around it, and the longer and the shorter side from there."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))
    along, across = sorted((corners[1] - corners[0], corners[3] - corners[0]), key=np.linalg.norm, reverse=True)
    return corners[0], along, across


def _length_and_depth(shape: shapely.Geometry) -> tuple[float, float]:
    """Those of a row that bends are of the rectangle with the same area and perimeter."""
    if _is_straight(shape):
        length = float(np.linalg.norm(_sides(shape)[1]))
    else:
        length = shape.length / 4 + np.sqrt(max(shape.length**2 / 16 - shape.area, 0))
    return length, round(shape.area / length, 2)


def _all_dwellings(bays: Bays) -> Bays:
    return Bays(bays.shapes, np.full(len(bays.shapes), UNIT))


def _houses(shape: shapely.Geometry, count: int) -> Bays:
    if count > 2 and not _is_straight(shape):
        length, depth = _length_and_depth(shape)
        ring = Perimeter(shape, 0.9 * depth, length / count).ring
        if ring.area > 0.8 * shape.area:
            return _all_dwellings(ring)
    return _slices(shape, count)


def _flats(shape: shapely.Geometry, has_core: bool) -> Bays:
    ring = Perimeter(shape).ring
    if len(ring.shapes) < 3 or ring.area < 0.5 * shape.area:
        return _slices(shape, max(round(shape.area / _FLAT), 1))
    return _all_dwellings(ring) if has_core else ring


def _slices(shape: shapely.Geometry, count: int) -> Bays:
    """Across its length."""
    (corner, along, across), cuts = _sides(shape), np.linspace(0, 1, count + 1)
    strips = shapely.box(cuts[:-1], -1, cuts[1:], 2)
    strips = shapely.transform(strips, lambda points: corner + points @ np.array([along, across]))
    pieces = polygons_in(shapely.intersection(strips, shape) if count > 1 else shape)
    pieces = pieces[shapely.area(pieces) > 1]
    return Bays(pieces, np.full(len(pieces), UNIT))
