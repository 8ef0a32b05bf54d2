"""The grid that bends to the site: each piece of land is cut in two by a street, until all are blocks.

Many cuts are tried for each piece, square to its edges or along them, or on from a street that stops at it. The best
leaves both parts a whole number of blocks deep, meets its streets at right angles, and makes crossroads.
"""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_int, inlined, kernel, lean
from townsmith.core.segments import foot_on
from townsmith.models.geometry import Ground, Lattice, gradient_of, keeps_clear, ray_meets, value_at
from townsmith.models.masterplan.mesh import (
    CLOSED,
    CUT,
    OUTSIDE,
    SHORT_CUT,
    Mesh,
    add_edge,
    chain,
    divide,
    is_full,
)

_TRIED, _CLOSEST_TRIES, _DRAWN_FROM = 110, 4.0, 45.0
_NEAREST_JUNCTION, _STAGGER = 14.0, 32.0
"""Metres along a street between two junctions: the least, and what is comfortable."""
_X, _Y, _AREA = range(3)
"""The columns of a claim."""


class Grain(NamedTuple):
    """What a genome asks of the streets. Lengths run between centre lines."""

    depth: float
    length: float
    direction: Lattice
    """Radians: the way that blocks should lie."""
    density: Lattice
    """From 0 to 1. Blocks are a little smaller where it is high."""
    balance: float
    """The share of a piece that a cut should leave on one side."""
    bend: float
    """From 0 to 1: how readily a street bends to meet both its ends squarely."""
    bow: float
    """The share of a long street's length by which its middle is set aside, to make a crescent."""
    loops: float
    """From 0 to 1: how readily a growing street joins another."""
    crossroads: float
    """From 0 to 1: how much a street gains by carrying on from one that stops."""
    centre_x: float
    centre_y: float
    """A place that streets are drawn to pass through."""


class _Face(NamedTuple):
    """A piece of land, anticlockwise. Its corners include the junctions along its sides."""

    halves: Ints
    x: Floats
    y: Floats
    sides: Floats
    """(n, 3): the direction and the length of the side that leaves each corner."""
    part_x: Floats
    part_y: Floats
    claims: Floats
    """(n, 3): the places, and areas, that want a block to themselves."""


class _Cut(NamedTuple):
    cost: float
    start: int
    x0: float
    y0: float
    end: int
    x1: float
    y1: float
    bend_x: float
    bend_y: float
    """Where it bends, or its middle."""


@kernel
def split_into_blocks(mesh: Mesh, faces: Ints, grain: Grain, ground: Ground, claims: Floats) -> None:
    """Add streets to a mesh, within the faces that have these half-edges.

    Args:
        claims: (n, 3): x, y and the area of each park, school or the like.
    """
    room = len(mesh.points) + 4
    queue, waiting = np.empty(2 * room, np.int64), len(faces)
    halves, work, inside = np.empty(room, np.int64), np.empty((4, room)), np.empty((len(claims), 3))
    sides = np.empty((room, 3))
    for place in range(waiting):
        queue[place] = faces[place]
    done = 0
    while done < waiting and not is_full(mesh):
        half, corners, held = queue[done], 0, 0
        while corners == 0 or half != queue[done]:
            node = mesh.origin[half]
            halves[corners], work[0, corners], work[1, corners] = half, mesh.points[node, 0], mesh.points[node, 1]
            half, corners = mesh.following[half], corners + 1
        done += 1
        for claim in range(len(claims)):
            if _contains(work[0], work[1], corners, claims[claim, _X], claims[claim, _Y]):
                for column in range(3):
                    inside[held, column] = claims[claim, column]
                held += 1
        for i in range(corners):
            across, up = work[0, (i + 1) % corners] - work[0, i], work[1, (i + 1) % corners] - work[1, i]
            length = math.hypot(across, up)
            sides[i, 0], sides[i, 1], sides[i, 2] = across / length, up / length, length
        face = _Face(halves[:corners], work[0, :corners], work[1, :corners], sides, work[2], work[3], inside[:held])
        cut = _best_cut(mesh, face, grain, ground)
        if cut.cost < np.inf:
            queue[waiting] = _make(mesh, face, cut, grain.depth)
            queue[waiting + 1] = queue[waiting] ^ 1
            waiting += 2


