"""Lines frontages with rows of buildings. A row is a rectangle, so a wedge of land is always left open.

Along a frontage, everything in the way casts a shadow on it: the block's other edges, and the rows that are there
already. A row takes each stretch that is left.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_int, kernel, lean
from townsmith.models.building_rows import (
    COURT,
    PAVILION,
    TERRACE,
    TOWER,
    WALK_UP,
    rows_along,
)

EDGE = np.dtype([("x0", float), ("y0", float), ("x1", float), ("y1", float), ("setback", float)])
"""A side of a block, which is on its left. The setback is 0 for one that is not on a street."""
_BY_A_FENCE, _SQUARE, _PASSAGE = 1.5, 0.03, 3.0
_FIRST, _LAST = range(2)
"""The columns of a shadow."""


@kernel
def line_frontages(
    wanted: NDArray[Any],
    budget: float,
    edges: NDArray[Any],
    first_edge: Ints,
    tower_spacing: float,
    rows: NDArray[Any],
    count: int,
) -> int:
    """Add to the first `count` of `rows`, in the order wanted, until the budget is spent. Returns the new count."""
    shadows = np.empty((len(edges) + len(rows), 2))
    for place in range(len(wanted)):
        ask, shaded = wanted[place], 0
        own_land = ask.form <= WALK_UP
        for at in range(first_edge[ask.block], first_edge[ask.block + 1]):
            edge = edges[at]
            on_a_street = edge.setback > 0
            behind = edge.setback if on_a_street and not own_land else ask.rear
            beside = edge.setback if on_a_street else _BY_A_FENCE if own_land else ask.gap / 2
            first, last = _shadow(ask, edge.x0, edge.y0, edge.x1, edge.y1, 0.05, ask.setback + ask.depth + behind)
            shaded = _cast(shadows, shaded, first - beside, last + beside)
        for at in range(count):
            if rows[at].block == ask.block:
                first, last = _shadow_of_a_row(ask, rows[at])
                shaded = _cast(shadows, shaded, first, last)
        start, shaded = 0.0, _cast(shadows, shaded, ask.length, np.inf)
        for at in range(shaded):
            room, end = shadows[at, _FIRST] - start, shadows[at, _FIRST]
            if room >= ask.shortest and budget > 1e-6 and count < len(rows):
                length = min(room, ask.longest, max(budget / ask.weight, ask.shortest))
                # What is cut short keeps to the end that is a street corner.
                start = end - length if start > ask.length - end + 1 else start
                rows[count] = ask
                row = rows[count]
                row.x, row.y = (
                    ask.x + start * ask.dx - ask.setback * ask.dy,
                    ask.y + start * ask.dy + ask.setback * ask.dx,
                )
                row.length = length
                is_inside = _is_inside(*_middle(row), edges, first_edge[row.block], first_edge[row.block + 1])
                if is_inside and (ask.form != TOWER or _stands_apart(rows, count, tower_spacing)):
                    count, budget = count + 1, budget - length * ask.weight
            start = max(start, shadows[at, _LAST])
    return count


@kernel
def free_stretches(asks: NDArray[Any], edges: NDArray[Any], rows: NDArray[Any], apart: float) -> Floats:
    """(asks, 2): the longest stretch of each one's line on which it would stand within the edges, clear of the rows.

    It may abut a row that lies across it or in line with it. It keeps `apart` from one that it faces, and from a tower.
    """
    found, shadows = np.zeros((len(asks), 2)), np.empty((len(edges) + len(rows) + 1, 2))
    for place in range(len(asks)):
        ask, shaded = asks[place], 0
        for at in range(len(edges)):
            first, last = _shadow(ask, edges[at].x0, edges[at].y0, edges[at].x1, edges[at].y1, 0.001, ask.depth - 0.001)
            shaded = _cast(shadows, shaded, first, last)
        for at in range(len(rows)):
            other = rows[at]
            (x, y), alike = _middle(other), ask.dx * other.dx + ask.dy * other.dy
            behind = (y - ask.y) * ask.dx - (x - ask.x) * ask.dy
            round_it = apart if ask.form == TOWER or other.form == TOWER else 0.0
            before = apart if abs(alike) > 0.6 and not -2 < behind < ask.depth + 2 else round_it
            first, last = _shadow_of_a_box(ask, other, 0.0, other.depth, 0.001 - before, ask.depth - 0.001 + before)
            shaded = _cast(shadows, shaded, first - round_it, last + round_it)
        start, shaded = 0.0, _cast(shadows, shaded, ask.length, np.inf)
        for at in range(shaded):
            end = shadows[at, _FIRST]
            if end - start > found[place, 1] - found[place, 0]:
                x = ask.x + ((start + end) * ask.dx - ask.depth * ask.dy) / 2
                y = ask.y + ((start + end) * ask.dy + ask.depth * ask.dx) / 2
                if _is_inside(x, y, edges, as_int(0), len(edges)):
                    found[place, 0], found[place, 1] = start, end
            start = max(start, shadows[at, _LAST])
    return found


@lean
def _cast(shadows: Floats, count: int, first: float, last: float) -> int:
    """Insert one, keeping them in the order of their starts."""
    if first > last:
        return count
    place = count
    while place and shadows[place - 1, _FIRST] > first:
        shadows[place, _FIRST], shadows[place, _LAST] = shadows[place - 1, _FIRST], shadows[place - 1, _LAST]
        place -= 1
    shadows[place, _FIRST], shadows[place, _LAST] = first, last
    return count + 1


@lean
def _shadow(row: Any, x0: float, y0: float, x1: float, y1: float, near: float, far: float) -> tuple[float, float]:
    """The stretch of a row's line that a segment covers, between two depths behind it; reversed if there is none."""
    t0, t1 = (x0 - row.x) * row.dx + (y0 - row.y) * row.dy, (x1 - row.x) * row.dx + (y1 - row.y) * row.dy
    d0, d1 = (y0 - row.y) * row.dx - (x0 - row.x) * row.dy, (y1 - row.y) * row.dx - (x1 - row.x) * row.dy
    if max(d0, d1) <= near + 1e-6 or min(d0, d1) >= far - 1e-6:
        return np.inf, -np.inf
    if abs(d1 - d0) > 1e-9:
        slope = (t1 - t0) / (d1 - d0)
        t0, t1 = t0 + (min(max(d0, near), far) - d0) * slope, t0 + (min(max(d1, near), far) - d0) * slope
    return min(t0, t1), max(t0, t1)


