"""Turns 3D geometry into footprints with a base and a top: meshes, surfaces, and faces that are drawn one by one."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.files.gis.features import Features, as_objects

_TOUCHING = 0.01
_LEAST_STEP, _LEAST_AREA = 1.0, 4.0
"""Flat roofs within so many metres are one level, and one of fewer m², such as a chimney's, is none."""
_LEAST_HEIGHT = 0.1
_LEAST_RISE, _MOST_RISE = 0.8, 7.0
"""Metres from the eaves to the ridge of a pitched roof."""


def as_prisms(features: Features) -> Features:
    """With each solid as a flat footprint for each level of its roof, and with their `levels`. All are in metres."""
    if not shapely.has_z(features.shapes).any():
        return features
    features = _with_faces_gathered(features)
    rows, shapes, levels = list[int](), list[shapely.Geometry](), list[tuple[float, float]]()
    for row, shape in enumerate(features.shapes):
        base, top = features.levels[row]
        is_faces = shape.has_z and (shapely.get_num_geometries(shape) > 1 or shape.geom_type == "GeometryCollection")
        prisms = prisms_of(polygons_in(shapely.get_parts(shape))) if is_faces else []
        for footprint, low, high in prisms or [(shape, base, top)]:
            rows.append(row)
            shapes.append(footprint)
            levels.append((np.fmin(low, base), high))
    return replace(features.subset(np.array(rows, int)), shapes=as_objects(shapes), levels=np.reshape(levels, (-1, 2)))


def are_under(shapes: Shapes, outlines: Bools, solids: Bools) -> Bools:
    """Which of the shapes that are `outlines` lie under the `solids`, as a plan of the same building does."""
    found, above = np.zeros(len(shapes), bool), shapes[solids]
    tree = shapely.STRtree(above)
    for row in np.flatnonzero(outlines) if len(above) else ():
        shape = shapes[row]
        found[row] = (shape - shapely.union_all(above[tree.query(shape)])).area < 0.2 * shape.area
    return found


def z_ranges(shapes: Shapes) -> tuple[Floats, Floats]:
    """The lowest and the highest z of each shape, or NaN for one that has none."""
    points, owner = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    low, high = np.full(len(shapes), np.nan), np.full(len(shapes), np.nan)
    np.fmin.at(low, owner, points[:, 2])
    np.fmax.at(high, owner, points[:, 2])
    return low, high


def pitched_roof(faces: Shapes, footprint: shapely.Geometry, top: float) -> tuple[float, Floats | None]:
    """The metres from eaves to ridge, if slopes among some faces cover most of a prism, and otherwise 0.

    With it comes the way (2,) that the largest slope's eaves run.
    """
    low, high = z_ranges(faces)
    slopes = (high - low > _LEAST_RISE) & (high < top + _TOUCHING) & (high > top - _MOST_RISE) & ~_is_wall(faces)
    plans = shapely.make_valid(shapely.force_2d(faces[slopes]), method="structure", keep_collapsed=False)
    covered = shapely.area(shapely.intersection(plans, footprint))
    if covered.sum() < 0.6 * footprint.area:
        return 0.0, None
    own = np.flatnonzero(slopes)[covered > _TOUCHING]
    corners = shapely.get_coordinates(faces[slopes][covered.argmax()], include_z=True)
    corners -= corners[0]
    x, y, _ = np.cross(corners[:-1], corners[1:]).sum(axis=0)
    rise = float(top - low[own].min())
    return (rise, np.array([-y, x])) if rise <= _MOST_RISE and high[own].max() > top - _TOUCHING else (0.0, None)


def _is_wall(faces: Shapes) -> Bools:
    low, high = z_ranges(faces)
    return (high - low > _LEAST_HEIGHT) & (shapely.area(faces) < _TOUCHING * shapely.length(faces))