@lean
def _contains(xs: Floats, ys: Floats, count: int, x: float, y: float) -> bool:
    inside = False
    for i in range(count):
        j = i + 1 if i + 1 < count else 0
        if (ys[i] > y) != (ys[j] > y) and x < xs[i] + (y - ys[i]) * (xs[j] - xs[i]) / (ys[j] - ys[i]):
            inside = not inside
    return inside


@lean
def _measures(xs: Floats, ys: Floats, count: int, dx: float, dy: float) -> tuple[float, float, float]:
    """A polygon's area, and its extents along a unit direction and across it."""
    area, first, last, left, right = 0.0, np.inf, -np.inf, -np.inf, np.inf
    for i in range(count):
        j = i + 1 if i + 1 < count else 0
        area += xs[i] * ys[j] - xs[j] * ys[i]
        along, across = xs[i] * dx + ys[i] * dy, ys[i] * dx - xs[i] * dy
        first, last, left, right = min(first, along), max(last, along), max(left, across), min(right, across)
    return area / 2, last - first, left - right


@inlined
def _side(face: _Face, place: int) -> tuple[float, float, float]:
    """The direction and length of the side that leaves a corner."""
    i = np.uint64(place if place < len(face.x) else place - len(face.x))
    return face.sides[i, 0], face.sides[i, 1], face.sides[i, 2]


@inlined
def _is_within(dx: float, dy: float, reach: float) -> bool:
    """`hypot` is slow, and most offsets are plainly too long."""
    return abs(dx) < reach and abs(dy) < reach and math.hypot(dx, dy) < reach