@lean
def _shadow_of_a_box(row: Any, other: Any, front: float, back: float, near: float, far: float) -> tuple[float, float]:
    """Of another row, from one depth behind its front wall to another."""
    x0, y0, x1, y1 = (
        other.x - front * other.dy,
        other.y + front * other.dx,
        other.x - back * other.dy,
        other.y + back * other.dx,
    )
    x, y = other.length * other.dx, other.length * other.dy
    a, b = _shadow(row, x0, y0, x1, y1, near, far), _shadow(row, x0 + x, y0 + y, x1 + x, y1 + y, near, far)
    c, d = _shadow(row, x0, y0, x0 + x, y0 + y, near, far), _shadow(row, x1, y1, x1 + x, y1 + y, near, far)
    return min(a[0], b[0], c[0], d[0]), max(a[1], b[1], c[1], d[1])


@lean
def _shadow_of_a_row(ask: Any, other: Any) -> tuple[float, float]:
    """Gardens, and the backs of rows that face apart, keep clear of each other. Other flats leave a gap.

    The ranges of a court abut where they are square to each other, and otherwise leave a passage.
    """
    alike, back = ask.dx * other.dx + ask.dy * other.dy, ask.setback + ask.depth
    if min(ask.form, other.form) <= WALK_UP or alike < -0.5:
        first, last = _shadow_of_a_box(ask, other, -other.setback, other.depth + other.rear, 0.0, back + ask.rear)
        spare = 0.0 if max(ask.form, other.form) <= TERRACE else 2.0
        return first - spare, last + spare
    gap = max(ask.gap, other.gap)
    if alike < 0.95 and ask.form == other.form and (ask.form == COURT or ask.form == PAVILION):
        gap = 0.0 if abs(alike) < _SQUARE else _PASSAGE
    first, last = _shadow_of_a_box(ask, other, 0.0, other.depth, ask.setback - gap, back + gap)
    return first - gap, last + gap


