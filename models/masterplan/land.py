"""What a site offers a masterplan: land to build on, real streets to front and to join, and ways in.

All shapes are in the coordinates of a `LocalSite`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.ndimage import distance_transform_edt

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import largest_polygon, lines_in, outline_segments, polygons_in
from townsmith.core.site import LocalSite
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.from_shapes import network_of
from townsmith.models.geometry import Ground, Lattice, samples_along, unit
from townsmith.models.masterplan.standards import Standards

VERGE = 14.0
"""Metres between a real street's edge and the site within which buildings can front it."""
_WIDTHS = {"trunk": 20.0, "primary": 18.0, "secondary": 16.0, "tertiary": 14.0, "living_street": 8.0}
_USUAL_WIDTH = 11.0
_STREETS = (*_WIDTHS, "unclassified", "residential", "road")
"""The classes that homes can front and new streets can join. On the site they are kept, and all others are cleared."""
FRONTAGE_STEP = 5.0
_SURROUNDINGS, _BANK, _BY_A_NEIGHBOUR, _STRAIGHTENED = 90.0, 5.0, 3.0, 1.6
_LANDMARK, _MOST_LANDMARKS = 400.0, 5
_FINEST, _MOST_CELLS = 3.0, 60_000
_LEAST_LAND, _LEAST_PLOT, _SMALL_OBSTACLE = 600.0, 150.0, 4000.0
_NONE = np.empty(0, object)


@dataclass(frozen=True, eq=False)
class RealStreets:
    """The streets that exist on and beside the site, with those that the user drew."""

    network: StreetNetwork
    widths: Floats
    drawn: Bools
    """Whether each is the user's own."""
    classes: Column
    """Any that the user gave those."""
    locked: Bools
    """It is false for one that stays only as the way to something that is."""

    @cached_property
    def segments(self) -> Floats:
        """(n, 4)"""
        return self.network.points[self.network.streets].reshape(-1, 4)


class GivenStreets(NamedTuple):
    """Centre lines that the user drew or locked."""

    lines: Shapes
    widths: Floats
    """NaN for the usual one."""
    classes: Column
    locked: Bools


