"""Roads as point sources: every few metres beside the site, and farther apart where that changes little."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.site import LocalSite
from townsmith.evaluators.noise import cnossos
from townsmith.evaluators.noise.levels import Sources, point_sources, sound_energy
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.scene import Walls, stack_rows, stacks_of_rows, unstack, walls_of_segments
from townsmith.evaluators.sightlines import inside_solids

_PIECE, _LEAST_SPACING = 1.5, 6.0
_TRIAL, _FINE, _COARSE = 0.04, 0.15, 1.5
"""Spacing ÷ distance from the site: on trial; of the roads that are loudest there; of those `_FAINT` dB quieter."""
_FAINT, _ALIKE = 35.0, 8.0
_PROBES, _PROBE_STOREYS, _PROBE_STEP = 48, 3, 10.0


class _Lengths(NamedTuple):
    """Of road, each as one point."""

    points: Floats
    """(n, 3)"""
    metres: Floats
    powers: Floats
    """(n, bands)"""
    distances: Floats
    """From where a home could be."""


def road_sources(local: LocalSite, softness: float) -> Sources:
    """Those of `site.traffic`, A-weighted, with each road's whole day of vehicles taken as an hour's.

    Roads are cut into short pieces, and each is listened to from the empty site. The fainter that a piece is there,
    the larger the square within which it is merged with others like it.
    """
    neighbours, pieces = walls_of_segments(neighbour_segments(local)), _pieces(local)
    # A road may pass under a neighbour, or be drawn a little off.
    is_open = ~inside_solids(neighbours, pieces.points)
    pieces = _merged(_Lengths._make(each[is_open] for each in pieces), _TRIAL, 0.0)
    screened = _screening(local, pieces, neighbours)
    heard = cnossos.decibels(pieces.powers.sum(1) / pieces.metres / pieces.distances) - screened
    spacing = _FINE * (_COARSE / _FINE) ** np.minimum((heard.max(initial=0) - heard) / _FAINT, 1)
    return _as_sources(local, _merged(pieces, spacing, screened // _ALIKE), softness)


def _pieces(local: LocalSite) -> _Lengths:
    """Far from the site they are longer."""
    traffic = local.site["traffic"]
    powers = cnossos.road_power(traffic["aadt"], traffic["speed"], traffic["heavy_share"])
    vertices, line = shapely.get_coordinates(local.shapes("traffic"), return_index=True)
    is_real = (line[:-1] == line[1:]) & (vertices[:-1] != vertices[1:]).any(1)
    starts, steps, road = vertices[:-1][is_real], np.diff(vertices, axis=0)[is_real], line[:-1][is_real]
    lengths = np.hypot(*steps.T)
    away = shapely.distance(local.boundary.envelope, shapely.linestrings(np.stack([starts, starts + steps], 1)))
    counts = np.ceil(lengths / np.maximum(_PIECE, away * _TRIAL / 2)).astype(np.int64)
    segment, place = unstack(counts)
    points, metres = (
        starts[segment] + ((place + 0.5) / counts[segment])[:, None] * steps[segment],
        (lengths / counts)[segment],
    )
    return _Lengths(
        np.column_stack([points, local.ground_at(points) + cnossos.SOURCE_HEIGHT]),
        metres,
        powers[road[segment]] * cnossos.energy(cnossos.A_WEIGHTS) * metres[:, None],
        shapely.distance(local.boundary.simplify(1), shapely.points(points)) + _LEAST_SPACING,
    )


def _merged(pieces: _Lengths, spacing: Floats | float, kinds: Floats | float) -> _Lengths:
    """Those of one kind in one square become one: at their middle if that is on a road, and else at the nearest."""
    points, weights = pieces.points, pieces.powers.sum(1)
    sides = _LEAST_SPACING * 2 ** np.maximum(np.log2(spacing * pieces.distances / _LEAST_SPACING).round(), 0)
    cells = np.column_stack([sides, points[:, :2] // sides[:, None], np.where(sides > _LEAST_SPACING, kinds, 0)])
    group = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    middles = np.column_stack([np.bincount(group, weights * each) / np.bincount(group, weights) for each in points.T])
    offsets = np.hypot(*(points - middles[group])[:, :2].T)
    order = np.lexsort((offsets.round(6), group))
    chosen = order[np.searchsorted(group[order], np.arange(len(middles)))]
    return _Lengths(
        np.where(offsets[chosen, None] <= _PIECE, middles, points[chosen]),
        np.bincount(group, pieces.metres).astype(float),
        np.column_stack([np.bincount(group, band) for band in pieces.powers.T]),
        pieces.distances[chosen],
    )


def _as_sources(local: LocalSite, pieces: _Lengths, softness: float) -> Sources:
    corners = shapely.get_coordinates(local.boundary.envelope)
    farthest = np.linalg.norm(pieces.points[:, None, :2] - corners, axis=2).max(1) + 100
    return point_sources(pieces.points, pieces.powers, np.minimum(pieces.metres, pieces.distances), farthest, softness)


def _screening(local: LocalSite, pieces: _Lengths, neighbours: Walls) -> Floats:
    """The dB that the neighbours take from each piece, at places over the site and round its edge."""
    if not len(neighbours.top):
        return np.zeros(len(pieces.metres))
    (west, south, east, north), step = local.boundary.bounds, np.sqrt(local.boundary.area / _PROBES)
    inner = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step].reshape(2, -1).T
    edge = shapely.line_interpolate_point(local.boundary.boundary, np.arange(_PROBES) / _PROBES, normalized=True)
    places = np.vstack([inner[shapely.contains_xy(local.boundary, inner)], shapely.get_coordinates(edge)])
    rows = stack_rows(places, np.zeros_like(places), local.ground_at(places) + 2, _PROBE_STOREYS)
    probes, sources = stacks_of_rows(rows, _PROBE_STEP), _as_sources(local, pieces, 0.0)
    nothing, found = walls_of_segments(np.empty((0, 6))), np.empty(len(pieces.metres))
    for row in range(len(found)):
        own = slice(row, row + 1)
        one = sources._replace(points=sources.points[own], nearest=sources.nearest[own], groups=sources.groups[own])
        shares = sound_energy(probes, neighbours, one) / sound_energy(probes, nothing, one)
        found[row] = -5 * np.log10(shares.mean(dtype=float) * shares.max())
    return found.round(1)
