"""Cuts the land between the streets into lots, and gives up the dwellings whose lots break the rules.

The paper has three ways to draw lot boundaries, `LOT_LINE_METHODS`. Each gives lines that divide one block among its
dwellings. The first is Voronoi's. The other two redraw those lines, except around the dwellings that are `pinned`.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Voronoi

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import lines_in, outline_segments, polygons_in
from townsmith.core.street_network import StreetNetwork
from townsmith.models.streets.rules import LayoutRules

_PRECISION = 1e-7
_TOUCHING = 1e-5
_OVERSHOOT = 0.01


class DwellingLots(NamedTuple):
    """The lot of each dwelling, and its frontage in metres. One that is given up has None for a shape."""

    shapes: Shapes
    frontage: Floats

    @property
    def kept(self) -> Bools:
        """(dwellings,): whether each has a lot."""
        return ~shapely.is_missing(self.shapes)


def carriageway_of(network: StreetNetwork, entry: Bools, rules: LayoutRules) -> shapely.Geometry:
    """The land that streets take, with a turning circle at each right-angled bend and each dead end but an `entry`."""
    points, streets = network.points, network.streets
    starts, ends = points[streets.T]
    offsets = (ends - starts) / network.lengths[:, None]
    pull = np.zeros_like(points)
    np.add.at(pull, streets.T.ravel(), np.concatenate([offsets, -offsets]))
    turning = (network.degrees <= 2) & (np.hypot(*pull.T) > 0.99) & ~entry
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(network.lines())))
    strips = shapely.buffer(shapely.simplify(lines, _PRECISION), rules.road_width / 2, quad_segs=8, join_style="mitre")
    circles = shapely.buffer(shapely.points(points[turning]), rules.turning_radius, quad_segs=6)
    return shapely.union_all([*strips, *circles], grid_size=_PRECISION)


def cut_lots(
    land: shapely.Geometry,
    carriageway: shapely.Geometry,
    dwellings: Floats,
    nodes: Floats,
    rules: LayoutRules,
    method: str,
) -> DwellingLots:
    """Divide the land outside the carriageway among the dwellings.

    Args:
        dwellings: (n, 2), in metres.
        nodes: (n, 2) the street ends of their connectors.
        method: A key of `LOT_LINE_METHODS`. A lot that it would spoil keeps its Voronoi lines.
    """
    lots = DwellingLots(np.full(len(dwellings), None, object), np.zeros(len(dwellings)))
    shapely.prepare(carriageway)
    usable = shapely.intersection(land, _within_reach(dwellings, nodes, rules), grid_size=_PRECISION)
    blocks = polygons_in(
        shapely.difference(shapely.multipolygons(polygons_in(usable)), carriageway, grid_size=_PRECISION)
    )
    for block in blocks:
        shapely.prepare(block)
        members = np.flatnonzero(shapely.contains_xy(block, *dwellings.T))
        pinned = np.full(len(dwellings), method == "voronoi")
        while len(members):
            lines: Iterable[shapely.Geometry] = (
                LOT_LINE_METHODS[method](diagram_of(block, dwellings[members]), pinned[members], block, carriageway)
                if len(members) > 1
                else []
            )
            shapes = _divide(block, lines, dwellings[members], rules)
            frontage = frontages_of(shapes, carriageway)
            areas = np.nan_to_num(shapely.area(shapes))
            soundness = np.minimum(areas / rules.min_lot_area, frontage / rules.min_frontage)
            if soundness.min() >= 1:
                lots.shapes[members], lots.frontage[members] = shapes, frontage
                break
            if pinned[members[soundness < 1]].all():
                members = np.delete(members, _worst_apart(soundness, dwellings[members], 2.5 * rules.section_length))
            else:
                pinned[members[soundness < 1]] = True
    return lots


def _within_reach(dwellings: Floats, nodes: Floats, rules: LayoutRules) -> shapely.Geometry:
    """Land far from every dwelling stays open, and makes no lot huge."""
    ahead = (dwellings - nodes) / rules.connector
    depth = 1.4 * rules.reach(rules.section_length / np.sqrt(2))
    axes = shapely.linestrings(np.stack([nodes - ahead * rules.section_length, nodes + ahead * depth], axis=1))
    return shapely.union_all(shapely.buffer(axes, 1.6 * rules.section_length, cap_style="flat"), grid_size=_PRECISION)


def _divide(block: shapely.Polygon, lines: Iterable[shapely.Geometry], dwellings: Floats, rules: LayoutRules) -> Shapes:
    """The lot of each dwelling. Of two in one face, the later has none."""
    noded = shapely.union_all([shapely.multilinestrings([*shapely.get_rings(block), *lines])], grid_size=_PRECISION)
    faces = shapely.get_parts(shapely.polygonize([noded]))
    faces = faces[shapely.contains(block, shapely.point_on_surface(faces))]
    dwelling, face = shapely.STRtree(faces).query(shapely.points(dwellings), "within")
    face, first = np.unique(face, return_index=True)
    lots = np.full(len(dwellings), None, object)
    lots[dwelling[first]] = faces[face]
    share_out(np.delete(faces, face), lots, rules.lot_area / 2)
    return lots


def share_out(scraps: Shapes, lots: Shapes, largest: float) -> None:
    """Each scrap of land under so many m² joins the lot that it has most contact with."""
    tree = shapely.STRtree(lots.copy())
    for scrap in scraps[shapely.area(scraps) < largest]:
        beside = np.sort(tree.query(scrap))
        contact = shapely.length(shapely.intersection(scrap.boundary, lots[beside]))
        if len(beside) and contact.max() > scrap.length / 5:
            joined = shapely.union(lots[beside[np.argmax(contact)]], scrap)
            if isinstance(joined, shapely.Polygon):
                lots[beside[np.argmax(contact)]] = joined


def frontages_of(lots: Shapes, carriageway: shapely.Geometry) -> Floats:
    """The metres of kerb that each has."""
    present = np.flatnonzero(~shapely.is_missing(lots))
    if not len(present):
        return np.zeros(len(lots))
    edges, owner = outline_segments(lots[present])
    starts, ends = np.hsplit(edges, 2)
    on_kerb = shapely.dwithin(carriageway, shapely.points((starts + ends) / 2), _TOUCHING)
    return np.bincount(present[owner], np.hypot(*(ends - starts).T) * on_kerb, len(lots)).astype(float)


def _worst_apart(soundness: Floats, dwellings: Floats, gap: float) -> list[int]:
    """The unsound dwellings with no worse one nearby, whose land might yet save them."""
    worst: list[int] = []
    for index in np.argsort(soundness, kind="stable")[: (soundness < 1).sum()]:
        if not (np.hypot(*(dwellings[worst] - dwellings[index]).T) < gap).any():
            worst.append(int(index))
    return worst


class VoronoiDiagram(NamedTuple):
    """The lines halfway between the dwellings (n, 2) of one block, which meet at `corners` (k, 2)."""

    dwellings: Floats
    corners: Floats
    ridges: Ints
    """(n, 2): the corners that each line joins."""
    sides: Ints
    """(n, 2): the dwellings that it divides."""


def diagram_of(block: shapely.Polygon, dwellings: Floats) -> VoronoiDiagram:
    """The Voronoi diagram of two or more dwellings (n, 2), with every cell closed outside the block."""
    low, high = np.reshape(block.bounds, (2, 2))
    # Far points close every cell, and take none of the block.
    far = (low + high) / 2 + 3 * np.hypot(*(high - low)) * np.array([(1, 0.1), (-0.1, 1), (-1, -0.2), (0.3, -1)])
    # Rounding noise would split one corner into two where four lots meet.
    found = Voronoi(np.concatenate([dwellings, far]), qhull_options="Qbb Qc Qz C-1e-7")
    real = (found.ridge_points < len(dwellings)).all(axis=1)
    return VoronoiDiagram(dwellings, found.vertices, np.array(found.ridge_vertices)[real], found.ridge_points[real])


def voronoi_lines(
    diagram: VoronoiDiagram, pinned: Bools, block: shapely.Polygon, carriageway: shapely.Geometry
) -> Shapes:
    """Land goes to the nearest dwelling."""
    return shapely.linestrings(diagram.corners[diagram.ridges])


def midpoint_lines(
    diagram: VoronoiDiagram, pinned: Bools, block: shapely.Polygon, carriageway: shapely.Geometry
) -> Shapes:
    """Lines pass midway between neighbours, and meet at the mean of the dwellings around them."""
    dwellings, corners, ridges, sides = diagram
    middles, sums = dwellings[sides].mean(axis=1), np.zeros((len(corners), 2))
    for end in ridges.T:
        np.add.at(sums, end, middles)
    means = sums / np.maximum(np.bincount(ridges.ravel(), minlength=len(corners)), 1)[:, None]
    moved = shapely.contains(block, shapely.linestrings(np.stack([corners, means], axis=1)))
    moved[ridges[pinned[sides].any(axis=1)]] = False
    starts, ends = np.where(moved[:, None], means, corners)[ridges.T]
    between = moved[ridges].any(axis=1) & (((starts - middles) * (ends - middles)).sum(axis=1) < 0)
    return shapely.linestrings(np.stack([starts, np.where(between[:, None], middles, starts), ends], axis=1))


def square_lines(
    diagram: VoronoiDiagram, pinned: Bools, block: shapely.Polygon, carriageway: shapely.Geometry
) -> Shapes:
    """Each line that reaches the kerb is turned about its back end, to meet the kerb at a right angle."""
    lines = voronoi_lines(diagram, pinned, block, carriageway)
    free = ~pinned[diagram.sides].any(axis=1) & shapely.intersects(carriageway, lines)
    pieces = lines_in(shapely.intersection(lines[free], block))
    ends = np.stack([shapely.get_coordinates(shapely.get_point(pieces, end)) for end in (0, -1)], axis=1)
    on_kerb = shapely.dwithin(carriageway, shapely.points(ends), 1e-5)
    ends[on_kerb[:, 0]] = ends[on_kerb[:, 0], ::-1]
    turned = np.flatnonzero(on_kerb.sum(axis=1) == 1)
    backs, fronts = shapely.points(ends[turned].swapaxes(0, 1))
    kerbs = shapely.intersection(
        shapely.buffer(fronts, 0.6 * shapely.distance(backs, fronts) + 1e-3, quad_segs=4), carriageway
    )
    feet = shapely.shortest_line(backs, kerbs)
    found = ~shapely.is_missing(feet)
    ends[turned[found], 1] = shapely.get_coordinates(feet[found])[1::2]
    # A little past the block's edge, so that rounding leaves no gap.
    along = np.diff(ends, axis=1)
    outwards = along / np.maximum(np.linalg.norm(along, axis=2, keepdims=True), 1e-9) * [[-1], [1]]
    ends += _OVERSHOOT * outwards * shapely.dwithin(block.boundary, shapely.points(ends), 1e-5)[..., None]
    return np.concatenate([lines[~free], shapely.linestrings(ends)])


LOT_LINE_METHODS: dict[str, Callable[[VoronoiDiagram, Bools, shapely.Polygon, shapely.Geometry], Shapes]] = {
    "voronoi": voronoi_lines,
    "midpoints": midpoint_lines,
    "square": square_lines,
}
