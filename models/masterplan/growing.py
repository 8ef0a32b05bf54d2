"""Streets that grow, after Sun and Taplin (2018): a section at a time from buds, each inhibiting others near it.

A section is as long as a block is deep. A tip that is inhibited either joins the street ahead, or stays as a close.
"""

import math

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import kernel, lean
from townsmith.core.segments import foot_on
from townsmith.models.geometry import Ground, gradient_of, keeps_clear, ray_meets, value_at
from townsmith.models.masterplan.mesh import CUT, EDGES, SHORT_CUT, Mesh, add_edge, add_node, chain, divide, is_full
from townsmith.models.masterplan.splitting import Grain

_TIP_ROOM, _SNAP, _STUB = 24.0, 18.0, 0.6
_TURNS = (0.0, 0.2, -0.2, 0.42, -0.42, 0.7, -0.7)
_X, _Y, _ANGLE = range(3)
"""The columns of a bud."""


@kernel
def grow_streets(mesh: Mesh, seeds: Floats, grain: Grain, ground: Ground, claims: Floats) -> None:
    """Add streets to a mesh, which includes the real ones.

    Args:
        seeds: (n, 3): x, y and the angle of each bud on the streets that it has, in the order to try them.
        claims: (n, 3): x, y and the area of each place to grow round.
    """
    buds = np.empty((len(seeds) + 2 * len(mesh.points), 3))
    for seed in range(len(seeds)):
        for column in range(3):
            buds[seed, column] = seeds[seed, column]
    tried, count, depth = 0, len(seeds), grain.depth
    while tried < count and not is_full(mesh):
        x, y, angle = buds[tried, _X], buds[tried, _Y], buds[tried, _ANGLE]
        tried, node, sections = tried + 1, -1, 0
        while not is_full(mesh):
            # A street leaves its parent squarely, and then curves toward the way that the field lies.
            curve = 0.3 * grain.bend * math.sin(2 * (value_at(grain.direction, x, y) - angle)) if sections else 0.0
            turns, length = 2 if sections == 0 else len(_TURNS), depth
            heading = _way_on(mesh, x, y, angle + curve, turns, length, depth, ground, claims)
            if math.isnan(heading):
                chance = (0.618034 * tried + grain.balance) % 1
                joins = sections > 2 or chance < (grain.loops if sections else 0.4 * grain.loops)
                if joins and _join(mesh, node, x, y, angle, depth, ground, claims):
                    break
                length = _STUB * depth
                heading = _way_on(mesh, x, y, angle, turns if sections else 0, length, depth, ground, claims)
                if math.isnan(heading):
                    break
            node = _node_at(mesh, x, y) if node < 0 else node
            x, y, angle = x + length * math.cos(heading), y + length * math.sin(heading), heading
            node, sections = _extend(mesh, node, add_node(mesh, x, y), CUT), sections + 1
            if length < depth:
                break
            for side in (-1, 1):
                buds[count, _X], buds[count, _Y], buds[count, _ANGLE] = x, y, angle + side * math.pi / 2
                count += 1


@lean
def _extend(mesh: Mesh, start: int, end: int, kind: int) -> int:
    half = add_edge(mesh, start, end, kind)
    chain(mesh, half, half)
    chain(mesh, half ^ 1, half ^ 1)
    return end


@lean
def _ends(mesh: Mesh, edge: int) -> tuple[float, float, float, float]:
    start, end = mesh.origin[2 * edge], mesh.origin[2 * edge + 1]
    return mesh.points[start, 0], mesh.points[start, 1], mesh.points[end, 0], mesh.points[end, 1]


@lean
def _nearest(mesh: Mesh, x: float, y: float) -> tuple[int, float]:
    nearest, least = 0, np.inf
    for edge in range(mesh.counts[EDGES]):
        x0, y0, x1, y1 = _ends(mesh, edge)
        square = foot_on(x, y, x0, y0, x1, y1)[1]
        if square < least:
            nearest, least = edge, square
    return nearest, math.sqrt(least)


