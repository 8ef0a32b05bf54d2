"""The outlines within which a grid is laid. Each is a loop of street, but for where a real street will do instead."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.models.geometry import leftward, samples_along, unit, without_short_runs
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.mesh import CLOSED, OUTSIDE, RING

_BACK, _OPEN, _STREET = range(3)
_SAMPLE, _SHORTEST_STRETCH, _DETOURS = 5.0, 45.0, 4
_DOG_LEG = 34.0


class EdgeTreatment(NamedTuple):
    """How a plan meets those edges of its site that have no street."""

    behind: float
    """Metres from the loop to an edge that plots back on to."""
    green_share: float
    """The share of such edges, the longest first, that are instead faced across a strip of green."""
    tolerance: float
    """Metres by which the loop may ignore the boundary's kinks."""


class Ring(NamedTuple):
    """Anticlockwise."""

    corners: Floats
    kinds: Ints
    """Of the edge that follows each corner."""


def rings_of(land: Land, passable: shapely.Geometry, treatment: EdgeTreatment, depth: float) -> list[Ring]:
    """One for each piece of the land that has room for a block of this depth."""
    in_front = land.ground.half_width + 5
    rings = []
    islands = shapely.buffer(_boxed(land.islands), in_front, join_style="mitre", mitre_limit=1.5)
    for part in polygons_in(land.extent):
        whole = shapely.Polygon(part.exterior)
        for outline in polygons_in(_opened(whole, 12).simplify(treatment.tolerance)):
            core = shapely.make_valid(outline) - _margins(land, outline, whole, treatment, in_front)
            for _ in range(_DETOURS):
                found = [_ring(land, passable, piece) for piece in _roomy_parts(core, depth)]
                closed = [
                    shapely.LineString([ring.corners[edge - 1], ring.corners[edge]])
                    for ring in found
                    for edge in np.flatnonzero(np.roll(ring.kinds, 1) == CLOSED)
                ]
                in_the_way = islands[shapely.intersects(shapely.buffer(islands, -4), shapely.MultiLineString(closed))]
                if not len(in_the_way):
                    break
                core -= shapely.union_all(in_the_way)
            rings += found
    return rings


def _roomy_parts(core: shapely.Geometry, depth: float) -> list[shapely.Polygon]:
    parts = (
        part
        for piece in polygons_in(core)
        for part in polygons_in(_opened(shapely.Polygon(piece.exterior), 0.34 * depth))
    )
    return [shapely.Polygon(part.exterior).simplify(4.0) for part in parts if part.area > 0.9 * depth**2]


