"""The verify operator for lots: a quick estimate of each lot's area, so that growth counts no lot that is too small.

Rays from the dwelling stop at a kerb, at the land's edge, or halfway to a neighbour. The polygon through their ends
lies just inside the Voronoi lot.
"""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import as_float32, as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.models.streets.distance_table import DWELLINGS, DistanceTable, delete_dwelling
from townsmith.models.streets.layout import (
    GAINED,
    PENDING,
    STEPS,
    TURNING_CIRCLE_PENALTY,
    Layout,
    add_to_journal,
    journal_list,
    turn_penalty,
    withdraw_lot,
)
from townsmith.models.streets.site_tables import BUDS, RAY_X, RAY_Y, RAYS, SiteTables

_TRIANGLE = np.sin(2 * np.pi / RAYS) / 2


@lean
def void_small_lots(tables: SiteTables, layout: Layout, distances: DistanceTable) -> bool:
    """Void the lots that the change in the journal leaves too small, its own first. Says whether there were any."""
    graph, dwellings = tables.graph, distances.counts[DWELLINGS]
    for index in range(layout.journal_sizes[GAINED] - 1, -1, -1):
        _void_if_too_small(tables, layout, distances, as_int(layout.journal[GAINED, index]))
    for bud in journal_list(layout, GAINED):
        _queue_lots_near(tables, layout, as_int(bud // BUDS), graph.bud_x[bud], graph.bud_y[bud])
    for way in journal_list(layout, STEPS):
        node = graph.head[way if way >= 0 else ~way ^ 1]
        _queue_lots_near(tables, layout, as_int(node), tables.lot_limits.node_x[node], tables.lot_limits.node_y[node])
    for bud in journal_list(layout, GAINED):
        layout.seen[bud] = False
    for bud in journal_list(layout, PENDING):
        if layout.seen[bud]:
            layout.seen[bud] = False
            _void_if_too_small(tables, layout, distances, as_int(bud))
    layout.journal_sizes[PENDING] = 0
    return distances.counts[DWELLINGS] < dwellings


@inlined
def _void_if_too_small(tables: SiteTables, layout: Layout, distances: DistanceTable, bud: int) -> None:
    if estimate_lot_area(tables, layout, bud) < tables.lot_limits.least_area:
        withdraw_lot(layout, bud)
        delete_dwelling(tables.graph, distances, bud)


@lean
def _queue_lots_near(tables: SiteTables, layout: Layout, near: int, x: float, y: float) -> None:
    graph = tables.graph
    for node in listed(tables.lot_limits.in_sight, near):
        if layout.degree[node]:
            for bud in range(BUDS * node, BUDS * node + BUDS):
                if layout.lot[bud] and not layout.seen[bud]:
                    dx, dy = graph.bud_x[bud] - x, graph.bud_y[bud] - y
                    if dx * dx + dy * dy < tables.lot_limits.influence**2:
                        layout.seen[bud] = True
                        add_to_journal(layout, PENDING, bud)


@lean
def estimate_lot_area(tables: SiteTables, layout: Layout, bud: int) -> float:
    """The area in m² of the lot on a bud, a little under what its Voronoi lot will have."""
    graph, limits, nearness = tables.graph, tables.lot_limits, layout.nearness
    x, y = graph.bud_x[bud], graph.bud_y[bud]
    for ray in range(RAYS):
        nearness[ray] = limits.edge_nearness[bud, ray]
    for node in listed(limits.in_sight, bud // BUDS):
        if not layout.degree[node]:
            continue
        for other in range(BUDS * node, BUDS * node + BUDS):
            if layout.lot[other] and other != bud:
                dx, dy = graph.bud_x[other] - x, graph.bud_y[other] - y
                scale = as_float32(2) / (dx * dx + dy * dy)
                for ray in range(RAYS):
                    nearness[ray] = max(nearness[ray], scale * (dx * RAY_X[ray] + dy * RAY_Y[ray]))
        dx, dy = limits.node_x[node] - x, limits.node_y[node] - y
        if dx * dx + dy * dy < limits.influence**2:
            if turn_penalty(graph, layout, as_int(node)) >= TURNING_CIRCLE_PENALTY:
                _stop_at_circle(nearness, dx, dy, limits.turning_radius)
            for way in listed(graph.ways_out, node):
                if layout.built[way >> 1] and way & 1:
                    end = graph.head[way]
                    _stop_at_kerb(nearness, dx, dy, limits.node_x[end] - x, limits.node_y[end] - y, limits.kerb)
    area = 0.0
    for ray in range(RAYS):
        area += 1 / (nearness[ray - 1] * nearness[ray])
    return area * _TRIANGLE


@inlined
def _stop_at_circle(nearness: Floats, x: float, y: float, radius: float) -> None:
    outside = x * x + y * y - radius * radius
    for ray in range(RAYS):
        along = x * RAY_X[ray] + y * RAY_Y[ray]
        if along * along > outside:
            nearness[ray] = max(nearness[ray], (along + np.sqrt(along * along - outside)) / outside)


@inlined
def _stop_at_kerb(nearness: Floats, ax: float, ay: float, bx: float, by: float, kerb: float) -> None:
    length = np.sqrt((bx - ax) * (bx - ax) + (by - ay) * (by - ay))
    ux, uy = (bx - ax) / length, (by - ay) / length
    offset, start = ay * ux - ax * uy, ax * ux + ay * uy
    if abs(offset) > kerb:
        scale = as_float32(1) / (offset - kerb if offset > 0 else offset + kerb)
        for ray in range(RAYS):
            near, along = scale * (RAY_Y[ray] * ux - RAY_X[ray] * uy), RAY_X[ray] * ux + RAY_Y[ray] * uy
            hits = (along >= (start - kerb) * near) & (along <= (start + length + kerb) * near)
            nearness[ray] = max(nearness[ray], near if hits else as_float32(0))