class Land:
    """Found once for a site. Raises `InputError` if none of it can be built on.

    Args:
        given: The user's streets.
        held: Polygons that are locked, which take no street and no new building.
        vacant: Those among them that are plots to be built on.
        locked_buildings: The footprints on the rest.
        assumed_streets: For an infill plot, lines to add to the real streets. Its land runs up to its boundary.
    """

    def __init__(
        self,
        local: LocalSite,
        standards: Standards,
        given: GivenStreets,
        held: Shapes = _NONE,
        vacant: Shapes = _NONE,
        locked_buildings: Shapes = _NONE,
        assumed_streets: Shapes | None = None,
    ) -> None:
        site, self.boundary, is_plot = local.site, local.boundary, assumed_streets is not None
        self.notes: list[str] = []
        self.outside = outside_streets(local)
        """The lines of `site.network` that can be joined, and their widths."""
        if assumed_streets is not None:
            self.outside = _beside_a_plot(*self.outside, assumed_streets, self.boundary)
        self.streets = real_streets_of(local, *self.outside, given, standards)
        standing = local.frame.shapes_in(local.neighbours.shapes)
        standing = standing[shapely.dwithin(self.boundary, standing, _SURROUNDINGS)]
        is_kept = shapely.area(shapely.intersection(standing, self.boundary)) > shapely.area(standing) / 2
        self.kept_buildings = _union(standing[is_kept])
        water, parks = _union(local.shapes("water")), _union(local.shapes("parks"))
        self.kept_parks = _union(polygons_in(parks & self.boundary))
        self.outlook = (water | parks) & self.boundary.buffer(_SURROUNDINGS)
        """Water and parks, which buildings should face."""
        self.banks = _grown(water & self.boundary.buffer(_SURROUNDINGS), _BANK)
        """The water, and the strip beside it that is kept open."""
        holes = _holes_in(self.boundary)
        settings = polygons_in(
            _grown(_union(standing[is_kept & (shapely.area(standing) > _LANDMARK)]), standards.kept_clearance)
        )
        self.settings = settings[np.argsort(-shapely.area(settings), kind="stable")[:_MOST_LANDMARKS]]
        """The land round each of the largest kept buildings, which should be seen from a street."""
        self.standing = _union([self.kept_buildings, *locked_buildings])
        """The buildings that stay on the site."""
        self.in_the_way = _union([*standing, *holes, water, self.kept_parks, *local.shapes("obstacles")])
        self.barriers = _union([self.in_the_way, *held]) if len(held) else self.in_the_way
        """What no link to a real street may cross."""
        low = site.column("height_limits", "max_height") < 2 * standards.storey_height
        self.obstacles = _union(
            [
                _grown(self.kept_buildings, standards.kept_clearance),
                _grown(_union(standing[~is_kept]), 0 if is_plot else _BY_A_NEIGHBOUR),
                self.banks,
                *(self.kept_parks, *holes, *local.shapes("obstacles"), *local.shapes("height_limits")[low]),
            ]
        )
        corridors = _union(shapely.buffer(self.streets.network.lines(), self.streets.widths / 2, quad_segs=3))
        self.whole = _straightened(self.boundary - self.obstacles - corridors)
        """The land for plots and parks, with any that is locked."""
        self.vacant = np.array([largest_polygon(plot - corridors, default=plot) for plot in vacant], object)
        self.obstacles = _union([self.obstacles, *held]) if len(held) else self.obstacles
        self.buildable = _straightened(self.boundary - self.obstacles - corridors) if len(held) else self.whole
        if is_plot:
            parts = polygons_in(self.boundary - self.obstacles - corridors)
            self.buildable = shapely.MultiPolygon(list(parts[shapely.area(parts) >= _LEAST_PLOT]))
            self.whole = _union([self.buildable, *held])
        """Its edges are long and straight, and lie just inside the true ones."""
        pieces = polygons_in(self.obstacles)
        is_small = shapely.area(pieces) < _SMALL_OBSTACLE
        self.extent = _straightened(self.boundary - _union(pieces[~is_small]) - corridors)
        """The same with its small obstacles, which need not bend its streets unless they are in the way."""
        self.islands = np.concatenate([pieces[is_small], _holes_in(self.extent)])
        if self.buildable.is_empty and len(held):
            raise InputError("site.plan locks all the land, so there is nothing to search. Unlock some, or score it.")
        if self.buildable.is_empty:
            raise InputError(
                f"the site has no piece of {_LEAST_PLOT if is_plot else _LEAST_LAND:g} m² left to build on, once its "
                "streets, water, parks, obstacles, kept buildings and height limits of under two storeys are taken "
                "out. Check the boundary, and those layers."
            )
        shapely.prepare([self.buildable, self.whole, self.in_the_way, self.barriers, self.outlook])
        self.ground = _ground(local, self.buildable, self.obstacles, standards)

    def beside_a_street(self, points: Floats, directions: Floats, slack: float) -> tuple[Bools, Ints]:
        """Whether a real street runs by each point (n, 2) of an edge, with nothing between; and which is nearest."""
        segments = self.streets.segments
        if not len(segments):
            return np.zeros(len(points), bool), np.zeros(len(points), int)
        nearest, share, distance = nearest_segments(np.ascontiguousarray(points), segments)
        steps = segments[nearest, 2:] - segments[nearest, :2]
        feet = segments[nearest, :2] + share[:, None] * steps
        beside = distance <= self.streets.widths[nearest] / 2 + VERGE + slack
        beside &= np.abs((unit(steps) * directions).sum(1)) > 0.8
        beside &= np.abs((unit(feet - points) * directions).sum(1)) < 0.6
        beside[beside] = ~shapely.intersects(self.barriers, shapely.linestrings(np.stack([points, feet], 1)[beside]))
        return beside, nearest

    @cached_property
    def fronted(self) -> Bools:
        """For each real street, whether the land lies along it."""
        segments = self.streets.segments
        points, _, street = samples_along(segments, 8.0)
        links = shapely.shortest_line(shapely.points(points), self.whole)
        near = shapely.length(links) <= self.streets.widths[street] / 2 + VERGE
        near &= ~shapely.intersects(self.in_the_way, links)
        return (np.bincount(street, near, len(segments)) > 0) & ~np.isin(self.streets.classes, ("steps", "path"))

    @cached_property
    def frontage(self) -> Floats:
        """(n, 2): a point for each `FRONTAGE_STEP` of the land's edge that a real street runs by."""
        points, directions, _ = samples_along(self.edges, FRONTAGE_STEP)
        return points[self.beside_a_street(points, directions, 0.0)[0]]

    @cached_property
    def side_streets(self) -> Floats:
        """(n, 4): where each real street that comes toward the site meets one that runs along it, and its direction."""
        network = self.streets.network
        along = np.bincount(network.streets[self.fronted].ravel(), minlength=len(network.points))
        tails, heads = network.streets.ravel(), network.streets[:, ::-1].ravel()
        arrives = (network.degrees[heads] > 2) & (along[heads] > 0)
        ends, steps = network.points[heads[arrives]], unit(network.points[heads] - network.points[tails])[arrives]
        leads_in = shapely.contains_xy(self.buildable, *(ends + 40 * steps).T)
        return np.hstack([ends, steps])[leads_in]

    @cached_property
    def edges(self) -> Floats:
        """(n, 4): the outline of the buildable land."""
        return outline_segments([self.buildable])[0]


def _union(shapes: object) -> shapely.Geometry:
    return shapely.union_all(shapely.make_valid(np.asarray(shapes, object)))