@lean
def _best_cut(mesh: Mesh, face: _Face, grain: Grain, ground: Ground) -> _Cut:
    """Its cost is infinite if the face is a block already, or no street can cross it."""
    count, best = len(face.x), _Cut(np.inf, as_int(0), 0.0, 0.0, as_int(0), 0.0, 0.0, 0.0, 0.0)
    area, box, length, main_x, main_y, perimeter, x, y = 0.0, np.inf, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        dx, dy, side = _side(face, i)
        area, along, across = _measures(face.x, face.y, count, dx, dy)
        perimeter, x, y = (
            perimeter + side,
            x + side * (face.x[i] + dx * side / 2),
            y + side * (face.y[i] + dy * side / 2),
        )
        if along * across < box:
            box, length, main_x, main_y = along * across, max(along, across), dx, dy
    x, y = x / perimeter, y / perimeter
    slack, claimed = 1 - value_at(grain.density, x, y), 0.0
    depth, wanted = grain.depth * (1 + 0.06 * slack), grain.length * (0.9 + 0.2 * slack)
    for claim in range(len(face.claims)):
        claimed += face.claims[claim, _AREA]
    if claimed > 0:
        if area < claimed + 0.9 * depth**2 or (len(face.claims) == 1 and area < 1.3 * claimed):
            return best
    elif area / length < 1.6 * depth and box / length < 1.95 * depth and length < 1.3 * wanted:
        return best

    lie = value_at(grain.direction, x, y)
    sizes = (depth, wanted, math.cos(lie), math.sin(lie))
    spacing = max(perimeter / _TRIED, _CLOSEST_TRIES)
    for i in range(count):
        dx, dy, side = _side(face, i)
        # Of the four ways that the face lies, the nearest to square from this side.
        turns = round((math.atan2(dx, -dy) - math.atan2(main_y, main_x)) / (math.pi / 2))
        lying = math.atan2(main_y, main_x) + turns * math.pi / 2
        back_x, back_y, _ = _side(face, i + count - 1)
        node, steps = mesh.origin[face.halves[i]], max(int(side / spacing), 2)
        square = math.atan2(dx, -dy)
        for step in range(steps):
            for option in range(5 if step == 0 else 2 if ground.steepest == np.inf else 8):
                if option < 2:
                    angle = lying if option else square
                    if option and abs(math.sin(lying - square)) < 0.01:
                        continue
                elif step:
                    angle = square + 0.3 * (option // 2) * (1 - 2 * (option % 2))
                elif option == 2:
                    angle = math.atan2(mesh.heading[node, 1], mesh.heading[node, 0])
                    if mesh.heading[node, 0] == 0 and mesh.heading[node, 1] == 0:
                        continue
                else:
                    angle = math.atan2(back_y, back_x) if option == 3 else math.atan2(-dy, -dx)
                x0, y0 = face.x[i] + dx * side * step / steps, face.y[i] + dy * side * step / steps
                cut = _try(mesh, face, i, x0, y0, math.cos(angle), math.sin(angle), sizes, grain, ground, best.cost)
                if cut.cost < best.cost:
                    best = cut
    return best


@lean
def _hit(face: _Face, x: float, y: float, dx: float, dy: float) -> tuple[int, float]:
    side, distance, count = 0, np.inf, len(face.x)
    for i in range(count):
        j = i + 1 if i + 1 < count else 0
        own = ray_meets(x, y, dx, dy, face.x[i], face.y[i], face.x[j], face.y[j])
        if own < distance:
            side, distance = i, own
    return side, distance


@lean
def _try(
    mesh: Mesh,
    face: _Face,
    start: int,
    x0: float,
    y0: float,
    dx: float,
    dy: float,
    sizes: tuple[float, float, float, float],
    grain: Grain,
    ground: Ground,
    to_beat: float,
) -> _Cut:
    """A street from a place on one side, to wherever it meets another."""
    none, depth = _Cut(np.inf, start, 0.0, 0.0, start, 0.0, 0.0, 0.0, 0.0), sizes[0]
    sharpest = 0.68 if ground.steepest == np.inf else 0.85
    if _junction_cost(mesh, face, start, x0, y0, dx, dy, sharpest, 0.0) == np.inf:
        return none
    end, length = _hit(face, x0, y0, dx, dy)
    if not 0.55 * depth < length < np.inf:
        return none
    bend_x, bend_y, (side_x, side_y, _) = x0 + dx * length / 2, y0 + dy * length / 2, _side(face, end)
    skew, is_bent = abs(dx * side_x + dy * side_y), False
    x1, y1 = x0 + dx * length, y0 + dy * length
    if length > 1.5 * depth and 0.1 < skew < 0.55 * grain.bend:
        end, rest = _hit(face, bend_x, bend_y, side_y, -side_x)
        x1, y1, is_bent = bend_x + side_y * rest, bend_y - side_x * rest, True
    for corner in (end, (end + 1) % len(face.x)):
        if _is_within(face.x[corner] - x1, face.y[corner] - y1, min(_NEAREST_JUNCTION, 0.1 * length)):
            end, x1, y1 = corner, face.x[corner], face.y[corner]
    if not is_bent:
        aside = min(grain.bow * length, 0.3 * depth) * (length > 2.5 * depth) * (1 if dx + dy > 0 else -1)
        bend_x, bend_y = (x0 + x1) / 2 - aside * dy, (y0 + y1) / 2 + aside * dx
    last = math.hypot(bend_x - x1, bend_y - y1)
    if end == start or not 0.25 * depth < last < np.inf:
        return none
    first, onward = math.hypot(bend_x - x0, bend_y - y0), 0.45 * grain.crossroads
    cost = _junction_cost(mesh, face, start, x0, y0, (bend_x - x0) / first, (bend_y - y0) / first, sharpest, onward)
    cost += _junction_cost(mesh, face, end, x1, y1, (bend_x - x1) / last, (bend_y - y1) / last, sharpest, onward)
    cost += 0.45 * min(math.sqrt(foot_on(grain.centre_x, grain.centre_y, x0, y0, x1, y1)[1]) / _DRAWN_FROM, 1.0)
    if cost >= to_beat:
        return none
    cut = _Cut(cost, start, x0, y0, end, x1, y1, bend_x, bend_y)
    cost += _parts_cost(face, cut, sizes, grain.balance, to_beat - cost)
    if cost >= to_beat or _brushes_a_corner(face, cut, 0.6 * depth):
        return none
    for x, y in ((x0, y0), (x1, y1)):
        if not keeps_clear(ground.to_obstacle, x, y, bend_x, bend_y, ground.half_width):
            return none
        if ground.steepest < np.inf:
            over = gradient_of(ground.height, x, y, bend_x, bend_y) / ground.steepest - 0.97
            cost += 0.0 if over < 0 else 0.35 + over
    return _Cut(cost, start, x0, y0, end, x1, y1, bend_x, bend_y)


@lean
def _junction_cost(
    mesh: Mesh, face: _Face, place: int, x: float, y: float, dx: float, dy: float, sharpest: float, onward: float
) -> float:
    """Of a street that leaves a point on a side, into the face. `sharpest` is the cosine of the least angle.

    One that carries on from another gains `onward`.
    """
    count, kind = len(face.x), mesh.kind[face.halves[place] >> 1]
    side_x, side_y, length = _side(face, place)
    along, before = math.hypot(x - face.x[place], y - face.y[place]), (place + count - 1) % count
    if kind == CLOSED:
        return np.inf
    if along > 0:
        skew, gap = abs(dx * side_x + dy * side_y), min(along, length - along)
        if skew > sharpest or gap < _NEAREST_JUNCTION:
            return np.inf
        return 1.3 * skew**2 + 0.3 * skew * (skew < 0.1) + 0.5 * max(1 - gap / _STAGGER, 0.0)
    node = mesh.origin[face.halves[place]]
    carries_on = mesh.heading[node, 0] * dx + mesh.heading[node, 1] * dy
    kind_before = mesh.kind[face.halves[before] >> 1]
    if max(kind, kind_before) >= OUTSIDE and (kind != kind_before or carries_on < 0.8):
        return np.inf
    back_x, back_y, _ = _side(face, before)
    ahead = math.atan2(side_x * dy - side_y * dx, side_x * dx + side_y * dy) % (2 * math.pi)
    whole = math.atan2(side_y * back_x - side_x * back_y, -side_x * back_x - side_y * back_y) % (2 * math.pi)
    least = min(ahead, whole - ahead)
    if least < math.acos(sharpest):
        return np.inf
    return 1.3 * max(math.cos(least), 0.0) ** 2 - (onward if carries_on > 0.93 else 0.06 if whole > 3.3 else 0.0)


@lean
def _brushes_a_corner(face: _Face, cut: _Cut, room: float) -> bool:
    """Whether it passes a corner so closely that no row of buildings would fit between."""
    for i in range(len(face.x)):
        x, y = face.x[i], face.y[i]
        if _is_within(x - cut.x0, y - cut.y0, 1.45 * room) or _is_within(x - cut.x1, y - cut.y1, 1.45 * room):
            continue
        first = foot_on(x, y, cut.x0, cut.y0, cut.bend_x, cut.bend_y)[1]
        if min(first, foot_on(x, y, cut.x1, cut.y1, cut.bend_x, cut.bend_y)[1]) < (0.7 * room) ** 2:
            return True
    return False


@lean
def _misfit(metres: float, depth: float) -> float:
    """How ill a width divides into blocks. Too shallow loses a row of buildings, and too deep only wastes land."""
    rows = max(int(metres / depth), 1)
    ratio = metres / (rows * depth)
    return 3.5 * (1 - ratio) if ratio < 1 else min(1.1 * (ratio - 1), 3.5 * (1 - metres / ((rows + 1) * depth)))


@lean
def _parts_cost(face: _Face, cut: _Cut, sizes: tuple[float, float, float, float], balance: float, most: float) -> float:
    """Infinite as soon as it is plainly more than `most`."""
    depth, wanted, lie_x, lie_y = sizes
    length, count = math.hypot(cut.x1 - cut.x0, cut.y1 - cut.y0), len(face.x)
    dx, dy = (cut.x1 - cut.x0) / length, (cut.y1 - cut.y0) / length
    lies_along, xs, ys = (dx * lie_x + dy * lie_y) ** 2, face.part_x, face.part_y
    cost, whole, area = 0.0, 0.0, 0.0
    for part in range(2):
        first, last = (cut.start, cut.end) if part == 0 else (cut.end, cut.start)
        xs[0], ys[0], xs[2], ys[2] = (cut.x1, cut.y1, cut.x0, cut.y0) if part == 0 else (cut.x0, cut.y0, cut.x1, cut.y1)
        xs[1], ys[1], corners = cut.bend_x, cut.bend_y, 3
        while first != last:
            first = first + 1 if first + 1 < count else 0
            xs[corners], ys[corners], corners = face.x[first], face.y[first], corners + 1
        area, along, across = _measures(xs, ys, corners, dx, dy)
        if area < 0.6 * depth**2 or area / max(along, across) < 0.55 * depth:
            return np.inf
        claimed = 0.0
        for claim in range(len(face.claims)):
            if _contains(xs, ys, corners, face.claims[claim, _X], face.claims[claim, _Y]):
                claimed += face.claims[claim, _AREA]
        own = min(_misfit(across, depth) + 0.4 * (1 - lies_along), _misfit(along, depth) + 0.4 * lies_along)
        own += 0.7 * max(1 - max(along, across) / (0.72 * wanted), 0.0)
        if area < claimed + 1.2 * depth**2 and claimed > 0:
            own = 6 * (1 - area / claimed) + 0.5 if area < claimed else 0.8 * (area / claimed - 1)
        if claimed > 0:
            own += 2.5 * max(1 - min(along, across) / (0.7 * math.sqrt(claimed)), 0.0)
        cost, whole = cost + own / 2 + 0.45 * (1 - area / (along * across)), whole + area
        if cost > most + 1e-6:
            return np.inf
    return cost + 0.6 * abs((area / whole if dx + dy > 0 else 1 - area / whole) - balance)


@lean
def _make(mesh: Mesh, face: _Face, cut: _Cut, depth: float) -> int:
    """Returns a half-edge of the new street."""
    leaving, arriving = face.halves[cut.start], face.halves[cut.end]
    if cut.x0 != face.x[cut.start] or cut.y0 != face.y[cut.start]:
        leaving = divide(mesh, leaving, cut.x0, cut.y0)
    if cut.x1 != face.x[cut.end] or cut.y1 != face.y[cut.end]:
        arriving = divide(mesh, arriving, cut.x1, cut.y1)
    start, end, length = mesh.origin[leaving], mesh.origin[arriving], math.hypot(cut.x1 - cut.x0, cut.y1 - cut.y0)
    half = add_edge(mesh, start, end, SHORT_CUT if length < 1.4 * depth else CUT)
    before_start, before_end = mesh.preceding[leaving], mesh.preceding[arriving]
    chain(mesh, before_start, half)
    chain(mesh, half, arriving)
    chain(mesh, before_end, half ^ 1)
    chain(mesh, half ^ 1, leaving)
    for node in (start, end):
        x, y = mesh.points[node, 0] - cut.bend_x, mesh.points[node, 1] - cut.bend_y
        mesh.heading[node, 0], mesh.heading[node, 1] = x / math.hypot(x, y), y / math.hypot(x, y)
    if math.hypot(cut.bend_x - (cut.x0 + cut.x1) / 2, cut.bend_y - (cut.y0 + cut.y1) / 2) > 1e-6:
        divide(mesh, half, cut.bend_x, cut.bend_y)
    return half