@lean
def _ahead(mesh: Mesh, x: float, y: float, angle: float) -> tuple[int, float]:
    """The edge that a ray meets first, and how far off. It starts a metre on, clear of the streets at its foot."""
    dx, dy, nearest, least = math.cos(angle), math.sin(angle), 0, np.inf
    for edge in range(mesh.counts[EDGES]):
        x0, y0, x1, y1 = _ends(mesh, edge)
        distance = ray_meets(x + dx, y + dy, dx, dy, x0, y0, x1, y1)
        if distance < least:
            nearest, least = edge, distance
    return nearest, least + 1


@lean
def _node_at(mesh: Mesh, x: float, y: float) -> int:
    edge = _nearest(mesh, x, y)[0]
    for node in (mesh.origin[2 * edge], mesh.origin[2 * edge + 1]):
        if math.hypot(mesh.points[node, 0] - x, mesh.points[node, 1] - y) < 1:
            return node
    return mesh.origin[divide(mesh, 2 * edge, x, y)]


@lean
def _is_open(x0: float, y0: float, x1: float, y1: float, ground: Ground, claims: Floats) -> bool:
    for claim in range(len(claims)):
        if foot_on(claims[claim, 0], claims[claim, 1], x0, y0, x1, y1)[1] < claims[claim, 2] / 4:
            return False
    is_gentle = gradient_of(ground.height, x0, y0, x1, y1) <= 0.97 * ground.steepest
    return is_gentle and keeps_clear(ground.to_obstacle, x0, y0, x1, y1, ground.half_width)


@lean
def _way_on(
    mesh: Mesh,
    x: float,
    y: float,
    angle: float,
    turns: int,
    length: float,
    depth: float,
    ground: Ground,
    claims: Floats,
) -> float:
    """The heading nearest to an angle along which a section is not inhibited, or NaN."""
    for turn in range(turns):
        heading = angle + _TURNS[turn]
        x1, y1 = x + length * math.cos(heading), y + length * math.sin(heading)
        middle_x, middle_y = (x + x1) / 2, (y + y1) / 2
        if value_at(ground.room, x1, y1) < _TIP_ROOM or not keeps_clear(
            ground.room, middle_x, middle_y, x1, y1, ground.half_width
        ):
            continue
        if _nearest(mesh, x1, y1)[1] < 0.88 * length or _nearest(mesh, middle_x, middle_y)[1] < 0.42 * length:
            continue
        if _ahead(mesh, x, y, heading)[1] > length + 0.75 * depth and _is_open(x, y, x1, y1, ground, claims):
            return heading
    return np.nan


@lean
def _join(
    mesh: Mesh, node: int, x: float, y: float, angle: float, depth: float, ground: Ground, claims: Floats
) -> bool:
    """Close a loop with the street ahead, if it is near and met nearly squarely. Returns whether it did."""
    for turn in range(5 if node >= 0 else 1):
        heading = angle + _TURNS[turn]
        edge, distance = _ahead(mesh, x, y, heading)
        if not 0.6 * depth < distance < 1.95 * depth:
            continue
        x0, y0, x1, y1 = _ends(mesh, edge)
        dx, dy = math.cos(heading), math.sin(heading)
        end_x, end_y = x + distance * dx, y + distance * dy
        if abs(dx * (x1 - x0) + dy * (y1 - y0)) > 0.55 * math.hypot(x1 - x0, y1 - y0):
            continue
        for corner_x, corner_y in ((x0, y0), (x1, y1)):
            if math.hypot(corner_x - end_x, corner_y - end_y) < _SNAP:
                end_x, end_y = corner_x, corner_y
        middle_x, middle_y = (x + end_x) / 2, (y + end_y) / 2
        inner_x, inner_y = (end_x - x) / 4, (end_y - y) / 4
        if _nearest(mesh, middle_x, middle_y)[1] < min(0.42 * distance, 0.8 * depth) or not _is_open(
            x, y, end_x, end_y, ground, claims
        ):
            continue
        if keeps_clear(ground.room, x + inner_x, y + inner_y, end_x - inner_x, end_y - inner_y, ground.half_width):
            start = _node_at(mesh, x, y) if node < 0 else node
            _extend(mesh, start, _node_at(mesh, end_x, end_y), SHORT_CUT)
            return True
    return False
