"""The operators. Each changes a draft at one street, and says whether it found anything to do."""

import math

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.compiled import as_bool, as_int, lean
from townsmith.core.rng import below, uniform
from townsmith.core.segments import foot_on
from townsmith.models.geometry import ray_meets, value_at
from townsmith.models.streets.districts.draft import (
    STREETS,
    Draft,
    add_node,
    add_street,
    divide_street,
    far_end,
    is_fixed,
    length_of,
    move_node,
    nearest_street,
    node_on,
    remove_street,
    segment_of,
    streets_at,
)
from townsmith.models.streets.districts.soundness import Limits
from townsmith.models.streets.lattice import EXISTING, GROWN, LOCKED

MOVE, STRAIGHTEN, SHIFT, BEND, EXTEND, LINK, CUT, RELINK = range(8)
"""Those up to `BEND` keep the network's loops as they are."""
MIX = np.repeat(np.arange(8), (7, 5, 4, 2, 2, 5, 2, 5))
"""Each is drawn from this."""
_STRAIGHT_ON = math.cos(math.radians(35))
_LONGEST_SHIFT = 6


@lean
def change(draft: Draft, limits: Limits, reach: float, operator: int, street: int, rng: Ints) -> bool:
    """Fire an operator at a street. `reach` is the metres from a centre line to the back of its lots."""
    node, step = draft.ends[street, below(rng, as_int(2))], reach * 0.02 * 40 ** uniform(rng)
    if operator == MOVE:
        return _move(draft, node, street, step, rng)
    if operator == STRAIGHTEN:
        return _straighten(draft, node, street, rng)
    if operator == SHIFT:
        return _shift(draft, street, step if uniform(rng) < 0.5 else -step, rng)
    if operator == BEND:
        if draft.degree[node] == 2 and uniform(rng) < 0.5:
            return _chamfer(draft, node, limits.gap * (0.75 + 2 * uniform(rng)))
        return _move(draft, divide_street(draft, street, 0.2 + 0.6 * uniform(rng)), as_int(-1), 2 * step, rng)
    if EXTEND <= operator <= LINK:
        return _shoot(draft, limits, reach, street, node, as_bool(operator == LINK), rng)
    (x0, y0, x1, y1), share = segment_of(draft, street), uniform(rng)
    if not _cut(draft, street, rng):
        return False
    if operator == CUT:
        return True
    x, y = x0 + share * (x1 - x0) + 2 * reach * (uniform(rng) - 0.5), y0 + share * (y1 - y0)
    street, share, _ = nearest_street(draft, x, y + 2 * reach * (uniform(rng) - 0.5))
    return street >= 0 and _shoot(
        draft, limits, reach, street, draft.ends[street, int(share > 0.5)], as_bool(True), rng
    )


@lean
def _toward(draft: Draft, node: int, street: int) -> tuple[float, float]:
    """A unit vector from a node along one of its streets."""
    end = far_end(draft, street, node)
    dx, dy = draft.points[end, 0] - draft.points[node, 0], draft.points[end, 1] - draft.points[node, 1]
    length = max(length_of(dx, dy), 1e-9)
    return dx / length, dy / length


@lean
def _onward(draft: Draft, node: int, street: int) -> int:
    """The street that carries another on through a node, or −1."""
    (dx, dy), best, straightest = _toward(draft, node, street), -1, _STRAIGHT_ON
    for other in streets_at(draft, node):
        ex, ey = _toward(draft, node, other)
        if -dx * ex - dy * ey > straightest:
            best, straightest = other, -dx * ex - dy * ey
    return best


@lean
def _move(draft: Draft, node: int, street: int, step: float, rng: Ints) -> bool:
    """Along a street, or in any direction."""
    if is_fixed(draft, node):
        return False
    if street >= 0 and uniform(rng) < 0.6:
        (dx, dy), step = _toward(draft, node, street), step if uniform(rng) < 0.5 else -step
    else:
        dx, dy = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
    move_node(draft, node, draft.points[node, 0] + step * dx, draft.points[node, 1] + step * dy)
    return True


