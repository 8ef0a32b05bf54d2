"""Lots of any shape beside streets of any shape: cutting them, and finding their fronts and their neighbours."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import lines_in, outline_segments, polygons_in
from townsmith.core.street_network import connected_pieces
from townsmith.models.regeneration.lots import LEAST_CONTACT, LEAST_FRONTAGE, BlockLots, facing, front_merit
from townsmith.models.regeneration.streets import LINK, NEW, StreetLines

SLIVER = 0.4
"""Metres. Given lots with a narrower gap between them touch."""
_VERGE = 12.0
"""The most metres between a street's edge and a lot that fronts it."""
_LEAST_WIDTH, _LONGEST_ROW = 3.5, 90.0
_LOTS_A_GROUP, _FEWEST_IN_A_GROUP = 32, 4


class _Edges(NamedTuple):
    """Of some outlines, with the inside on the left."""

    ends: Floats
    """(n, 2, 2)"""
    shape: Ints
    verge: Floats
    """Metres to the edge of the street that each looks at, or infinity."""


def lots_along(land: shapely.Geometry, streets: StreetLines, depth: float, least: float, largest: float) -> Shapes:
    """Cut all the land between streets: a row of lots about `depth` deep on each frontage, and the rest into squares.

    The longest frontage of a block is lined first, so it gets the corners.
    """
    blocks = polygons_in((land - streets.surface()).buffer(-0.5, join_style="mitre").buffer(0.5, join_style="mitre"))
    blocks = polygons_in(shapely.intersection(blocks, land))
    edges, lots = _edges_of(shapely.simplify(blocks, 1.5), streets), list[shapely.Polygon]()
    size = max(0.72 * largest, (least + largest) / 2)
    for number, block in enumerate(blocks):
        kerbs, left = edges.ends[(edges.shape == number) & np.isfinite(edges.verge)], block
        lengths, far_kerbs = (
            np.hypot(*(kerbs[:, 1] - kerbs[:, 0]).T),
            shapely.multilinestrings(shapely.linestrings(kerbs)),
        )
        for at in np.argsort(-lengths.round(3), kind="stable")[: (lengths > _LEAST_WIDTH + 1).sum()]:
            frame = Frame.pointing(kerbs[at, 0], kerbs[at, 1] - kerbs[at, 0])
            stops = np.linspace(0, lengths[at], int(lengths[at] // _LONGEST_ROW) + 2)
            for start, end in pairwise(stops):
                row = _row(left, far_kerbs, frame, (start, end), depth, (least, size, largest))
                lots += list(row)
                if len(row):
                    left = shapely.multipolygons(polygons_in(shapely.difference(left, _whole(row), grid_size=1e-6)))
        lots += list(_squares(left, block, 1.2 * size**0.5))
    return np.array(lots, object)


def _whole(lots: Shapes) -> shapely.Geometry:
    return shapely.union_all(shapely.buffer(lots, 1e-5, join_style="mitre"))


def _row(
    left: shapely.Geometry,
    kerbs: shapely.Geometry,
    frame: Frame,
    span: tuple[float, float],
    depth: float,
    areas: tuple[float, float, float],
) -> Shapes:
    """The lots on a stretch of kerb along the frame's x. They leave half the block to any street behind."""
    (start, end), (least, size, largest), room = span, areas, []
    rays = shapely.linestrings([[(x, 2), (x, 2.7 * depth)] for x in np.linspace(start, end, 9)[1:-1]])
    for ray in frame.shapes_out(rays):
        first = shapely.get_point(ray, 0)
        for part in lines_in(left & ray):
            if part.distance(first) < 0.1:
                is_shared = shapely.dwithin(kerbs, shapely.line_interpolate_point(ray, part.length), 1.6)
                across = part.length + 2
                halved = is_shared and across > 1.1 * depth
                room.append(across / 2 if halved else 1.3 * depth if across < 1.3 * depth else depth)
    if not room:
        return np.empty(0, object)
    back = float(np.sort(room)[len(room) // 2])
    strip = polygons_in(left & frame.shapes_out(shapely.box(start - 1e-3, -2, end + 1e-3, back)))
    kerb, found = shapely.LineString([(start, 0), (end, 0)]), list[shapely.Polygon]()
    for piece in polygons_in(shapely.make_valid(frame.shapes_in(strip))):
        if piece.area < 0.8 * least or (along := piece & kerb.buffer(2.5, cap_style="flat")).area < _LEAST_WIDTH:
            continue
        west, _, east, _ = along.bounds
        stations = np.linspace(west, east, 17)
        passed = shapely.area(shapely.intersection(shapely.box(west - 1e-6, -3, stations, back + 1), piece))
        count = max(round(passed[-1] / size), int(np.ceil(passed[-1] / largest)), 1)
        each = passed[-1] / count if passed[-1] / count >= least else size
        cuts = np.interp(np.arange(0, passed[-1] + each / 2, each), passed, stations)
        cuts[0] = west
        lots = polygons_in(shapely.intersection(shapely.box(cuts[:-1], -3, cuts[1:], back + 1), piece))
        found += list(lots[(shapely.area(lots) > 0.5 * least) & shapely.dwithin(kerb, lots, 2.5)])
    return polygons_in(shapely.make_valid(frame.shapes_out(np.array(found, object))))


def _squares(left: shapely.Geometry, block: shapely.Polygon, side: float) -> Shapes:
    """Land behind the lots. A service may take it."""
    left = left.buffer(-0.05, join_style="mitre").buffer(0.05, join_style="mitre") & left
    if left.area < 1:
        return np.empty(0, object)
    frame = Frame.along(block)
    west, south, east, north = frame.shapes_in(left).bounds
    x, y = np.mgrid[west:east:side, south:north:side].reshape(2, -1)
    squares = frame.shapes_out(shapely.box(x, y, x + side, y + side))
    parts = polygons_in(left)
    square, part = shapely.STRtree(parts).query(squares, "intersects")
    pieces = polygons_in(shapely.intersection(squares[square], parts[part]))
    return pieces[shapely.area(pieces) > 1]


def described(shapes: Shapes, streets: StreetLines, crossable_width: float | None) -> tuple[BlockLots, Ints]:
    """Lots in groups that homes fill together, with their fronts and neighbours; and each one's place in `shapes`.

    With a `crossable_width`, lots that face each other across a new street of that width are neighbours too.
    """
    pairs = touching(shapes)
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    order, group = _in_groups(centres, connected_pieces(pairs, len(shapes)))
    shapes, pairs = shapes[order], np.argsort(order)[pairs]
    fronts, fronted = _fronts(shapes, streets)
    crossings = np.full(len(pairs), None)
    if crossable_width is not None:
        ends, lot = outline_segments(shapes)
        long = np.hypot(*(ends[:, 2:] - ends[:, :2]).T) > LEAST_CONTACT
        across, between = facing(ends[long].reshape(-1, 2, 2), lot[long], crossable_width, 1e-3)
        inner, free = shapely.buffer(between, -0.1), np.zeros(len(across), bool)
        free[shapely.STRtree(streets.shapes[streets.origin == NEW]).query(inner, "intersects")[0]] = True
        free[shapely.STRtree([*streets.shapes[streets.origin != NEW], *shapes]).query(inner, "intersects")[0]] = False
        pairs, crossings = np.concatenate([pairs, across[free]]), np.concatenate([crossings, between[free]])
    return BlockLots(shapes, group, fronts, pairs, crossings, fronted), order


def touching(shapes: Shapes) -> Ints:
    """(n, 2): the polygons that share a length of boundary."""
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", SLIVER)
    one, other = one[one < other], other[one < other]
    grown = shapely.buffer(shapes, SLIVER, join_style="mitre", mitre_limit=1.5)
    contact = shapely.length(shapely.intersection(shapely.boundary(shapes)[one], grown[other]))
    return np.column_stack([one, other])[contact > LEAST_CONTACT + 2 * SLIVER]


def _in_groups(centres: Floats, block: Ints) -> tuple[Ints, Ints]:
    """The lots in order, and the group of each. A long block is halved, and a tiny one joins the nearest lots."""
    is_tiny = np.bincount(block)[block] < _FEWEST_IN_A_GROUP
    if is_tiny.all():
        block = np.zeros_like(block)
    elif is_tiny.any():
        block[is_tiny] = block[~is_tiny][KDTree(centres[~is_tiny]).query(centres[is_tiny])[1]]
    waiting, groups = [np.flatnonzero(block == each) for each in np.unique(block)], []
    while waiting:
        lots = waiting.pop()
        offsets = centres[lots] - centres[lots].mean(axis=0)
        (xx, xy), (_, yy) = offsets.T @ offsets
        angle = np.arctan2(2 * xy, xx - yy) / 2
        lots = lots[np.argsort((offsets @ (np.cos(angle), np.sin(angle))).round(3), kind="stable")]
        if len(lots) > _LOTS_A_GROUP:
            waiting += np.array_split(lots, 2)
        else:
            groups.append(lots)
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))


def _edges_of(shapes: Shapes, streets: StreetLines) -> _Edges:
    """An edge looks at a street that is near, in front of it, and not hidden by any of the shapes."""
    streets = streets.where(streets.origin != LINK)
    ends, shape = outline_segments(shapes)
    ends = ends.reshape(-1, 2, 2)
    middles, steps = ends.mean(axis=1), ends[:, 1] - ends[:, 0]
    outwards = steps[:, ::-1] * (1, -1) / np.hypot(*steps.T)[:, None]
    points, verge = shapely.points(middles), np.full(len(ends), np.inf)
    edge, street = shapely.STRtree(streets.shapes).query(points, "dwithin", streets.width.max(initial=0) / 2 + _VERGE)
    sights = shapely.shortest_line(points[edge], streets.shapes[street])
    lengths, towards = shapely.length(sights), shapely.get_coordinates(sights)[1::2] - middles[edge]
    gaps = lengths - streets.width[street] / 2
    seen = (gaps < _VERGE) & (((towards * outwards[edge]).sum(axis=1) > 0.6 * lengths) | (lengths < 1.5))
    edge, sights, gaps = edge[seen], sights[seen], gaps[seen]
    sight, hider = shapely.STRtree(shapely.buffer(shapes, -0.2, join_style="mitre")).query(sights, "intersects")
    gaps[sight[(hider != shape[edge[sight]]) | (shapely.length(sights[sight]) > 1.5)]] = np.inf
    np.minimum.at(verge, edge, np.maximum(gaps, 0))
    return _Edges(ends, shape, verge)


def _fronts(shapes: Shapes, streets: StreetLines) -> tuple[Floats, Bools]:
    """Each lot's best edge on a street, and whether it has one and is wide enough to build on."""
    ends, lot, verge = _edges_of(shapely.simplify(shapes, 0.7), streets)
    lengths = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    merit = front_merit(lengths, shapely.area(shapes)[lot]) / (1 + verge / 2)
    best = np.lexsort((lengths, merit.round(6), lot))[np.cumsum(np.bincount(lot)) - 1]
    frontage = np.bincount(lot, lengths * np.isfinite(verge))
    is_wide = ~shapely.is_empty(shapely.buffer(shapes, -_LEAST_WIDTH / 2, join_style="mitre"))
    return ends[best], (frontage >= LEAST_FRONTAGE) & is_wide
