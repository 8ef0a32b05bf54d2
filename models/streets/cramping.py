"""The verify operator for lots: a quick estimate of each lot's area, so that growth counts no lot that is too small.

Rays from the dwelling stop at a kerb, at the land's edge, or halfway to a neighbour. The polygon through their ends
lies just inside the Voronoi lot.
"""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.compiled import as_float32, as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.models.streets.distance_table import HOMES, Distances
from townsmith.models.streets.distances import remove_home
from townsmith.models.streets.layout import GAINED, HOPEFUL, STEPS, TURNING, Layout, awkwardness, note, noted, withdraw
from townsmith.models.streets.tissue import BUDS, RAYS, Tissue

RAY_X = np.cos(2 * np.pi * (np.arange(RAYS) + 0.5) / RAYS).astype(np.float32)
RAY_Y = np.sin(2 * np.pi * (np.arange(RAYS) + 0.5) / RAYS).astype(np.float32)
_TRIANGLE = np.sin(2 * np.pi / RAYS) / 2


@lean
def void_cramped_lots(tissue: Tissue, layout: Layout, table: Distances) -> bool:
    """Void the lots that the change in the journal leaves too small, its own first. Says whether there were any."""
    network, homes = tissue.network, table.counts[HOMES]
    for index in range(layout.entries[GAINED] - 1, -1, -1):
        _verify(tissue, layout, table, as_int(layout.journal[GAINED, index]))
    for bud in noted(layout, GAINED):
        _gather(tissue, layout, as_int(bud // BUDS), network.bud_x[bud], network.bud_y[bud])
    for way in noted(layout, STEPS):
        node = network.head[way if way >= 0 else ~way ^ 1]
        _gather(tissue, layout, as_int(node), tissue.room.node_x[node], tissue.room.node_y[node])
    for bud in noted(layout, GAINED):
        layout.seen[bud] = False
    for bud in noted(layout, HOPEFUL):
        if layout.seen[bud]:
            layout.seen[bud] = False
            _verify(tissue, layout, table, as_int(bud))
    layout.entries[HOPEFUL] = 0
    return table.counts[HOMES] < homes


@inlined
def _verify(tissue: Tissue, layout: Layout, table: Distances, bud: int) -> None:
    if lot_area(tissue, layout, bud) < tissue.room.least_area:
        withdraw(layout, bud)
        remove_home(tissue.network, table, bud)


@lean
def _gather(tissue: Tissue, layout: Layout, near: int, x: float, y: float) -> None:
    network = tissue.network
    for node in listed(tissue.room.in_sight, near):
        if layout.degree[node]:
            for bud in range(BUDS * node, BUDS * node + BUDS):
                if layout.lot[bud] and not layout.seen[bud]:
                    dx, dy = network.bud_x[bud] - x, network.bud_y[bud] - y
                    if dx * dx + dy * dy < tissue.room.influence**2:
                        layout.seen[bud] = True
                        note(layout, HOPEFUL, bud)


@lean
def lot_area(tissue: Tissue, layout: Layout, bud: int) -> float:
    network, room, nearness = tissue.network, tissue.room, layout.nearness
    x, y = network.bud_x[bud], network.bud_y[bud]
    for ray in range(RAYS):
        nearness[ray] = room.edge_nearness[bud, ray]
    for node in listed(room.in_sight, bud // BUDS):
        if not layout.degree[node]:
            continue
        for other in range(BUDS * node, BUDS * node + BUDS):
            if layout.lot[other] and other != bud:
                dx, dy = network.bud_x[other] - x, network.bud_y[other] - y
                scale = as_float32(2) / (dx * dx + dy * dy)
                for ray in range(RAYS):
                    nearness[ray] = max(nearness[ray], scale * (dx * RAY_X[ray] + dy * RAY_Y[ray]))
        dx, dy = room.node_x[node] - x, room.node_y[node] - y
        if dx * dx + dy * dy < room.influence**2:
            if awkwardness(network, layout, as_int(node)) >= TURNING:
                _stop_at_circle(nearness, dx, dy, room.turning_radius)
            for way in listed(network.ways_out, node):
                if layout.built[way >> 1] and way & 1:
                    end = network.head[way]
                    _stop_at_kerb(nearness, dx, dy, room.node_x[end] - x, room.node_y[end] - y, room.kerb)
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