@lean
def _dissolve(draft: Draft, node: int) -> bool:
    """Make one street of the two at a bend."""
    if draft.degree[node] != 2 or is_fixed(draft, node):
        return False
    one, other = draft.streets_at[node, 0], draft.streets_at[node, 1]
    start, end = far_end(draft, one, node), far_end(draft, other, node)
    remove_street(draft, one)
    remove_street(draft, other)
    return add_street(draft, start, end, as_int(GROWN))


@lean
def _chamfer(draft: Draft, node: int, metres: float) -> bool:
    """Make two gentle bends of a sharp one."""
    if is_fixed(draft, node):
        return False
    one, other, x, y = (
        draft.streets_at[node, 0],
        draft.streets_at[node, 1],
        draft.points[node, 0],
        draft.points[node, 1],
    )
    (dx, dy), (ex, ey), end = _toward(draft, node, one), _toward(draft, node, other), far_end(draft, other, node)
    remove_street(draft, other)
    move_node(draft, node, x + metres * dx, y + metres * dy)
    second = add_node(draft, x + metres * ex, y + metres * ey)
    return add_street(draft, node, second, as_int(GROWN)) and add_street(draft, second, end, as_int(GROWN))


@lean
def _straighten(draft: Draft, node: int, street: int, rng: Ints) -> bool:
    """Put a node in line with its neighbours, or square to the street that it leads to; or make one of two nodes."""
    if is_fixed(draft, node):
        return False
    if draft.degree[node] == 2 and uniform(rng) < 0.5:
        return _dissolve(draft, node)
    end, onward, choice = far_end(draft, street, node), _onward(draft, node, street), uniform(rng)
    x, y, x0, y0 = draft.points[node, 0], draft.points[node, 1], draft.points[end, 0], draft.points[end, 1]
    if choice < 0.2:
        remove_street(draft, street)
        while draft.degree[node]:
            other = draft.streets_at[node, 0]
            beyond = far_end(draft, other, node)
            remove_street(draft, other)
            add_street(draft, end, beyond, as_int(GROWN))
        if not is_fixed(draft, end):
            share = below(rng, as_int(3)) / 2
            move_node(draft, end, x0 + share * (x - x0), y0 + share * (y - y0))
        return True
    if choice < 0.65 and onward >= 0:
        beyond = far_end(draft, onward, node)
        dx, dy = draft.points[beyond, 0] - x0, draft.points[beyond, 1] - y0
    else:
        other = draft.streets_at[end, below(rng, draft.degree[end])]
        (dx, dy), (ex, ey) = _toward(draft, end, other), _toward(draft, end, street)
        if abs(dx * ex + dy * ey) < 0.7:
            dx, dy = -dy, dx
    share = ((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-9)
    across = draft.streets_at[node, below(rng, draft.degree[node])]
    ex, ey = _toward(draft, node, across)
    if abs(dx * ey - dy * ex) > 0.5 * length_of(dx, dy):
        # It slides along a cross street, which then keeps its own line.
        share = ((x - x0) * ey - (y - y0) * ex) / (dx * ey - dy * ex)
    move_node(draft, node, x0 + share * dx, y0 + share * dy)
    return length_of(x0 + share * dx - x, y0 + share * dy - y) > 0.01


@lean
def _shift(draft: Draft, street: int, step: float, rng: Ints) -> bool:
    """Move a run of streets sideways. Each node slides along any street that crosses there."""
    dx, dy = _toward(draft, draft.ends[street, 0], street)
    most, moved = 1 + below(rng, as_int(2)) * _LONGEST_SHIFT, False
    for node in (draft.ends[street, 0], draft.ends[street, 1]):
        along = street
        for _ in range(most):
            onward, sx, sy = _onward(draft, node, along), -dy, dx
            for other in streets_at(draft, node):
                ex, ey = _toward(draft, node, other)
                if abs(ey * dx - ex * dy) > 0.6:
                    sx, sy = ex / (ey * dx - ex * dy), ey / (ey * dx - ex * dy)
            if not is_fixed(draft, node):
                move_node(draft, node, draft.points[node, 0] + step * sx, draft.points[node, 1] + step * sy)
                moved = True
            if onward < 0:
                break
            node, along = far_end(draft, onward, node), onward
    return moved


@lean
def _cut(draft: Draft, street: int, rng: Ints) -> bool:
    """Remove a street, and perhaps the rest of it up to the junctions. What it met is then one street again."""
    if draft.kind[street] >= LOCKED:
        return False
    start, end, is_whole = draft.ends[street, 0], draft.ends[street, 1], uniform(rng) < 0.75
    remove_street(draft, street)
    for node in (start, end):
        while is_whole and draft.degree[node] == 1 and draft.kind[draft.streets_at[node, 0]] < LOCKED:
            street = draft.streets_at[node, 0]
            node = far_end(draft, street, node)
            remove_street(draft, street)
        if draft.degree[node] == 2:
            one, other = draft.streets_at[node, 0], draft.streets_at[node, 1]
            start, end = far_end(draft, one, node), far_end(draft, other, node)
            x0, y0, x1, y1 = draft.points[start, 0], draft.points[start, 1], draft.points[end, 0], draft.points[end, 1]
            if foot_on(draft.points[node, 0], draft.points[node, 1], x0, y0, x1, y1)[1] < 9:
                _dissolve(draft, node)
    return True


@lean
def _shoot(draft: Draft, limits: Limits, reach: float, street: int, node: int, links: bool, rng: Ints) -> bool:
    """Grow from a node or from the side of a street: to the next street if it `links`, or else to a dead end."""
    (dx, dy), choice = _toward(draft, node, street), uniform(rng)
    if choice < 0.3:
        dx, dy = -dx, -dy
    else:
        dx, dy = (-dy, dx) if uniform(rng) < 0.5 else (dy, -dx)
        if choice > 0.5:
            node = node_on(draft, street, uniform(rng), limits.gap / (1 + 3 * (draft.kind[street] >= EXISTING)))
    if uniform(rng) < 0.3:
        turn = 1.6 * (uniform(rng) - 0.5)
        dx, dy = dx * math.cos(turn) - dy * math.sin(turn), dx * math.sin(turn) + dy * math.cos(turn)
    while True:
        x, y, met, nearest = draft.points[node, 0], draft.points[node, 1], -1, np.inf
        for other in range(draft.sizes[STREETS]):
            if draft.ends[other, 0] >= 0 and draft.ends[other, 0] != node and draft.ends[other, 1] != node:
                x0, y0, x1, y1 = segment_of(draft, other)
                distance = ray_meets(x, y, dx, dy, x0, y0, x1, y1)
                if distance < nearest:
                    met, nearest = other, distance
        if not links:
            most, length = min(nearest - 1.5 * reach, reach * (1 + 5 * uniform(rng))), 0.0
            while length < most and value_at(limits.room, x + (length + 4) * dx, y + (length + 4) * dy) > reach * 0.6:
                length += 4
            return length > 0 and add_street(
                draft, node, add_node(draft, x + length * dx, y + length * dy), as_int(GROWN)
            )
        if met < 0:
            return False
        x0, y0, x1, y1 = segment_of(draft, met)
        share = foot_on(x + nearest * dx, y + nearest * dy, x0, y0, x1, y1)[0]
        end = node_on(draft, met, share, max(limits.gap, limits.junction_spacing) * (uniform(rng) < 0.7) + 2)
        if not add_street(draft, node, end, as_int(GROWN)):
            return False
        # Now and then it runs on across the next block, if there are rows to spare.
        if uniform(rng) > 0.25 or draft.touches[STREETS] > 8:
            return True
        node = end