@lean
def _middle(row: Any) -> tuple[float, float]:
    return row.x + (row.length * row.dx - row.depth * row.dy) / 2, row.y + (
        row.length * row.dy + row.depth * row.dx
    ) / 2


@lean
def _is_inside(x: float, y: float, edges: NDArray[Any], first: int, last: int) -> bool:
    """Whether a point is within some of the edges. Behind a sliver of a block, nothing casts a shadow."""
    inside = False
    for at in range(first, last):
        edge = edges[at]
        if (edge.y0 > y) != (edge.y1 > y) and x < edge.x0 + (y - edge.y0) * (edge.x1 - edge.x0) / (edge.y1 - edge.y0):
            inside = not inside
    return inside


@lean
def _stands_apart(rows: NDArray[Any], place: int, spacing: float) -> bool:
    x, y = _middle(rows[place])
    for at in range(place):
        if rows[at].form == TOWER:
            other_x, other_y = _middle(rows[at])
            radii = (
                math.hypot(rows[at].length, rows[at].depth) + math.hypot(rows[place].length, rows[place].depth)
            ) / 2
            if math.hypot(other_x - x, other_y - y) < spacing + radii:
                return False
    return True


@kernel
def set_back(rows: NDArray[Any], chosen: Ints, setback: float, edges: NDArray[Any], first_edge: Ints) -> None:
    """Move each chosen row back to this far from its street, if there is room behind it."""
    for place in chosen:
        row = rows[place]
        near, is_free = row.depth + row.rear, row.setback < setback
        far = near + setback - row.setback
        for at in range(first_edge[row.block], first_edge[row.block + 1]):
            first, last = _shadow(row, edges[at].x0, edges[at].y0, edges[at].x1, edges[at].y1, near, far)
            is_free = is_free and (last <= 0 or first >= row.length)
        for at in range(len(rows)):
            other = rows[at]
            if at != place and other.block == row.block:
                first, last = _shadow_of_a_box(row, other, -other.setback, other.depth + other.rear, near, far)
                is_free = is_free and (last <= 1e-6 or first >= row.length - 1e-6)
        if is_free:
            row.x, row.y, row.setback = row.x - (far - near) * row.dy, row.y + (far - near) * row.dx, setback


@kernel
def open_sides(parts: NDArray[Any], rows: NDArray[Any], gap: float) -> Floats:
    """(parts, 4), for pieces of rows: whether each end has a gap beyond it, and the stretch of the back that has."""
    found = np.ones((len(parts), 4))
    for place in range(len(parts)):
        part = parts[place]
        start, end = 0.0, part.length
        for at in range(len(rows)):
            other = rows[at]
            if other.block != part.block:
                continue
            first, last = _shadow_of_a_box(part, other, 0.0, other.depth, 0.5, part.depth - 0.5)
            if first < -0.01 and last > -gap:
                found[place, 0] = 0
            if last > part.length + 0.01 and first < part.length + gap:
                found[place, 1] = 0
            first, last = _shadow_of_a_box(part, other, 0.0, other.depth, part.depth + 0.05, part.depth + 0.8 * gap)
            if first < end and last > start:
                start, end = (start, max(first, start)) if first - start > end - last else (min(last, end), end)
        found[place, 2], found[place, 3] = start, end
    return found


def as_walls(segments: Floats) -> NDArray[Any]:
    """A thin row on the right of each segment (n, 4), for `open_sides` to find."""
    rows = rows_along(segments[:, [2, 3, 0, 1]])
    rows["depth"] = 0.3
    return rows


def as_edges(segments: Floats) -> NDArray[Any]:
    """`EDGE` records, from segments (n, 4)."""
    edges = np.zeros(len(segments), EDGE)
    edges["x0"], edges["y0"], edges["x1"], edges["y1"] = segments.T
    return edges
