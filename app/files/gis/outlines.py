"""Turns whatever a file draws an area with into valid polygons: closed lines, lines that meet, hatches and corners."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.files.gis.features import NO_SHAPE, Features, as_objects

LARGEST_GAP = 0.25
"""Metres. Lines that miss each other by no more are taken to meet."""
_THINNEST = 1.5
"""Metres. Two outlines that are nearer than this all round are the faces of a wall."""
_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
_PLACE = re.compile("[0-9]{1,9}")
_OUTLINE_NAMES = ("building", "plot", "parcel", "polygon", "outline", "ring", "zone", "site", "name", "id")


def as_areas(features: Features, kinds: Sequence[object] | None = None, divided: bool = False) -> Features:
    """The features that enclose an area, each as a valid 2D polygon or multipolygon. Coordinates are in metres.

    Args:
        features: Of any shapes.
        kinds: If given, a closed line inside another of the same kind and levels is a hole in it.
        divided: Whether a line across a closed one cuts it in two, as with parcels. In a building it is a ridge.
    """
    if kinds is not None:
        features = replace(features, columns=features.columns | {"": as_objects(list(kinds))})
    is_solid = shapely.has_z(features.shapes) & (shapely.get_num_geometries(features.shapes) > 1)
    features = replace(features, shapes=shapely.force_2d(features.shapes))
    features.shapes[is_solid] = [_area_of(shape) or shape for shape in features.shapes[is_solid]]
    had_any, gap = len(features) > 0, ""
    if features.column("entity") is not None or not (shapely.get_dimensions(features.shapes) == 2).any():
        features, gap = _with_lines_joined(features, divided)
    shapes, is_line = features.shapes.copy(), shapely.is_closed(features.shapes)
    polygonal = np.isin(shapely.get_type_id(shapes), _POLYGONAL)
    invalid = polygonal & ~shapely.is_valid(shapes)
    for row in np.flatnonzero(invalid | ~polygonal):
        shapes[row] = _area_of(shapes[row])
    flat = ~(shapely.area(shapes) > 0)
    features = replace(features, shapes=shapes).without(flat, "Shapes with no area", gap)
    if had_any and not len(features):
        raise features.nothing_usable("polygons or closed lines", "Draw each area as a closed outline.")
    features = features.noting(f"Invalid outlines repaired in {features.label}", int((invalid & ~flat).sum()))
    hatches = _hatches_of_outlines(features, is_line[~flat])
    features = features.without(hatches, "Hatches that fill an outline")
    if kinds is not None:
        features = _with_holes(features, is_line[~flat][~hatches])
    return replace(features, columns={name: cells for name, cells in features.columns.items() if name})


def enclosed_by(rings: Sequence[ArrayLike]) -> shapely.Geometry:
    """What rings of points enclose. As in a CAD hatch, one inside another is a hole, and one inside that an island."""
    arrays = [np.asarray(ring, float) for ring in rings]
    drawn = _repaired(as_objects([shapely.Polygon(ring) for ring in arrays if len(ring) > 2]))
    outer, inner = _nested(drawn)
    depth = np.bincount(inner, minlength=len(drawn))
    solid = np.flatnonzero(depth % 2 == 0)
    return shapely.union_all(
        [shapely.Polygon(), *(drawn[at] - shapely.union_all(drawn[inner[outer == at]]) for at in solid)]
    )


def corners_joined(features: Features, one_outline: bool) -> Features:
    """A table of corners as outlines, in the order of its rows, or of a column such as `order`.

    A column such as `plot` tells outlines apart. With none, they are all one if `one_outline`, and else stay points.
    """
    if len(features) < 3 or (shapely.get_type_id(features.shapes) != shapely.GeometryType.POINT).any():
        return features
    columns = (
        features.texts(name) for word in _OUTLINE_NAMES for name in map(str.lower, features.columns) if word in name
    )
    names = next((own for own in columns if min(Counter(own).values()) > 2), None)
    if names is None and not one_outline:
        return features
    if blank := sum(each.number for each in features.left_out if each.what == NO_SHAPE):
        raise InputError(f"{features.label} has corners with no coordinates: {blank:,}. Fill them in, or delete them.")
    _, first, into = np.unique(names or [""] * len(features), return_index=True, return_inverse=True)
    places = features.texts("order", "seq", "sequence", "vertex_index", "vertex")
    order = np.lexsort((np.array(places, int) if all(map(_PLACE.fullmatch, places)) else into, into))
    rings = shapely.linearrings(shapely.get_coordinates(features.shapes)[order], indices=into[order])
    if not shapely.is_simple(rings).all():
        raise InputError(
            f"{features.label} gives points whose outline crosses itself. List the corners in order round it."
        )
    joined = features.replacing(into, as_objects([shapely.LineString(ring) for ring in rings]), first)
    return joined.noting(f"Points in {features.label} are joined, in order, as corners", len(features))


def _area_of(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shapely.get_parts(shape)))
    rings = parts[shapely.is_closed(parts) & (shapely.get_num_points(parts) > 3)]
    lined = [enclosed_by([shapely.get_coordinates(ring) for ring in rings])] if len(rings) else []
    return shapely.union_all([*_repaired(polygons_in(parts)), *lined])


def _repaired(polygons: Shapes) -> Shapes:
    return polygons_in(shapely.make_valid(polygons, method="structure", keep_collapsed=False))


def _nested(areas: Shapes) -> tuple[Ints, Ints]:
    """Pairs of an outer area and one inside it. One that shares an edge with the outer is a part, and not a hole."""
    outer, inner = shapely.STRtree(areas).query(areas, "contains")
    outer, inner = outer[outer != inner], inner[outer != inner]
    apart = shapely.length(shapely.intersection(shapely.boundary(areas[outer]), shapely.boundary(areas[inner]))) == 0
    return outer[apart], inner[apart]


def _hatches_of_outlines(features: Features, is_line: Bools) -> Bools:
    hatches = np.array([kind == "hatch" for kind in features.texts("entity")], bool)
    outlines = features.shapes[is_line]
    tree = shapely.STRtree(outlines)
    for row in np.flatnonzero(hatches):
        hatch = features.shapes[row]
        edges = shapely.union_all(shapely.boundary(outlines[tree.query(hatch, "intersects")]))
        hatches[row] = hatch.boundary.difference(edges.buffer(LARGEST_GAP)).length < 0.5 * hatch.length
    return hatches


def _with_holes(features: Features, is_line: Bools) -> Features:
    lines = np.flatnonzero(is_line)
    outer, inner = (lines[each] for each in _nested(features.shapes[lines]))
    kinds, levels = features.columns[""], np.nan_to_num(features.levels, nan=np.inf)
    alike = (kinds[outer] == kinds[inner]) & np.isclose(levels[outer], levels[inner], atol=1e-3).all(axis=1)
    outer, inner = outer[alike], inner[alike]
    depth = np.bincount(inner, minlength=len(features))
    is_hole = (depth[inner] % 2 == 1) & (depth[inner] == depth[outer] + 1)
    owners, into, shapes = np.unique(outer[is_hole]), np.full(len(features), -1), []
    walls = 0
    for number, owner in enumerate(owners):
        holes = inner[is_hole & (outer == owner)]
        into[holes] = into[owner] = number
        ring = features.shapes[owner] - shapely.union_all(features.shapes[holes])
        is_wall = ring.buffer(-_THINNEST / 2).is_empty
        walls += len(holes) * is_wall
        shapes.append(features.shapes[owner] if is_wall else ring)
    label, features = features.label, features.replacing(into, as_objects(shapes), owners)
    features = features.noting(f"Closed lines inside others in {label} are taken as holes", int(is_hole.sum() - walls))
    return features.noting(f"Closed lines just inside others in {label} are taken as the inner faces of walls", walls)


def _with_lines_joined(features: Features, divided: bool) -> tuple[Features, str]:
    """With a closed line for each area that open lines enclose; and where the nearest miss of those left is."""
    is_open = (shapely.get_dimensions(features.shapes) == 1) & ~shapely.is_closed(features.shapes)
    closed = np.flatnonzero(shapely.is_closed(features.shapes) & (shapely.get_num_points(features.shapes) > 3))
    if divided:
        is_open[
            closed[shapely.STRtree(features.shapes[closed]).query(features.shapes[is_open], "dwithin", LARGEST_GAP)[1]]
        ] = True
    rows, into, outlines = (
        np.flatnonzero(is_open),
        np.full(len(features), -1),
        features.shapes[closed[~is_open[closed]]],
    )
    outline_tree = shapely.STRtree(outlines)
    rings, like, bridged = list[shapely.Geometry](), list[int](), 0
    _, group = np.unique(np.nan_to_num(features.levels[rows], nan=np.inf).round(3), axis=0, return_inverse=True)
    for own in (rows[group.ravel() == each] for each in np.unique(group)):
        lines = features.shapes[own]
        # A house may be drawn as three walls against its neighbour's outline.
        beside = outlines[np.unique(outline_tree.query(lines, "dwithin", LARGEST_GAP)[1])]
        noded = lines_in(shapely.union_all([*lines, *beside], grid_size=1e-6))
        bridges = _bridges(noded)
        faces = polygons_in(shapely.polygonize(lines_in(shapely.union_all([*noded, *bridges], grid_size=1e-6))))
        faces = faces[~shapely.is_empty(shapely.buffer(faces, -LARGEST_GAP / 2))]
        drawn = shapely.STRtree([shapely.Polygon(each.coords) for each in beside])
        found = shapely.get_exterior_ring(np.delete(faces, drawn.query(shapely.point_on_surface(faces), "within")[0]))
        ring, line = shapely.STRtree(lines).query(found, "dwithin", 1e-4)
        shared = shapely.length(shapely.intersection(lines[line], shapely.buffer(found, 1e-4, quad_segs=1)[ring]))
        along = shared > np.minimum(1e-2, shapely.length(lines[line]) / 2)
        ring, line = ring[along], line[along]
        kept, first, place = np.unique(ring, return_index=True, return_inverse=True)
        into[own[line]] = len(rings) + place
        rings += [shapely.LineString(each.coords) for each in found[kept]]
        like += own[line[first]].tolist()
        bridged += len(set(shapely.STRtree(found).query(as_objects(bridges), "dwithin", 1e-4)[0].tolist()))
    label, loose = features.label, features.shapes[is_open & (into < 0)]
    features = features.replacing(into, as_objects(rings), np.array(like, int))
    features = features.noting(f"Separate lines in {label} are joined into outlines", int((into >= 0).sum()))
    return features.noting(f"Gaps of up to {LARGEST_GAP:g} m in {label} are closed", bridged), _nearest_miss(loose)


def _loose_ends(lines: Shapes) -> tuple[Floats, Ints]:
    """The ends that no other line shares, and the line of each."""
    ends = shapely.get_coordinates(np.concatenate([shapely.get_point(lines, 0), shapely.get_point(lines, -1)]))
    _, first, counts = np.unique(ends.round(6), axis=0, return_index=True, return_counts=True)
    return ends[first[counts == 1]], first[counts == 1] % max(len(lines), 1)


def _bridges(lines: Shapes) -> list[shapely.Geometry]:
    """From each loose end to the nearest other one, or else to just beyond the nearest other line."""
    ends, owner = _loose_ends(lines)
    points = shapely.points(ends)
    one, other = shapely.STRtree(points).query_nearest(points, LARGEST_GAP, exclusive=True, all_matches=False)
    pairs = np.unique(np.sort(np.column_stack([one, other]), axis=1), axis=0)
    bridges, tree = [shapely.LineString(ends[pair]) for pair in pairs], shapely.STRtree(lines)
    for end in np.setdiff1d(np.arange(len(ends)), one):
        near = lines[np.setdiff1d(tree.query(points[end], "dwithin", LARGEST_GAP), owner[end])]
        if len(near):
            nearest = near[shapely.distance(near, points[end]).argmin()]
            step = shapely.get_coordinates(shapely.shortest_line(points[end], nearest))[1] - ends[end]
            bridges.append(shapely.LineString([ends[end], ends[end] + step * (1 + 1e-5 / (np.hypot(*step) or 1))]))
    return bridges


def _nearest_miss(lines: Shapes) -> str:
    ends = _loose_ends(lines_in(lines))[0]
    if len(ends) < 2 or (len(lines) == 1 and shapely.get_num_coordinates(lines[0]) < 4):
        return ""
    points = shapely.points(ends)
    (one, _), gaps = shapely.STRtree(points).query_nearest(points, return_distance=True, exclusive=True)
    x, y = ends[one[gaps.argmin()]]
    return f"The smallest gap between their ends is {gaps.min():,.3g} m, at ({x:.2f}, {y:.2f})."
