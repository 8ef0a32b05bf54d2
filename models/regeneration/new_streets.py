"""Streets for the land that the given ones do not reach, and for lots that were given without any."""

from collections import Counter

import numpy as np
import shapely
from scipy.spatial import Voronoi

from townsmith.core.arrays import Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import closed_up, lines_in, polygons_in
from townsmith.core.street_network import StreetNetwork
from townsmith.models.regeneration.streets import GAP, NEW, StreetLines, noded
from townsmith.models.subdivision import Ratios, cut_regions, inside_perimeter

_BEYOND_LOTS, _THINNEST = 1.15, 0.3
"""In depths of a lot: where land starts to lack a frontage, and half the least width of it that is worth a street."""
_CLEARANCE = 8.0
"""Metres between two streets' edges, under which there is no room for a lot."""
_WIDEST_GAP, _NARROWEST_GAP, _STEP = 40.0, 3.0, 2.0
_MOST_SAMPLES = 60_000


def streets_for_back_land(
    land: shapely.Geometry, existing: StreetLines, width: float, depth: float, length: float, ratios: Ratios
) -> StreetLines:
    """The paper's subdivision of the land between existing streets, less all that only repeats their frontage.

    `depth` and `length` are a block's, between centre lines.
    """
    lot_depth = (depth - width) / 2
    back = (land - existing.surface(_BEYOND_LOTS * lot_depth)).buffer(-_THINNEST * lot_depth)
    back = back.buffer(_THINNEST * lot_depth, join_style="mitre")
    cores = inside_perimeter(land, width, depth)
    edges = shapely.union_all([*shapely.boundary(cores), *existing.shapes])
    faces = polygons_in(shapely.polygonize(lines_in(edges)))
    faces = faces[shapely.intersects(shapely.union_all(cores), shapely.point_on_surface(faces))]
    outlines = []
    for face in faces[shapely.area(shapely.intersection(faces, back)) > lot_depth**2]:
        frame = Frame.along(face)
        regions = cut_regions(polygons_in(shapely.make_valid(frame.shapes_in(face))), width, depth, length, ratios)
        cuts = shapely.union_all(shapely.boundary(regions), grid_size=1e-6) - frame.shapes_in(face).boundary.buffer(
            1e-4
        )
        outlines += [*lines_in(frame.shapes_out(cuts)), *lines_in(face.boundary)]
    if not outlines:
        return StreetLines.of(np.empty(0, object), width, NEW)
    streets = noded(existing.plus(StreetLines.of(np.array(outlines, object), width, NEW)))
    lines, ends, is_new = streets.network.lines(), streets.network.streets, streets.origin == NEW
    serves = is_new & (shapely.length(shapely.intersection(lines, back)) > 0.4 * streets.network.lengths)
    beside = shapely.length(shapely.intersection(lines, existing.surface(width / 2 + _CLEARANCE)))
    leads_there = np.isin(ends, ends[serves]).any(axis=1) & (beside < 1.5 * (width + _CLEARANCE))
    return StreetLines.of(lines[serves | (is_new & leads_there)], width, NEW)


def streets_between(lots: Shapes, land: shapely.Geometry, width: float) -> StreetLines:
    """The middle lines of the gaps between lots, each as wide as its gap, and streets round them if they fit."""
    built = closed_up(lots, _NARROWEST_GAP / 2)
    closed = built.buffer(_WIDEST_GAP / 2, join_style="mitre").buffer(-_WIDEST_GAP / 2, join_style="mitre")
    gaps = shapely.multipolygons(polygons_in((closed.buffer(width, join_style="mitre") & land) - built))
    step = max(_STEP, gaps.length / _MOST_SAMPLES)
    samples = np.unique(shapely.get_coordinates(gaps.segmentize(step)).round(3), axis=0)
    if gaps.area < _NARROWEST_GAP * width:
        return StreetLines.of(np.empty(0, object), width, GAP)
    diagram = Voronoi(samples, qhull_options="Qbb Qz")
    ridges, sides = np.array(diagram.ridge_vertices), samples[diagram.ridge_points]
    shapely.prepare(gaps)
    inside = shapely.contains_xy(gaps, *diagram.vertices.T)[ridges].all(axis=1) & (ridges >= 0).all(axis=1)
    across = np.hypot(*(sides[:, 0] - sides[:, 1]).T)
    middle = inside & (across > max(_NARROWEST_GAP, 1.2 * step))
    if not middle.any():
        return StreetLines.of(np.empty(0, object), width, GAP)
    lines = _without_spurs(shapely.linestrings(diagram.vertices[ridges[middle]]), gaps.boundary)
    lines = shapely.simplify(lines, 0.9)
    along = shapely.line_interpolate_point(lines[:, None], np.linspace(0.1, 0.9, 5), normalized=True)
    widths = np.maximum(2 * np.median(shapely.distance(gaps.boundary, along), axis=1), _NARROWEST_GAP).round(1)
    return StreetLines(lines, widths, np.where(shapely.intersects(closed, along[:, 2]), GAP, NEW))


def _without_spurs(edges: Shapes, kerbs: shapely.Geometry) -> Shapes:
    """A gap's middle line has a short branch into each of its corners."""
    lines = lines_in(shapely.line_merge(shapely.multilinestrings(StreetNetwork.from_lines(edges).lines())))
    for _ in range(2):
        first, last = shapely.get_point(lines, 0), shapely.get_point(lines, -1)
        degree = Counter([*first, *last])
        is_end = np.array([[degree[point] == 1 for point in points] for points in (first, last)]).any(axis=0)
        room = np.maximum(shapely.distance(kerbs, first), shapely.distance(kerbs, last))
        is_spur = is_end & (shapely.length(lines) < 2 * room)
        if not is_spur.all():
            lines = lines_in(shapely.line_merge(shapely.multilinestrings(lines[~is_spur])))
    return lines
