"""Lays a pattern of lines as streets, leaving out whatever breaks the rules, and makes one network of them."""

from collections.abc import Iterable

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.compiled import as_bool, kernel, lean
from townsmith.core.shapes import lines_in
from townsmith.models.geometry import ray_meets
from townsmith.models.streets.districts.draft import (
    STREETS,
    Draft,
    Streets,
    draft_of,
    is_full,
    join,
    length_of,
    only,
    segment_of,
    settle,
    streets_of,
    twin_of,
)
from townsmith.models.streets.districts.soundness import Limits, is_sound
from townsmith.models.streets.lattice import LOCKED

_LINKS_TRIED, _LINK_SPACING = 150, 12.0


def laid(first: Streets, lines: Iterable[Shapes], limits: Limits, rows: int) -> Streets | None:
    """Some first streets with groups of lines laid over them in turn. None if what must stay cannot be joined up.

    Args:
        rows: The most streets to add.
    """
    kept = draft_of(first, rows)
    tried = twin_of(kept)
    for group in lines:
        points, line = shapely.get_coordinates(lines_in(group), return_index=True)
        _lay_segments(tried, kept, limits, np.hstack([points[:-1], points[1:]])[line[:-1] == line[1:]])
    while True:
        streets = streets_of(kept)
        network, piece = streets.network, streets.network.pieces()
        if not len(network.streets):
            return None
        if not piece.any():
            return streets
        owner = piece[network.streets[:, 0]]
        stray = np.bincount(owner, network.lengths, piece.max() + 1).argmin()
        own, others = network.lines()[owner == stray], network.lines()[owner != stray]
        starts = shapely.get_coordinates(shapely.segmentize(own, _LINK_SPACING)) if len(own) else None
        starts = network.points[piece == stray] if starts is None else starts
        if not _lay_one_of(tried, kept, limits, _links(starts, others)):
            if streets.entry[piece == stray].any() or (streets.kinds[owner == stray] >= LOCKED).any():
                return None
            kept = draft_of(only(streets, owner != stray), rows)
            tried = twin_of(kept)


def _links(starts: Floats, lines: Shapes) -> Floats:
    """(n, 4): segments from some points to places along some lines, shortest first."""
    from scipy.spatial import KDTree

    ends = np.unique(shapely.get_coordinates(shapely.segmentize(lines, _LINK_SPACING)), axis=0)
    lengths, nearest = KDTree(ends).query(starts, np.arange(min(len(ends), 30)) + 1)
    order = np.argsort(lengths.ravel(), kind="stable")[:_LINKS_TRIED]
    return np.hstack([starts[order // nearest.shape[1]], ends[nearest.ravel()[order]]])


@lean
def _lay(tried: Draft, kept: Draft, limits: Limits, x0: float, y0: float, x1: float, y1: float) -> bool:
    """Its ends move to any nodes nearby if they must."""
    for snap in (1.0, 0.5 * limits.gap, max(limits.gap, 0.6 * limits.junction_spacing)):
        is_laid = not is_full(tried) and join(tried, x0, y0, x1, y1, snap) and is_sound(tried, kept, limits)
        settle(tried, kept, as_bool(is_laid))
        if is_laid:
            return True
    return False


@lean
def _lay_one_of(tried: Draft, kept: Draft, limits: Limits, segments: Floats) -> bool:
    for at in range(len(segments)):
        if _lay(tried, kept, limits, segments[at, 0], segments[at, 1], segments[at, 2], segments[at, 3]):
            return True
    return False


@kernel
def _lay_segments(tried: Draft, kept: Draft, limits: Limits, segments: Floats) -> None:
    """Each is laid a block at a time, from one street that it crosses to the next."""
    for x, y, x1, y1 in segments:
        length = length_of(x1 - x, y1 - y)
        dx, dy, stops = (x1 - x) / length, (y1 - y) / length, [0.0, length]
        for street in range(kept.sizes[STREETS]):
            if kept.ends[street, 0] >= 0:
                u0, v0, u1, v1 = segment_of(kept, street)
                distance = ray_meets(x, y, dx, dy, u0, v0, u1, v1)
                if distance < length:
                    stops.append(distance)
        stops.sort()
        for at in range(len(stops) - 1):
            start, end = stops[at], stops[at + 1]
            if end - start > 1:
                _lay(tried, kept, limits, x + start * dx, y + start * dy, x + end * dx, y + end * dy)
