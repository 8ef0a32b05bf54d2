"""What opening or closing one section on a loop does to the routes between dwellings.

Only routes from a near node, whose best way to the section's end is through it, to a far node, whose best way to its
start is, can change. A new route leaves the near nodes by some gate, and both its halves are already known. Walking
back from the start, each near node's changed routes are among those of the node before it, so few others are looked at.
"""

import numpy as np

from townsmith.core.compiled import as_int32, lean
from townsmith.core.lists import listed
from townsmith.models.streets.distance_table import HOMES, ROWS, Distances, straightness_of
from townsmith.models.streets.tissue import Network

_NO_ROUTE = as_int32(2**30)
_SIDE, _FAR, _GATE_IN, _GATE_OUT, _GATE_LENGTH, _FRESH, _STACK, _STACK_FARS, _HOMES_AT = range(9)
"""The rows of the working space."""
_IS_NEAR, _IS_FAR, _NEITHER = range(3)


@lean
def reroute(network: Network, table: Distances, start: int, end: int, length: int, opening: bool, enough: int) -> int:
    """The change in the sum of straightness. A closing section must be marked as not joined.

    With `enough` at 0 the distances are updated. Otherwise they are left alone, and the sum stops at that size.
    """
    between, work = table.between, table.work
    side, far, fresh, homes_at = work[_SIDE], work[_FAR], work[_FRESH], work[_HOMES_AT]
    fars = _take_sides(table, start, end, length + opening)
    if opening:
        work[_GATE_IN, 0], work[_GATE_OUT, 0], work[_GATE_LENGTH, 0], gates = start, end, length, 1
    else:
        gates = _find_gates(network, table)
    work[_STACK, 0], work[_STACK_FARS, 0], depth, change = start, fars, 1, 0
    while depth and (not enough or abs(change) < enough):
        depth -= 1
        row, fars, changed = work[_STACK, depth], work[_STACK_FARS, depth], 0
        old = between[row]
        for index in range(fars):
            fresh[index] = old[np.uint32(far[index])] if opening else _NO_ROUTE
        for gate in range(gates):
            to_gate = as_int32(old[work[_GATE_IN, gate]] + work[_GATE_LENGTH, gate])
            beyond = between[work[_GATE_OUT, gate]]
            for index in range(fars):
                fresh[index] = min(fresh[index], as_int32(to_gate + beyond[np.uint32(far[index])]))
        for index in range(fars):
            other = far[index]
            if fresh[index] != old[other]:
                far[index], far[changed], fresh[changed] = far[changed], other, fresh[index]
                changed += 1
        for home in range(homes_at[row]):
            x, y = table.at_row[row, home, 0], table.at_row[row, home, 1]
            for index in range(changed):
                other = np.uint32(far[index])
                for second in range(homes_at[other]):
                    dx, dy = table.at_row[other, second, 0] - x, table.at_row[other, second, 1] - y
                    change += straightness_of(dx, dy, fresh[index] + network.connectors)
                    change -= straightness_of(dx, dy, old[other] + network.connectors)
        if not enough:
            for index in range(changed):
                old[far[index]] = between[far[index], row] = fresh[index]
        for way in listed(network.ways_out, table.node_of[row]):
            if changed and table.joined[way >> 1]:
                behind = table.row_of[network.head[way]]
                if side[behind] == _IS_NEAR and between[start, behind] == old[start] + network.length[way >> 1]:
                    side[behind] = _NEITHER
                    work[_STACK, depth], work[_STACK_FARS, depth] = behind, changed
                    depth += 1
    return change


@lean
def _take_sides(table: Distances, start: int, end: int, margin: int) -> int:
    """Sort the nodes into near and far, and list each one's dwellings. Returns how many are far."""
    side, homes_at, fars = table.work[_SIDE], table.work[_HOMES_AT], 0
    for row in range(table.counts[ROWS]):
        lead, side[row], homes_at[row] = table.between[end, row] - table.between[start, row], _NEITHER, 0
        if table.node_of[row] >= 0 and abs(lead) >= margin:
            side[row] = _IS_NEAR if lead > 0 else _IS_FAR
            table.work[_FAR, fars] = row
            fars += lead < 0
    homes = table.homes
    for home in range(table.counts[HOMES]):
        row = homes.row[home]
        table.at_row[row, homes_at[row], 0], table.at_row[row, homes_at[row], 1] = homes.x[home], homes.y[home]
        homes_at[row] += 1
    return fars


@lean
def _find_gates(network: Network, table: Distances) -> int:
    work, gates = table.work, 0
    for row in range(table.counts[ROWS]):
        if work[_SIDE, row] == _IS_NEAR:
            for way in listed(network.ways_out, table.node_of[row]):
                if table.joined[way >> 1] and work[_SIDE, table.row_of[network.head[way]]] != _IS_NEAR:
                    work[_GATE_IN, gates], work[_GATE_OUT, gates] = row, table.row_of[network.head[way]]
                    work[_GATE_LENGTH, gates] = network.length[way >> 1]
                    gates += 1
    return gates
