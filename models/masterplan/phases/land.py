"""Shares all of a site among the parcels that phases are made of, so that phases meet along streets and fences."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.models.overlay import common, merged, without

_INSET, _STEP, _MOST_SAMPLES, _TOUCHING, _SPECK = 0.2, 3.0, 12_000, 0.05, 0.01
_REACH, _TOLERANCES = 30.0, (16.0, 8.0, 4.0, 2.0, 1.0)


def blocks_of(site: shapely.Geometry, streets: Shapes) -> Shapes:
    """The pieces into which centre lines cut a site."""
    lines = shapely.union_all([site.boundary, *streets], grid_size=1 / 1024)
    faces = polygons_in(shapely.polygonize(shapely.get_parts(lines)))
    return faces[shapely.intersects(site, shapely.point_on_surface(faces))]


def shared_out(pieces: Shapes, shapes: Shapes) -> Shapes:
    """For each shape, itself and the land that is nearest to it within the same piece. No land is left over.

    Land that is far from all the shapes of its piece, such as a river's bank, goes to the nearest in any piece.
    """
    points, owner = _samples(shapes)
    piece, sample = shapely.STRtree(shapely.points(points)).query(pieces, "contains")
    lands, tree = shapes.copy(), shapely.STRtree(shapes)
    scraps, remote = list[shapely.Geometry](), list[shapely.Geometry]()

    def share(land: shapely.Geometry, among: Ints) -> None:
        for each, cell in _cells(points[among], owner[among], land).items():
            parts = polygons_in(common(cell, land))
            is_joined = shapely.length(shapely.intersection(lands[each].boundary, _halos(parts))) > 1
            lands[each] = merged([lands[each], *parts[is_joined]])
            scraps.extend(parts[~is_joined])

    for number, whole in enumerate(pieces):
        own = sample[piece == number]
        free = without(whole, merged(shapes[tree.query(whole, "intersects")]))
        reach = merged(shapely.buffer(shapes[np.unique(owner[own])], _REACH, join_style="mitre", mitre_limit=2))
        far = polygons_in(without(free, reach))
        far = far[(shapely.area(far) > 2 * _REACH**2) | (not len(own))]
        share(without(free, merged(far)), own)
        remote += list(far)
    for land in remote:
        edge = shapely.points(shapely.get_coordinates(shapely.segmentize(land, _STEP)))
        share(land, np.flatnonzero(np.isin(owner, tree.query_nearest(edge)[1])))
    return _with_scraps(lands, np.array(scraps, object))


def shared_edges(lands: Shapes) -> Floats:
    """(n, n): the metres along which each pair meets."""
    halos, lengths = _halos(lands), np.zeros((len(lands), len(lands)))
    one, other = shapely.STRtree(lands).query(halos, "intersects")
    one, other = one[one < other], other[one < other]
    lengths[one, other] = shapely.length(shapely.intersection(halos[one], shapely.boundary(lands[other])))
    return lengths + lengths.T


def straightened(lands: Shapes, fixed: Shapes) -> Shapes:
    """The same lands, meeting in as few straight lines as leave each `fixed` shape on its own side."""
    lands, tree = lands.copy(), shapely.STRtree(fixed)
    for one, other in np.argwhere(np.triu(shared_edges(lands))):
        seam = lands[one].boundary & _halos(lands[other])
        seam -= shapely.union_all(_halos(fixed[tree.query(seam, "dwithin", _TOUCHING)]))
        for line in lines_in(shapely.line_merge(shapely.multilinestrings(lines_in(seam)))):
            both = merged(lands[[one, other]])
            for tolerance in _TOLERANCES:
                swept = merged(shapely.polygonize(shapely.get_parts(line | line.simplify(tolerance))))
                inner = swept.buffer(-_TOUCHING)
                if without(inner, both).area < 1 and not len(tree.query(inner, "intersects")):
                    gained, lost = common(swept, lands[other]), common(swept, lands[one])
                    lands[one] = merged([without(lands[one], lost), gained])
                    lands[other] = merged([without(lands[other], gained), lost])
                    break
    return lands


def _halos(shapes: Shapes) -> Shapes:
    return shapely.buffer(shapes, _TOUCHING, quad_segs=1)


def _samples(shapes: Shapes) -> tuple[Floats, Ints]:
    """Distinct points just inside each outline, and the shape of each."""
    inner = shapely.simplify(shapely.buffer(shapes, -_INSET, join_style="mitre"), _INSET / 2)
    inner = np.where(shapely.is_empty(inner), shapely.point_on_surface(shapes), inner)
    step = max(_STEP, shapely.length(inner).sum() / _MOST_SAMPLES)
    points, owner = shapely.get_coordinates(shapely.segmentize(inner, step), return_index=True)
    points, first = np.unique(points.round(2), axis=0, return_index=True)
    # GEOS can draw a false Voronoi diagram of points that lie on one circle, as those of a rectangle do.
    return points + np.random.default_rng(0).uniform(-0.002, 0.002, points.shape), owner[first]


def _cells(points: Floats, owner: Ints, whole: shapely.Geometry) -> dict[int, shapely.Geometry]:
    if whole.is_empty:
        return {}
    if len(owners := np.unique(owner).tolist()) < 2:
        return dict.fromkeys(owners, whole)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=whole, ordered=True))
    return {each: shapely.union_all(shapely.make_valid(cells[owner == each])) for each in owners}


def _with_scraps(lands: Shapes, scraps: Shapes) -> Shapes:
    """Each goes to the land that it shares most of its edge with, or else to the nearest."""
    scraps = scraps[shapely.area(scraps) > _SPECK]
    for scrap in scraps[np.argsort(shapely.distance(scraps, shapely.geometrycollections(lands)), kind="stable")]:
        shared = shapely.area(shapely.intersection(lands, _halos(scrap)))
        place = shared.argmax() if shared.any() else shapely.distance(lands, scrap).argmin()
        lands[place] = merged([lands[place], scrap])
    return lands
