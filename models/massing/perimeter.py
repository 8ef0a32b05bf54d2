"""Type A: a ring of through flats around a courtyard, with a tower in the middle for what three storeys cannot hold."""

from itertools import pairwise

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.models.massing.blocks import CORE, UNIT, UNLIMITED
from townsmith.models.massing.code import TYPE_B_FROM
from townsmith.models.massing.plans import Bays, Plan
from townsmith.models.massing.towers import central_towers, order_of_towers
from townsmith.models.site import polygons_in

DEPTH = 12.0
SMALLEST_UNIT, LARGEST_UNIT = 108.0, 324.0
_BAY_WIDTH = 9.6
_NARROWEST_COURTYARD = 12.0
_BAYS_TO_A_CORE = 8
_RING_STOREYS = 3
_TOWER_CLEARANCE = 10.0
_TALLEST_TOWER = 32
_CORNER = np.radians(30)


def opened(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    """The shape without its parts that are narrower than `width`, sharp corners cut off."""
    shrunk = shape.buffer(-width / 2, join_style="mitre")
    return shapely.MultiPolygon(
        list(polygons_in(shrunk.buffer(width / 2, join_style="mitre", mitre_limit=1.5) & shape))
    )


class Perimeter:
    """The ring that fits a plot. Where a plot is too narrow for a courtyard, its flats stand back to back."""

    def __init__(self, plot: shapely.Geometry) -> None:
        self._courtyard = opened(plot.buffer(-DEPTH, join_style="mitre"), _NARROWEST_COURTYARD)
        shapes = _bays_of_band(plot, plot - self._courtyard)
        cores = np.arange(len(shapes)) % _BAYS_TO_A_CORE == min(2, len(shapes) - 1)
        self.ring = Bays(shapes, np.where(cores, CORE, UNIT))

    def plain(self, direction: Floats) -> Plan:
        """The ring alone, as high as it needs to be."""
        return Plan("perimeter", self.ring, self._order(direction), cap=self._caps(direction, UNLIMITED))

    def type_a(self, directions: Floats, parcel_area: float, wanted: int) -> list[Plan]:
        """A plan for each direction, which is the side that the courtyard opens to."""
        towers = central_towers(self._courtyard.buffer(-_TOWER_CLEARANCE, join_style="mitre"), wanted)
        overflow = TYPE_B_FROM * parcel_area - _RING_STOREYS * self.ring.area
        if not towers or overflow > _TALLEST_TOWER * sum(tower.area for tower in towers):
            return [self.plain(direction) for direction in directions]
        bays, count = Bays.joined([self.ring, *towers]), len(self.ring.shapes)
        in_tower = np.arange(len(bays.shapes)) >= count
        return [
            Plan(
                "perimeter",
                bays,
                np.concatenate([self._order(direction), count + order_of_towers(towers, direction)]),
                delay=np.where(in_tower, _RING_STOREYS, 0.0),
                cap=np.concatenate([self._caps(direction, _RING_STOREYS), np.full(in_tower.sum(), UNLIMITED)]),
            )
            for direction in directions
        ]

    def _angles_from(self, direction: Floats) -> Floats:
        offsets = self.ring.centres - self.ring.centres.mean(axis=0)
        return np.abs(np.angle((offsets @ (1, 1j)) / (direction @ (1, 1j)))).round(6)

    def _order(self, direction: Floats) -> np.ndarray:
        """A part storey starts opposite the opening, and spreads both ways."""
        return np.argsort(-self._angles_from(direction), kind="stable")

    def _caps(self, direction: Floats, storeys: float) -> Floats:
        caps = np.full(len(self.ring.shapes), float(storeys))
        gateways = (self.ring.kinds == UNIT) & shapely.dwithin(self.ring.shapes, self._courtyard, 0.01)
        if gateways.any():
            caps[np.argmin(np.where(gateways, self._angles_from(direction), np.inf))] = 0
        return caps


def _bays_of_band(plot: shapely.Geometry, band: shapely.Geometry) -> Shapes:
    """Cut the band into bays, in order around the ring: each takes the ground nearest its point on the midline."""
    midlines = shapely.get_rings(polygons_in(plot.buffer(-DEPTH / 2 + 0.01, join_style="mitre")))
    points = [point for midline in midlines for point in _stations(midline)]
    spaced: list[Floats] = []
    for point in points:
        if not spaced or np.hypot(*(np.array(spaced) - point).T).min() > 0.6 * _BAY_WIDTH:
            spaced.append(point)
    if len(spaced) < 2:
        return np.empty(0, object)
    regions = [_nearest_ground(point, np.array(spaced)) for point in spaced]
    return _merge_small(list(polygons_in(shapely.intersection(regions, band, grid_size=1e-6))))


def _nearest_ground(point: Floats, all_points: Floats) -> shapely.Polygon:
    """A point's Voronoi cell, within a square. GEOS's own gives wrong cells for evenly spaced points in rows."""
    reach = 2 * DEPTH
    corners = [complex(x, y) * reach for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    for other in ((all_points - point) @ (1, 1j)).tolist():
        if not 0 < abs(other) < 3 * reach:
            continue
        # Above 0 for a corner that is nearer the other point.
        excess = [(corner / other).real - 0.5 for corner in corners]
        kept = []
        for (a, over_a), (b, over_b) in pairwise(zip([*corners, corners[0]], [*excess, excess[0]], strict=True)):
            if over_a <= 1e-12:
                kept.append(a)
            if min(over_a, over_b) < -1e-12 and max(over_a, over_b) > 1e-12:
                kept.append(a + (b - a) * over_a / (over_a - over_b))
        corners = kept
    return shapely.Polygon(point + np.column_stack([np.real(corners), np.imag(corners)]))


def _stations(midline: shapely.LinearRing) -> list[Floats]:
    """A point at each corner, and others evenly between, at least a bay apart."""
    steps = np.diff(shapely.get_coordinates(midline), axis=0) @ (1, 1j)
    steps = steps[np.abs(steps) > 1e-9]
    along = np.concatenate([[0], np.cumsum(np.abs(steps))[:-1]])
    corners = along[np.abs(np.angle(steps / np.roll(steps, 1))) > _CORNER]
    corners = corners if len(corners) else along[:1]
    distances = [
        np.linspace(start, end, max(1, int((end - start) / _BAY_WIDTH)), endpoint=False)
        for start, end in pairwise([*corners, corners[0] + midline.length])
    ]
    return list(shapely.get_coordinates(shapely.line_interpolate_point(midline, np.hstack(distances) % midline.length)))


def _merge_small(pieces: list[shapely.Polygon]) -> Shapes:
    """Join each piece too small for a unit to a neighbour. What is still the wrong size is left unbuilt."""
    while small := [index for index, piece in enumerate(pieces) if piece.area < SMALLEST_UNIT]:
        piece = pieces.pop(min(small, key=lambda index: pieces[index].area))
        others = np.array(pieces, object)
        touching = np.flatnonzero(shapely.dwithin(others, piece, 1e-4))
        contact = shapely.length(shapely.intersection(shapely.buffer(others[touching], 1e-4), piece.exterior))
        areas = shapely.area(others[touching])
        for option in np.argsort(-contact / areas, kind="stable"):
            merged = shapely.union(pieces[touching[option]], piece, grid_size=1e-6)
            if contact[option] > 1 and merged.geom_type == "Polygon" and merged.area <= LARGEST_UNIT:
                pieces[touching[option]] = merged
                break
    return shapely.simplify(np.array([piece for piece in pieces if piece.area <= LARGEST_UNIT], object), 1e-5)