def _opened(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    """Without arms narrower than twice the radius, and with sharp points cut off."""
    inner = shape.buffer(-radius, join_style="mitre", mitre_limit=3)
    return inner.buffer(radius - 0.01, join_style="mitre", mitre_limit=1.7) & shape


def _boxed(islands: Shapes) -> Shapes:
    boxes = shapely.oriented_envelope(islands)
    return np.where(shapely.area(boxes) < 1.5 * shapely.area(islands), boxes, shapely.simplify(islands, 3))


def _margins(
    land: Land, outline: shapely.Polygon, true: shapely.Polygon, treatment: EdgeTreatment, in_front: float
) -> shapely.Geometry:
    """The strips along an outline that lie outside its loop."""
    stretches, kinds = _stretches(land, outline, treatment.tolerance)
    lengths = np.hypot(*(stretches[:, 2:] - stretches[:, :2]).T)
    backs = np.flatnonzero(kinds == _BACK)
    backs = backs[np.argsort(-lengths[backs], kind="stable")]
    kinds[backs[np.cumsum(lengths[backs]) - lengths[backs] / 2 < treatment.green_share * lengths[backs].sum()]] = _OPEN

    points, _, owner = samples_along(stretches, _SAMPLE)
    intrusions = np.zeros(len(stretches))
    np.maximum.at(intrusions, owner, shapely.distance(true, shapely.points(points)))
    insets = np.array([treatment.behind, in_front, 0.01])[kinds] + intrusions
    along, before, after = unit(stretches[:, 2:] - stretches[:, :2]), np.roll(insets, 1), np.roll(insets, -1)
    # A deep margin runs on past its end, so that the loop does not brush the corner of what it backs on to.
    starts = stretches[:, :2] - along * np.where(insets > before + 8, insets, 0)[:, None]
    ends = stretches[:, 2:] + along * np.where(insets > after + 8, insets, 0)[:, None]
    strips = shapely.buffer(shapely.linestrings(np.stack([starts, ends], 1)), insets, cap_style="flat")
    joint, reach = stretches[:, :2], np.minimum(insets, before)[:, None]
    corners = shapely.linestrings(
        np.stack([joint - reach * np.roll(along, 1, 0) / 4, joint, joint + reach * along / 4], 1)
    )
    mitres = shapely.buffer(corners, reach[:, 0], cap_style="flat", join_style="mitre", mitre_limit=1.6)
    return shapely.union_all([*strips, *mitres]).buffer(0.05, join_style="mitre")


def _stretches(land: Land, outline: shapely.Polygon, slack: float) -> tuple[Floats, Ints]:
    """An outline's edges (n, 4), divided where what lies beyond them changes; and what that is."""
    edges = outline_segments([shapely.Polygon(outline.exterior)])[0]
    points, directions, owner = samples_along(edges, _SAMPLE)
    probes = shapely.points(points - 12 * leftward(directions))
    kinds = np.where(shapely.dwithin(land.outlook, probes, 14.0), _OPEN, _BACK)
    kinds[land.beside_a_street(points, directions, slack / 3)[0]] = _STREET
    stretches, found = [], []
    for place, edge in enumerate(edges):
        own = without_short_runs(kinds[owner == place], _SAMPLE, _SHORTEST_STRETCH)
        breaks = np.concatenate([[0], np.flatnonzero(np.diff(own)) + 1, [len(own)]])
        ends = edge[:2] + (breaks / len(own))[:, None] * (edge[2:] - edge[:2])
        stretches.append(np.hstack([ends[:-1], ends[1:]]))
        found.append(own[breaks[:-1]])
    return np.concatenate(stretches), np.concatenate(found)


def _ring(land: Land, passable: shapely.Geometry, core: shapely.Polygon) -> Ring:
    edges = outline_segments([core])[0]
    points, directions, owner = samples_along(edges, _SAMPLE)
    counts = np.bincount(owner)
    is_beside = np.bincount(owner, land.beside_a_street(points, directions, 10.0)[0]) >= 0.6 * counts
    # An edge that ends on a real street leaves the passable land on its way there.
    along, lengths = unit(edges[:, 2:] - edges[:, :2]), np.hypot(*(edges[:, 2:] - edges[:, :2]).T)
    trims = [np.minimum(16.0, 0.45 * lengths) * np.roll(is_beside, shift) for shift in (1, -1)]
    inner = np.stack([edges[:, :2] + along * trims[0][:, None], edges[:, 2:] - along * trims[1][:, None]], 1)
    # A short step between two long edges would be a dog-leg. Without its outer corner it is a gentle slant.
    before, after = np.roll(along, 1, 0), np.roll(along, -1, 0)
    is_convex = before[:, 0] * along[:, 1] > before[:, 1] * along[:, 0]
    for edge in np.flatnonzero(
        (lengths < _DOG_LEG) & (is_convex != np.roll(is_convex, -1)) & ((before * after).sum(1) > 0.8)
    ):
        corner = edge if is_convex[edge] else (edge + 1) % len(edges)
        smoother = shapely.Polygon(np.delete(edges[:, :2], corner, 0))
        if not (is_beside[corner] or is_beside[corner - 1]) and smoother.is_valid and smoother.area > 0.9 * core.area:
            return _ring(land, passable, smoother)
    fits = shapely.covers(passable, shapely.linestrings(inner))
    return Ring(edges[:, :2], np.where(is_beside, OUTSIDE, np.where(fits, RING, CLOSED)))
