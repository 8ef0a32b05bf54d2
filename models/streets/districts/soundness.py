"""The rules that a changed street must keep: on the land, clear of others, and meeting them at a fair angle."""

import math
from typing import NamedTuple

from townsmith.core.compiled import lean
from townsmith.core.segments import foot_on
from townsmith.models.geometry import Lattice, keeps_clear, value_at
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.draft import (
    NODES,
    STREETS,
    Draft,
    far_end,
    is_fixed,
    length_of,
    segment_of,
    streets_at,
    touched,
)
from townsmith.models.streets.lattice import EXISTING, GROWN

SHARPEST_FORK, SHARPEST_BEND = 40.0, 80.0
"""The least degrees between two streets at a junction, and at a bend."""
_MOST_ARMS = 4


class Limits(NamedTuple):
    """In metres."""

    room: Lattice
    """To the edge of the land, and negative outside it."""
    margin: float
    """From a centre line to that edge."""
    gap: float
    """Between the centre lines of streets that do not meet. It is also the shortest street."""
    junction_spacing: float
    fork: float
    """The cosine of the sharpest."""
    bend: float


def limits_of(room: Lattice, sizes: Dimensions) -> Limits:
    """Those of a grown layout."""
    fork, bend = (math.cos(math.radians(angle)) for angle in (SHARPEST_FORK, SHARPEST_BEND))
    gap = max(sizes.road_width + 0.8 * sizes.least_depth, sizes.main_width + sizes.turning_radius)
    return Limits(room, sizes.main_width / 2 + 1, gap, sizes.junction_spacing, fork, bend)


@lean
def is_sound(tried: Draft, kept: Draft, limits: Limits) -> bool:
    """Whether all that a change has touched keeps the rules. It may yet have cut the network in two."""
    for node in touched(tried, NODES):
        if not _meets_well(tried, kept, limits, node):
            return False
    for street in touched(tried, STREETS):
        if tried.ends[street, 0] >= 0 and tried.kind[street] == GROWN and not _is_on_the_land(tried, limits, street):
            return False
    for street in touched(tried, STREETS):
        if tried.ends[street, 0] >= 0 and tried.kind[street] == GROWN and not _is_clear(tried, limits, street):
            return False
    return True


@lean
def _meets_well(tried: Draft, kept: Draft, limits: Limits, node: int) -> bool:
    degree, before, x, y = tried.degree[node], kept.degree[node], tried.points[node, 0], tried.points[node, 1]
    if degree > max(_MOST_ARMS, before) or (tried.entry[node] and degree != before and (degree, before) != (1, 0)):
        return False
    for place in range(degree):
        one = tried.streets_at[node, place]
        end = far_end(tried, one, node)
        dx, dy = tried.points[end, 0] - x, tried.points[end, 1] - y
        for other in tried.streets_at[node, :place]:
            end = far_end(tried, other, node)
            ex, ey = tried.points[end, 0] - x, tried.points[end, 1] - y
            sharpest = limits.bend if degree == 2 else limits.fork
            is_new = min(tried.kind[one], tried.kind[other]) < EXISTING
            if is_new and dx * ex + dy * ey > sharpest * length_of(dx, dy) * length_of(ex, ey):
                return False
    if degree >= 3 and (before < 3 or x != kept.points[node, 0] or y != kept.points[node, 1]):
        for other in range(tried.sizes[NODES]):
            apart = (tried.points[other, 0] - x) ** 2 + (tried.points[other, 1] - y) ** 2
            if apart < limits.junction_spacing**2 and tried.degree[other] >= 3 and other != node:
                return False
    return True


@lean
def _is_on_the_land(draft: Draft, limits: Limits, street: int) -> bool:
    """One from an entry must draw away from the boundary."""
    (x0, y0, x1, y1), start, end = segment_of(draft, street), draft.ends[street, 0], draft.ends[street, 1]
    length = length_of(x1 - x0, y1 - y0)
    if not (draft.entry[start] or draft.entry[end]):
        return length >= limits.gap and keeps_clear(limits.room, x0, y0, x1, y1, limits.margin)
    if draft.entry[end]:
        x0, y0, x1, y1 = x1, y1, x0, y0
    share = 1.3 * limits.margin / length
    x, y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
    return (
        share < 1
        and value_at(limits.room, (x0 + x) / 2, (y0 + y) / 2) > 0.4 * limits.margin
        and keeps_clear(limits.room, x, y, x1, y1, limits.margin)
    )


@lean
def _is_clear(draft: Draft, limits: Limits, street: int) -> bool:
    (x0, y0, x1, y1), start, end = segment_of(draft, street), draft.ends[street, 0], draft.ends[street, 1]
    gap, length = limits.gap, length_of(x1 - x0, y1 - y0)
    west, east, south, north = min(x0, x1) - gap, max(x0, x1) + gap, min(y0, y1) - gap, max(y0, y1) + gap
    # A street that is fixed may curve by short steps, so only the part of this one that has left it must be clear.
    first = min(gap / length, 0.5) if is_fixed(draft, start) else 0.0
    last = 1 - min(gap / length, 0.5) if is_fixed(draft, end) else 1.0
    for other in range(draft.sizes[STREETS]):
        one, two = draft.ends[other, 0], draft.ends[other, 1]
        if one < 0:
            continue
        u0, v0, u1, v1 = segment_of(draft, other)
        if max(u0, u1) < west or min(u0, u1) > east or max(v0, v1) < south or min(v0, v1) > north:
            continue
        if one in (start, end) or two in (start, end):
            continue
        if draft.kind[other] < EXISTING:
            if not _adjoins(draft, one, two, start, end) and _apart(x0, y0, x1, y1, u0, v0, u1, v1) < gap:
                return False
            if _apart(x0, y0, x1, y1, u0, v0, u1, v1) < 0.45 * gap:
                return False
        else:
            xa, ya, xb, yb = (
                x0 + first * (x1 - x0),
                y0 + first * (y1 - y0),
                x0 + last * (x1 - x0),
                y0 + last * (y1 - y0),
            )
            if _apart(xa, ya, xb + 1e-6, yb, u0, v0, u1, v1) < 0.65 * gap or not _apart(x0, y0, x1, y1, u0, v0, u1, v1):
                return False
    return True


@lean
def _adjoins(draft: Draft, one: int, two: int, start: int, end: int) -> bool:
    """Whether a single street leads from either of the first two nodes to either of the last."""
    found = False
    for node in (one, two):
        for street in streets_at(draft, node):
            found |= far_end(draft, street, node) == start or far_end(draft, street, node) == end
    return found


@lean
def _apart(x0: float, y0: float, x1: float, y1: float, u0: float, v0: float, u1: float, v1: float) -> float:
    """The least distance between two segments."""
    dx, dy, du, dv = x1 - x0, y1 - y0, u1 - u0, v1 - v0
    if (dx * (v0 - y0) - dy * (u0 - x0)) * (dx * (v1 - y0) - dy * (u1 - x0)) < -1e-6 and (
        du * (y0 - v0) - dv * (x0 - u0)
    ) * (du * (y1 - v0) - dv * (x1 - u0)) < -1e-6:
        return 0.0
    near = min(foot_on(x0, y0, u0, v0, u1, v1)[1], foot_on(x1, y1, u0, v0, u1, v1)[1])
    return math.sqrt(min(near, foot_on(u0, v0, x0, y0, x1, y1)[1], foot_on(u1, v1, x0, y0, x1, y1)[1]))
