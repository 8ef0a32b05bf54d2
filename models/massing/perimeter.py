"""A ring of through flats around a courtyard, with a tower in the middle for what its storeys cannot hold."""

from itertools import pairwise

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.catalogue import CORE, FACADE_BAY, UNIT, UNLIMITED
from townsmith.models.massing.facades import facade_rows
from townsmith.models.massing.floor_plans import Bays, FloorPlan
from townsmith.models.massing.party_walls import ROOM_FOR_A_WINDOW
from townsmith.models.massing.towers import central_towers, order_of_towers
from townsmith.models.massing.typology_settings import Typology

DEPTH, BAY_WIDTH = 12.0, 9.6
"""In metres, of the ring that every parcel must have room for."""
_SMALLEST_UNIT, _LARGEST_UNIT = 15 / 16, 45 / 16
"""In bays: 108 and 324 m² at the usual size."""
_TOWER = Typology(form="podium", from_ratio=0)
_NARROWEST_COURTYARD, _NARROWEST_YARD = 12.0, 6.0
"""In metres. The second is between party walls, where flats cannot stand back to back."""
_BAYS_TO_A_CORE = 8
_STAIR_WIDTH = 2.5
_TALLEST_TOWER = 32
_CORNER = np.radians(30)


def without_narrow_parts(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    """The shape less its parts that are narrower than `width` metres, with sharp corners cut off."""
    shrunk = shape.buffer(-width / 2, join_style="mitre")
    return shapely.MultiPolygon(
        list(polygons_in(shrunk.buffer(width / 2, join_style="mitre", mitre_limit=1.5) & shape))
    )


class Perimeter:
    """The ring that fits a plot. Where a plot is too narrow for a courtyard, its flats stand back to back.

    Its bays are `ring`, and there are none if it does not fit.

    Args:
        plot: The ground that may be built on, in metres.
        depth, bay_width: Of the ring, and of each flat along it, in metres.
        adjoining: Any land that it has party walls against.
    """

    def __init__(
        self,
        plot: shapely.Geometry,
        depth: float = DEPTH,
        bay_width: float = BAY_WIDTH,
        adjoining: shapely.Geometry | None = None,
    ) -> None:
        inner, self._adjoining = plot.buffer(-depth, join_style="mitre"), adjoining
        if adjoining is not None:
            # A party wall follows every kink of its boundary, but windows need straight walls.
            inner = inner.simplify(depth / 8)
        self._courtyard = without_narrow_parts(inner, _NARROWEST_COURTYARD if adjoining is None else _NARROWEST_YARD)
        shapes = _bays_of_band(plot, plot - self._courtyard, depth, bay_width)
        if adjoining is not None and len(shapes):
            # What has no window is left as a yard, but for the corners that close the ring.
            lit = facade_rows(Bays(shapes, np.full(len(shapes), UNIT)), adjoining)[:, FACADE_BAY]
            is_lit = np.isin(np.arange(len(shapes)), lit)
            kept = is_lit | shapely.dwithin(shapes, self._courtyard, depth / 2)
            self.ring = _between_party_walls(shapes[kept], is_lit[kept])
        else:
            self.ring = _with_cores(shapes)

    def ring_only(self, direction: Floats) -> FloorPlan:
        """The ring alone, as high as it needs to be. Its gateway is towards the unit vector `direction` (2,)."""
        return FloorPlan(
            "perimeter", self.ring, self._order(direction), max_storeys=self._max_storeys(direction, UNLIMITED)
        )

    def with_towers(
        self, directions: Floats, most_floor: float, most_towers: int, typology: Typology
    ) -> list[FloorPlan]:
        """For each direction, a low ring with towers in its courtyard, or the ring alone if they would not do.

        Args:
            directions: (n, 2) unit vectors, each towards the side that the courtyard opens to.
            most_floor: The m² of floor that the block may have to hold.
            most_towers: How many to place, if they fit.
            typology: Gives the ring's storeys, and its gap from the towers.
        """
        towers = central_towers(self._courtyard.buffer(-typology.gap, join_style="mitre"), most_towers, _TOWER)
        overflow = most_floor - typology.low_storeys * self.ring.area
        if not towers or overflow > _TALLEST_TOWER * sum(tower.area for tower in towers):
            return [self.ring_only(direction) for direction in directions]
        bays, count = Bays.joined([self.ring, *towers]), len(self.ring.shapes)
        in_tower = np.arange(len(bays.shapes)) >= count
        return [
            FloorPlan(
                "perimeter",
                bays,
                np.concatenate([self._order(direction), count + order_of_towers(towers, direction)]),
                delay=np.where(in_tower, typology.low_storeys, 0.0),
                max_storeys=np.concatenate(
                    [self._max_storeys(direction, typology.low_storeys), np.full(in_tower.sum(), UNLIMITED)]
                ),
            )
            for direction in directions
        ]

    def _angles_from(self, direction: Floats) -> Floats:
        offsets = self.ring.centres - self.ring.centres.mean(axis=0)
        return np.abs(np.angle((offsets @ (1, 1j)) / (direction @ (1, 1j)))).round(6)

    def _order(self, direction: Floats) -> Ints:
        """A part storey starts opposite the opening, and spreads both ways."""
        return np.argsort(-self._angles_from(direction), kind="stable")

    def _max_storeys(self, direction: Floats, storeys: float) -> Floats:
        most = np.full(len(self.ring.shapes), float(storeys))
        gateways = (self.ring.kinds == UNIT) & shapely.dwithin(self.ring.shapes, self._courtyard, 0.01)
        if self._adjoining is not None:
            gateways &= ~shapely.dwithin(self.ring.shapes, self._adjoining, ROOM_FOR_A_WINDOW)
        if gateways.any():
            most[np.argmin(np.where(gateways, self._angles_from(direction), np.inf))] = 0
        return most


def _with_cores(shapes: Shapes) -> Bays:
    cores = np.arange(len(shapes)) % _BAYS_TO_A_CORE == min(2, len(shapes) - 1)
    return Bays(shapes, np.where(cores, CORE, UNIT))


def _between_party_walls(shapes: Shapes, is_lit: Bools) -> Bays:
    """In a small block, corners with no window are core enough. With none, it gets a stair between two flats."""
    if not 2 <= len(shapes) <= _BAYS_TO_A_CORE:
        return _with_cores(shapes)
    if not is_lit.all():
        return Bays(shapes, np.where(is_lit, UNIT, CORE))
    largest = int(shapely.area(shapes).argmax())
    others = np.delete(shapes, largest)
    strips = shapely.intersection(shapely.buffer(others, _STAIR_WIDTH, join_style="mitre"), shapes[largest])
    stair = max(polygons_in(strips), key=lambda strip: strip.area, default=None)
    if stair is None or len(flat := polygons_in(shapes[largest] - stair)) != 1 or flat[0].area < stair.area:
        return _with_cores(shapes)
    return Bays(np.array([*others, flat[0], stair], object), np.array([UNIT] * len(shapes) + [CORE]))


def _bays_of_band(plot: shapely.Geometry, band: shapely.Geometry, depth: float, bay_width: float) -> Shapes:
    """Cut the band into bays, in order around the ring: each takes the ground nearest its point on the midline."""
    midlines = shapely.get_rings(polygons_in(plot.buffer(-depth / 2 + 0.01, join_style="mitre")))
    points = [point for midline in midlines for point in _bay_centres(midline, bay_width)]
    spaced: list[Floats] = []
    for point in points:
        if not spaced or np.hypot(*(np.array(spaced) - point).T).min() > 0.6 * bay_width:
            spaced.append(point)
    if len(spaced) < 2:
        return np.empty(0, object)
    regions = [_voronoi_cell(point, np.array(spaced), 2 * max(depth, bay_width)) for point in spaced]
    return _merge_small(list(polygons_in(shapely.intersection(regions, band, grid_size=1e-6))), depth * bay_width)


def _voronoi_cell(point: Floats, all_points: Floats, reach: float) -> shapely.Polygon:
    """A point's Voronoi cell, within a square. GEOS's own gives wrong cells for evenly spaced points in rows."""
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


def _bay_centres(midline: shapely.LinearRing, bay_width: float) -> list[Floats]:
    """A point at each corner, and others evenly between, at least a bay apart."""
    steps = np.diff(shapely.get_coordinates(midline), axis=0) @ (1, 1j)
    steps = steps[np.abs(steps) > 1e-9]
    along = np.concatenate([[0], np.cumsum(np.abs(steps))[:-1]])
    corners = along[np.abs(np.angle(steps / np.roll(steps, 1))) > _CORNER]
    corners = corners if len(corners) else along[:1]
    distances = [
        np.linspace(start, end, max(1, int((end - start) / bay_width)), endpoint=False)
        for start, end in pairwise([*corners, corners[0] + midline.length])
    ]
    return list(shapely.get_coordinates(shapely.line_interpolate_point(midline, np.hstack(distances) % midline.length)))


def _merge_small(pieces: list[shapely.Polygon], bay: float) -> Shapes:
    """Join each piece too small for a unit to a neighbour. What is still the wrong size is left unbuilt."""
    while small := [index for index, piece in enumerate(pieces) if piece.area < _SMALLEST_UNIT * bay]:
        piece = pieces.pop(min(small, key=lambda index: pieces[index].area))
        others = np.array(pieces, object)
        touching = np.flatnonzero(shapely.dwithin(others, piece, 1e-4))
        contact = shapely.length(shapely.intersection(shapely.buffer(others[touching], 1e-4), piece.exterior))
        areas = shapely.area(others[touching])
        for option in np.argsort(-contact / areas, kind="stable"):
            merged = shapely.union(pieces[touching[option]], piece, grid_size=1e-6)
            if contact[option] > 1 and merged.geom_type == "Polygon" and merged.area <= _LARGEST_UNIT * bay:
                pieces[touching[option]] = merged
                break
    return shapely.simplify(np.array([piece for piece in pieces if piece.area <= _LARGEST_UNIT * bay], object), 1e-5)
