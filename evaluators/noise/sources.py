"""Roads as point sources: every few metres beside the site, and farther apart where that changes nothing."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.site import LocalSite
from townsmith.evaluators.noise import cnossos
from townsmith.evaluators.noise.levels import Sources, point_sources
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.scene import unstack, walls_of_segments
from townsmith.evaluators.sightlines import inside_solids

_PIECE, _LEAST_SPACING = 1.5, 6.0
_FINE, _COARSE = 0.25, 1.0
"""The spacing ÷ the distance from the site: of the loudest roads there, and of those `_FAINT` dB quieter or more."""
_FAINT = 15.0


def road_sources(local: LocalSite, softness: float) -> Sources:
    """Those of `site.traffic`, A-weighted, with each road's whole day of vehicles taken as an hour's.

    Each road is cut into short pieces. Those in one square are then merged, at the piece nearest their middle.
    """
    traffic = local.site["traffic"]
    powers = cnossos.road_power(traffic["aadt"], traffic["speed"], traffic["heavy_share"])
    powers *= cnossos.energy(cnossos.A_WEIGHTS)
    points, lengths, road = _pieces(local)
    heights = local.ground_at(points) + cnossos.SOURCE_HEIGHT
    distances = shapely.distance(local.boundary.simplify(1), shapely.points(points)) + _LEAST_SPACING
    # What each would give at the edge of the site, if it were a long road in the open.
    heard = cnossos.decibels(powers.sum(1)[road] / distances)
    spacing = distances * np.interp(heard.max() - heard, (0, _FAINT), (_FINE, _COARSE))
    doublings = np.maximum(np.log2(spacing / _LEAST_SPACING).round(), 0)
    cells = np.column_stack([doublings, points // (_LEAST_SPACING * 2**doublings)[:, None]])
    _, group = np.unique(cells, axis=0, return_inverse=True)
    weights = powers.sum(1)[road] * lengths
    middles = np.column_stack([np.bincount(group, weights * each) for each in points.T])
    middles /= np.bincount(group, weights)[:, None]
    offsets = np.hypot(*(points - middles[group]).T)
    # A road may pass under a neighbour, or be drawn a little off.
    is_inside = inside_solids(walls_of_segments(neighbour_segments(local)), np.column_stack([points, heights]))
    order = np.lexsort((offsets, is_inside, group))
    chosen = order[np.searchsorted(group[order], np.arange(len(middles)))]
    places = np.where(offsets[chosen, None] <= _PIECE / 2, middles, points[chosen])
    merged = np.column_stack([np.bincount(group, band[road] * lengths) for band in powers.T])
    corners = shapely.get_coordinates(local.boundary.envelope)
    farthest = np.linalg.norm(places[:, None] - corners, axis=2).max(1) + 100
    spans, kept = np.minimum(np.bincount(group, lengths), _LEAST_SPACING * 2 ** doublings[chosen]), ~is_inside[chosen]
    places = np.column_stack([places, heights[chosen]])
    return point_sources(places[kept], merged[kept], spans[kept], farthest[kept], softness)


def _pieces(local: LocalSite) -> tuple[Floats, Floats, np.ndarray]:
    """Their middles, their lengths, and the road of each. Far from the site they are longer."""
    vertices, line = shapely.get_coordinates(local.shapes("traffic"), return_index=True)
    is_real = (line[:-1] == line[1:]) & (vertices[:-1] != vertices[1:]).any(1)
    starts, steps, road = vertices[:-1][is_real], np.diff(vertices, axis=0)[is_real], line[:-1][is_real]
    lengths = np.hypot(*steps.T)
    away = shapely.distance(local.boundary.envelope, shapely.linestrings(np.stack([starts, starts + steps], 1)))
    counts = np.ceil(lengths / np.maximum(_PIECE, away / 30)).astype(np.int64)
    segment, place = unstack(counts)
    points = starts[segment] + ((place + 0.5) / counts[segment])[:, None] * steps[segment]
    return points, (lengths / counts)[segment], road[segment]
