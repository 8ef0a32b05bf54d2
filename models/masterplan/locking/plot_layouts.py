"""Lays out buildings of one form on one plot."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.scene import unstack
from townsmith.models.building_rows import (
    COURT,
    DETACHED,
    MANSION,
    PAVILION,
    SEMI_DETACHED,
    TERRACE,
    TOWER,
    WALK_UP,
    corners_of,
    pieces_of,
    rows_along,
)
from townsmith.models.masterplan.flats import TOWER_DEPTH, sections_of
from townsmith.models.masterplan.programme import HomeMix
from townsmith.models.masterplan.rows import as_edges, free_stretches
from townsmith.models.masterplan.standards import Standards

_BY_A_STREET, _HOUSE_DEPTH, _SHORTEST_FLATS, _MARGIN = 24.0, 9.2, 11.0, 2.5


class Order(NamedTuple):
    """What is to be built on one plot."""

    form: int
    """Its place in `FORMS`."""
    storeys: int
    footprint: float = np.inf
    """m², for a pavilion."""


def usual_form(storeys: int, standards: Standards) -> int:
    """For homes of a height."""
    limits = (3, standards.walk_up_storeys, standards.mansion_storeys, standards.court_storeys)
    return (TERRACE, WALK_UP, MANSION, COURT, TOWER)[int(np.searchsorted(np.maximum.accumulate(limits), storeys))]


def usual_storeys(form: int, standards: Standards) -> int:
    """For a form."""
    return (
        2,
        2,
        2,
        standards.walk_up_storeys,
        min(6, standards.mansion_storeys),
        min(6, standards.court_storeys),
        16,
        2,
    )[form]


def footprints_on(land: shapely.Geometry, order: Order, streets: Floats, standards: Standards, mix: HomeMix) -> Shapes:
    """Along the sides that have one of some streets (n, 4) by them, or else the longest. There may be none."""
    is_houses = order.form <= TERRACE
    inside = land if is_houses else land.buffer(-_MARGIN, join_style="mitre")
    sides = outline_segments([inside])[0]
    if not len(sides):
        return np.empty(0, object)
    lines = rows_along(outline_segments([inside.simplify(1.0)])[0])
    middles = corners_of(lines, lines["length"] / 2, 0.0, -3.0, 0.0)[:, 0]
    gaps = nearest_segments(np.ascontiguousarray(middles), streets)[2] if len(streets) else np.full(len(lines), np.inf)
    is_front = gaps < (
        _BY_A_STREET + 8 if order.form in (COURT, PAVILION, TOWER) else min(gaps.min() + 6, _BY_A_STREET)
    )
    lines = lines[np.lexsort((-lines["length"] * (gaps < gaps.min() + 6), ~is_front))[: max(is_front.sum(), 1)]]
    if is_houses:
        tries = [(_HOUSE_DEPTH, standards.back_garden), (_HOUSE_DEPTH, 3.0)]
    else:
        depths = {WALK_UP: (), TOWER: (TOWER_DEPTH,), PAVILION: (min(np.sqrt(order.footprint / 2), 24.0), 15.0)}
        tries = [
            (depth, 0.0) for depth in (*depths.get(order.form, (standards.corridor_depth,)), standards.through_depth)
        ]
    found = []
    for depth, garden in tries[: 1 if order.form == TOWER else None]:
        for inset in (0.02, 1.0):
            rows = _rows(
                lines, as_edges(sides), order, depth, garden, standards.front_garden * is_houses + inset, standards
            )
            found.append(
                (min(rows["length"].sum() * (depth if order.form == PAVILION else 1), order.footprint - 0.01), rows)
            )
    most = max(size for size, _ in found)
    rows = next(rows for size, rows in found if size >= most * (1 if order.form == PAVILION else 0.8))
    if is_houses:
        rows = _houses(rows, order.form, standards)
    elif order.form < TOWER:
        rows = sections_of(rows, mix, standards).bodies
    return shapely.polygons(corners_of(rows, 0.0, rows["length"], 0.0, rows["depth"]))


def _rows(
    lines: NDArray[Any],
    edges: NDArray[Any],
    order: Order,
    depth: float,
    garden: float,
    inset: float,
    standards: Standards,
) -> NDArray[Any]:
    asks, left = pieces_of(lines, np.full(len(lines), -10.0), lines["length"] + 20), order.footprint
    asks["x"], asks["y"] = asks["x"] - inset * asks["dy"], asks["y"] + inset * asks["dx"]
    asks["depth"], asks["form"], asks["sides"] = depth + garden, order.form, 1 + (depth > standards.through_depth)
    rows, shortest = asks[:0], 4.0 if order.form in (DETACHED, SEMI_DETACHED, TERRACE, PAVILION) else _SHORTEST_FLATS
    apart = standards.tower_spacing if order.form == TOWER else 0.0 if garden else standards.privacy
    for place in range(len(asks)):
        start, end = free_stretches(asks[place : place + 1], edges, rows, apart)[0].tolist()
        longest = np.mean(standards.tower_floor) / depth if order.form == TOWER else max(left / depth, shortest)
        if end - start >= (depth - 2 if order.form == TOWER else shortest) and left > 0.01:
            length = min(end - start, longest)
            rows, left = (
                np.concatenate([rows, pieces_of(asks[[place]], np.array([start]), np.array([length]))]),
                left - length * depth,
            )
    rows["depth"] = depth
    return rows


def _houses(rows: NDArray[Any], form: int, standards: Standards) -> NDArray[Any]:
    narrow = standards.terraced_width
    pitch = (standards.detached_frontage, 2 * standards.semi_detached_frontage, narrow)[form]
    counts = np.maximum(np.floor(rows["length"] / pitch + 1e-6), 1).astype(np.int64)
    row, nth = unstack(counts)
    pitches = (rows["length"] / counts)[row]
    lengths = np.minimum(pitches, (1.35 * narrow, 2.1 * narrow, 1.25 * narrow)[form])
    starts = nth * lengths if form == TERRACE else (nth + 0.5) * pitches - lengths / 2
    houses = pieces_of(rows[row], starts, lengths)
    if form != SEMI_DETACHED:
        return houses
    pair, half = unstack(1 + (lengths > 1.6 * narrow))
    widths = (lengths / np.bincount(pair))[pair]
    return pieces_of(houses[pair], half * widths, widths)