def _holes_in(shape: shapely.Geometry) -> Shapes:
    return np.array([shapely.Polygon(ring) for part in polygons_in(shape) for ring in part.interiors], object)


def _grown(shape: shapely.Geometry, metres: float) -> shapely.Geometry:
    return shape.buffer(metres, join_style="mitre", mitre_limit=1.5)


def _straightened(land: shapely.Geometry) -> shapely.MultiPolygon:
    """Where an edge is straight already it loses only 5 cm, so that buildings keep to the street line."""
    parts = []
    for part in polygons_in(land):
        exact = _grown(_grown(part, -3.0), 2.95).simplify(0.02)
        coarse = _grown(part, -_STRAIGHTENED - 0.05).simplify(_STRAIGHTENED)
        is_plain = shapely.get_num_coordinates(exact) <= 1.2 * shapely.get_num_coordinates(coarse)
        parts += list(polygons_in(shapely.make_valid(exact if is_plain else coarse) & part))
    return shapely.MultiPolygon([part for part in parts if part.area >= _LEAST_LAND])


def outside_streets(local: LocalSite) -> tuple[Shapes, Floats]:
    """Their lines and widths. A file with no joinable class near the site offers its lanes and paths instead."""
    lines = local.shapes("network")
    if not len(lines):
        return lines, np.empty(0)
    classes = local.site["network"].columns.get("class", np.full(len(lines), "road", object))
    joinable = np.isin(classes, _STREETS)
    if not shapely.dwithin(local.boundary, lines[joinable], _SURROUNDINGS).any():
        lines = shapely.difference(lines, local.boundary)
        joinable = (classes != "motorway") & ~shapely.is_empty(lines)
    return lines[joinable], np.array([_WIDTHS.get(name, _USUAL_WIDTH) for name in classes[joinable]])


def _beside_a_plot(lines: Shapes, widths: Floats, assumed: Shapes, plot: shapely.Geometry) -> tuple[Shapes, Floats]:
    """A plot's boundary is the back of the footway, so a street outside it is no wider than leaves room for that."""
    lines, widths = np.append(lines, assumed), np.append(widths, np.full(len(assumed), _USUAL_WIDTH))
    room = 2 * shapely.distance(plot, lines) - 0.02
    return lines, np.where(room > 3, np.minimum(widths, room), widths)


def real_streets_of(
    local: LocalSite, outside: Shapes, widths: Floats, given: GivenStreets, standards: Standards
) -> RealStreets:
    """Those near the site, joined wherever they cross."""
    drawn = given.lines
    reach = (
        max(_SURROUNDINGS, shapely.distance(local.boundary, outside).min(initial=np.inf) + 30) if len(outside) else 1
    )
    near = shapely.intersection(outside, local.boundary.buffer(reach))
    present = shapely.length(near) > 0
    lines = np.concatenate([drawn, near[present]])
    if not len(lines):
        return RealStreets(
            StreetNetwork(np.empty((0, 2)), np.empty((0, 2), int)),
            np.empty(0),
            np.empty(0, bool),
            _NONE,
            np.empty(0, bool),
        )
    network = network_of(lines_in(shapely.set_precision(lines, 0.001, mode="pointwise")))
    middles = shapely.points(network.points[network.streets].mean(1))
    source = shapely.STRtree(lines).query_nearest(middles, all_matches=False)[1]
    widths = np.concatenate([np.nan_to_num(given.widths, nan=standards.street_width), widths[present]])
    classes = np.append(given.classes, np.full(present.sum(), "", object))
    return RealStreets(
        network,
        widths[source],
        source < len(drawn),
        classes[source],
        np.append(given.locked, np.ones(present.sum(), bool))[source],
    )


def _ground(local: LocalSite, buildable: shapely.Geometry, obstacles: shapely.Geometry, standards: Standards) -> Ground:
    west, south, east, north = local.boundary.bounds
    cell = max(_FINEST, math.sqrt((east - west) * (north - south) / _MOST_CELLS))
    margin = 2 * cell + _SURROUNDINGS / 2
    x, y = np.meshgrid(
        np.arange(west - margin, east + margin, cell), np.arange(south - margin, north + margin, cell), indexing="ij"
    )

    def lattice(values: Floats) -> Lattice:
        return Lattice(np.ascontiguousarray(values, float), float(x[0, 0]), float(y[0, 0]), cell, cell)

    def distances(free: Bools) -> Lattice:
        return lattice(np.full(x.shape, 1e6) if free.all() else cell * distance_transform_edt(free))

    # Growing what is in the way by a cell's reach keeps a thin thing from slipping between the samples.
    inside = shapely.contains_xy(buildable.buffer(-0.71 * cell), x, y)
    clear = ~shapely.contains_xy(obstacles.buffer(0.71 * cell), x, y)
    heights = local.ground_at(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    steepest = math.inf if local.is_level else standards.max_gradient
    return Ground(distances(inside), distances(clear), lattice(heights), steepest, standards.main_width / 2)