def _with_faces_gathered(features: Features) -> Features:
    """A layer that has walls as rows of their own has one building for each set of faces that touch in plan."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    is_face = shapely.has_z(features.shapes) & (shapely.get_dimensions(features.shapes) == 2)
    is_face &= np.isnan(features.levels[:, 1])
    entities = np.array(features.texts("entity"), object)
    walls = is_face & _is_wall(features.shapes)
    if (entities == "3dface").any() and not (walls & (entities == "mesh")).any():
        is_face &= entities == "3dface"
    elif not walls.any():
        return features
    rows = np.flatnonzero(is_face)
    plans = shapely.make_valid(shapely.force_2d(features.shapes[rows]), method="structure", keep_collapsed=True)
    one, other = shapely.STRtree(plans).query(plans, "dwithin", _TOUCHING)
    _, group = connected_components(coo_array((np.ones(len(one)), (one, other)), (len(rows),) * 2), directed=False)
    into, order = np.full(len(features), -1), np.argsort(group, kind="stable")
    into[rows] = group
    gathered = shapely.geometrycollections(features.shapes[rows[order]], indices=group[order])
    return features.replacing(into, gathered, rows[np.unique(group, return_index=True)[1]])


def prisms_of(faces: Shapes) -> list[tuple[shapely.Geometry, float, float]]:
    """The footprint, base and top of each level of the solids that some faces make.

    None for faces that make no solid, as the parts of a footprint on sloping ground do not.
    """
    low, high = z_ranges(faces)
    is_wall = _is_wall(faces)
    plans = shapely.make_valid(shapely.force_2d(faces), method="structure", keep_collapsed=True)
    flat = np.flatnonzero(~is_wall & (shapely.area(plans) > 0))
    if len(flat):
        whole = _closed_up(plans[flat])
    else:
        edges = lines_in(shapely.boundary(shapely.force_2d(faces[is_wall])))
        whole = shapely.build_area(shapely.union_all(edges, grid_size=1e-4))
    if not (is_wall.any() or shapely.area(plans).sum() > 1.2 * shapely.area(whole)):
        return []
    prisms, tree = [], shapely.STRtree(plans)
    for footprint in polygons_in(whole):
        if not len(own := tree.query(footprint, "dwithin", _TOUCHING)):
            continue
        base, roofs = low[own].min(), np.intersect1d(own, flat)
        roofs = roofs[high[roofs] > base + _LEAST_HEIGHT]
        steps = _steps(footprint, plans, low, high, roofs) if len(roofs) else [(footprint, high[own].max())]
        for part, top in steps:
            near = tree.query(part, "dwithin", _TOUCHING)
            own_base = _base_of(part, top, footprint, faces[near], plans[near], is_wall[near]) if steps[1:] else None
            foot = base if own_base is None else own_base
            prisms.append((part, foot, top if top > foot + _LEAST_HEIGHT else np.nan))
    return prisms


def _base_of(
    part: shapely.Geometry, top: float, footprint: shapely.Polygon, faces: Shapes, plans: Shapes, is_wall: Bools
) -> float | None:
    """Where one level of a building meets the ground, as each house of a terrace on a slope does.

    It is the lowest floor under it, else the foot of its outer walls. None for a tower that has neither.
    """
    low, high = z_ranges(faces)
    under = ~is_wall & (high < top - _LEAST_STEP) & shapely.intersects(plans, part.buffer(-10 * _TOUCHING))
    if not under.any():
        outside = (part.boundary & footprint.boundary.buffer(_TOUCHING)).buffer(_TOUCHING, cap_style="flat")
        under = is_wall & (shapely.length(shapely.intersection(plans, outside)) > 10 * _TOUCHING)
    return low[under].min() if under.any() else None


def _steps(
    footprint: shapely.Polygon, plans: Shapes, low: Floats, high: Floats, roofs: Ints
) -> list[tuple[shapely.Geometry, float]]:
    """From the highest roof down. A pitched roof or a dome is one level, at its top."""
    levels: list[list[int]] = []
    eaves = np.inf
    for face in roofs[np.argsort(-high[roofs], kind="stable")].tolist():
        if not levels or high[face] < min(eaves - _TOUCHING, high[levels[-1][0]] - _LEAST_STEP):
            levels.append([])
        levels[-1].append(face)
        eaves = min(eaves, low[face])
    steps, rest = [], footprint
    for level in levels if len(levels) > 1 else ():
        seen = rest & _closed_up(plans[level])
        if seen.area >= min(_LEAST_AREA, footprint.area / 2):
            steps.append((seen, high[level[0]]))
            rest -= seen
    if len(steps) < 2:
        return [(footprint, steps[0][1] if steps else high[levels[0][0]])]
    steps[-1] = (steps[-1][0] | rest, steps[-1][1])
    return [(part, top) for shape, top in steps for part in polygons_in(shape) if part.area > _TOUCHING * part.length]


def _closed_up(plans: Shapes) -> shapely.Geometry:
    """Their union, less the hairline holes that rounding leaves between faces."""
    parts = polygons_in(shapely.union_all(polygons_in(plans)))
    return shapely.MultiPolygon(
        [
            shapely.Polygon(
                part.exterior, [ring for ring in part.interiors if shapely.Polygon(ring).area > _TOUCHING * ring.length]
            )
            for part in parts
        ]
    )
