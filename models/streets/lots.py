"""Cuts the land between the streets into lots, and gives up the dwellings whose lots break the rules."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.core.street_network import StreetNetwork
from townsmith.models.streets.lot_lines import STYLES, diagram_of
from townsmith.models.streets.rules import Rules

_GRID = 1e-7
_TOUCHING = 1e-5


class Lots(NamedTuple):
    """By dwelling. One that is given up has no shape."""

    shapes: Shapes
    frontage: Floats

    @property
    def kept(self) -> Bools:
        return ~shapely.is_missing(self.shapes)


def carriageway_of(network: StreetNetwork, entry: Bools, rules: Rules) -> shapely.Geometry:
    """With a turning circle at each dead end and each right-angled bend."""
    points, streets = network.points, network.streets
    starts, ends = points[streets.T]
    offsets = (ends - starts) / network.lengths[:, None]
    pull = np.zeros_like(points)
    np.add.at(pull, streets.T.ravel(), np.concatenate([offsets, -offsets]))
    turning = (network.degrees <= 2) & (np.hypot(*pull.T) > 0.99) & ~entry
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(network.lines())))
    strips = shapely.buffer(shapely.simplify(lines, _GRID), rules.road_width / 2, quad_segs=8, join_style="mitre")
    circles = shapely.buffer(shapely.points(points[turning]), rules.turning_radius, quad_segs=6)
    return shapely.union_all([*strips, *circles], grid_size=_GRID)


def cut_lots(
    land: shapely.Geometry, carriageway: shapely.Geometry, dwellings: Floats, nodes: Floats, rules: Rules, style: str
) -> Lots:
    """`nodes` are the street ends of the dwellings' connectors."""
    lots = Lots(np.full(len(dwellings), None, object), np.zeros(len(dwellings)))
    shapely.prepare(carriageway)
    usable = shapely.intersection(land, _within_reach(dwellings, nodes, rules), grid_size=_GRID)
    blocks = polygons_in(shapely.difference(shapely.multipolygons(polygons_in(usable)), carriageway, grid_size=_GRID))
    for block in blocks:
        shapely.prepare(block)
        members = np.flatnonzero(shapely.contains_xy(block, *dwellings.T))
        pinned = np.full(len(dwellings), style == "voronoi")
        while len(members):
            lines: Iterable[shapely.Geometry] = (
                STYLES[style](diagram_of(block, dwellings[members]), pinned[members], block, carriageway)
                if len(members) > 1
                else []
            )
            shapes = _divide(block, lines, dwellings[members], rules)
            frontage = _frontages(shapes, carriageway)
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


def _within_reach(dwellings: Floats, nodes: Floats, rules: Rules) -> shapely.Geometry:
    """Land far from every dwelling stays open, and makes no lot huge."""
    ahead = (dwellings - nodes) / rules.connector
    depth = 1.4 * rules.reach(rules.section_length / np.sqrt(2))
    axes = shapely.linestrings(np.stack([nodes - ahead * rules.section_length, nodes + ahead * depth], axis=1))
    return shapely.union_all(shapely.buffer(axes, 1.6 * rules.section_length, cap_style="flat"), grid_size=_GRID)


def _divide(block: shapely.Polygon, lines: Iterable[shapely.Geometry], dwellings: Floats, rules: Rules) -> Shapes:
    """The lot of each dwelling. Of two in one face, the later has none."""
    noded = shapely.union_all([shapely.multilinestrings([*shapely.get_rings(block), *lines])], grid_size=_GRID)
    faces = shapely.get_parts(shapely.polygonize([noded]))
    faces = faces[shapely.contains(block, shapely.point_on_surface(faces))]
    dwelling, face = shapely.STRtree(faces).query(shapely.points(dwellings), "within")
    face, first = np.unique(face, return_index=True)
    lots = np.full(len(dwellings), None, object)
    lots[dwelling[first]] = faces[face]
    _share_out(np.delete(faces, face), lots, rules)
    return lots


def _share_out(scraps: Shapes, lots: Shapes, rules: Rules) -> None:
    """A scrap that a street parts from its dwelling joins the lot that it has most contact with."""
    tree = shapely.STRtree(lots.copy())
    for scrap in scraps[shapely.area(scraps) < rules.lot_area / 2]:
        beside = np.sort(tree.query(scrap))
        contact = shapely.length(shapely.intersection(scrap.boundary, lots[beside]))
        if len(beside) and contact.max() > scrap.length / 5:
            joined = shapely.union(lots[beside[np.argmax(contact)]], scrap)
            if isinstance(joined, shapely.Polygon):
                lots[beside[np.argmax(contact)]] = joined


def _frontages(lots: Shapes, carriageway: shapely.Geometry) -> Floats:
    present = np.flatnonzero(~shapely.is_missing(lots))
    if not len(present):
        return np.zeros(len(lots))
    edges, owner = outline_segments(lots[present])
    on_kerb = shapely.dwithin(carriageway, shapely.points((edges[:, :2] + edges[:, 2:]) / 2), _TOUCHING)
    return np.bincount(present[owner], np.hypot(*(edges[:, 2:] - edges[:, :2]).T) * on_kerb, len(lots)).astype(float)


def _worst_apart(soundness: Floats, dwellings: Floats, gap: float) -> list[int]:
    """The unsound dwellings with no worse one nearby, whose land might yet save them."""
    worst: list[int] = []
    for index in np.argsort(soundness, kind="stable")[: (soundness < 1).sum()]:
        if not (np.hypot(*(dwellings[worst] - dwellings[index]).T) < gap).any():
            worst.append(int(index))
    return worst
