"""The street distances and the fitness of a layout, kept up to date one section or dwelling at a time.

Distances and each pair's straightness are whole numbers. So nothing drifts, and a change is undone by its opposite.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_bool, as_float32, as_int, as_int32, inlined, lean
from townsmith.core.lists import listed
from townsmith.models.streets.site_tables import BUDS, UNITS_A_METRE, SectionGraph

ONE = 2**24
"""The straightness of a straight route."""
_SCALE = as_float32(ONE * UNITS_A_METRE)
ROWS, SPARE, DWELLINGS, TOTAL = _COUNTS = range(4)
"""What `counts` holds: rows ever used, rows now free, dwellings, and the sum of straightness over all their pairs."""
_NO_ROUTE = as_int32(2**30)
_SIDE, _FAR, _GATE_IN, _GATE_OUT, _GATE_LENGTH, _FRESH, _STACK, _STACK_FARS, _DWELLINGS_AT = _WORK_ROWS = range(9)
"""The rows of the working space."""
_IS_NEAR, _IS_FAR, _NEITHER = range(3)


class DwellingList(NamedTuple):
    """A packed list of dwellings: where each stands in metres, and its node's row in the distance table."""

    x: Floats
    y: Floats
    row: Ints


class DistanceTable(NamedTuple):
    """The distance between every two nodes on a layout's streets, and the straightness of its dwellings' routes."""

    between: Ints
    """(rows, rows). Each node on a street has a row, and rows are reused."""
    row_of: Ints
    """By node, or −1 for one on no street."""
    node_of: Ints
    """By row, or −1 for a free row."""
    spare: Ints
    """The free rows."""
    joined: Bools
    """By section: whether the distances count it."""
    degree: Ints
    """By row."""
    dwellings: DwellingList
    dwelling_of: Ints
    """By bud: its place in `dwellings`, or −1."""
    bud_of: Ints
    counts: Ints
    """See `ROWS`, `SPARE`, `DWELLINGS` and `TOTAL`."""
    chosen: DwellingList
    """This and the rest are working space."""
    at_row: Floats
    work: Ints


def new_distance_table(graph: SectionGraph, root: int, rows: int) -> DistanceTable:
    """For a layout that is only the node `root` as yet, and may grow to `rows` nodes.

    Memory is touched only as it is used.
    """
    nodes, buds = len(graph.entry), len(graph.bud_x)

    def empty_list() -> DwellingList:
        return DwellingList(np.zeros(buds, np.float32), np.zeros(buds, np.float32), np.zeros(buds, np.uint32))

    table = DistanceTable(
        between=np.zeros((rows, rows), np.int32),
        row_of=np.full(nodes, -1, np.int32),
        node_of=np.full(rows, -1, np.int32),
        spare=np.zeros(rows, np.int32),
        joined=np.zeros(len(graph.length), np.bool_),
        degree=np.zeros(rows, np.int32),
        dwellings=empty_list(),
        dwelling_of=np.full(buds, -1, np.int32),
        bud_of=np.zeros(buds, np.int32),
        counts=np.zeros(len(_COUNTS), np.int64),
        chosen=empty_list(),
        at_row=np.zeros((rows, BUDS, 2), np.float32),
        work=np.zeros((len(_WORK_ROWS), len(graph.head)), np.int32),
    )
    table.row_of[root], table.node_of[0], table.counts[ROWS] = 0, root, 1
    return table


@inlined
def straightness_of(dx: float, dy: float, route: int) -> int:
    """Straight distance ÷ `route`, as a share of `ONE`. `dx` and `dy` are in metres, and `route` in integer units."""
    return as_int32(np.sqrt(dx * dx + dy * dy) * _SCALE / as_float32(as_int32(route)))


@lean
def fitness(graph: SectionGraph, table: DistanceTable) -> float:
    """Dwellings × their mean straightness, leaving out pairs in one cul-de-sac."""
    dwellings = table.counts[DWELLINGS]
    total, pairs = table.counts[TOTAL], dwellings * (dwellings - 1) // 2
    for row in range(table.counts[ROWS]):
        if table.degree[row] == 1:
            within = _gather_cul_de_sac(graph, table, table.node_of[row])
            pairs -= within * (within - 1) // 2
            for dwelling in range(1, within):
                x, y, start = table.chosen.x[dwelling], table.chosen.y[dwelling], table.chosen.row[dwelling]
                total -= _straightness_from(
                    x, y, table.between[start], graph.connectors, table.chosen, as_int(dwelling)
                )
    return dwellings * total / (pairs * ONE) if pairs else 0.0


@lean
def insert_dwelling(graph: SectionGraph, table: DistanceTable, bud: int) -> None:
    """Count a dwelling on a bud whose node is on a street, with its routes to all the others."""
    dwellings, last, row = table.dwellings, table.counts[DWELLINGS], table.row_of[bud // BUDS]
    x, y = graph.bud_x[bud], graph.bud_y[bud]
    table.counts[TOTAL] += _straightness_from(x, y, table.between[row], graph.connectors, dwellings, last)
    dwellings.x[last], dwellings.y[last], dwellings.row[last] = x, y, row
    table.dwelling_of[bud], table.bud_of[last] = last, bud
    table.counts[DWELLINGS] += 1


@lean
def delete_dwelling(graph: SectionGraph, table: DistanceTable, bud: int) -> None:
    """Stop counting the dwelling on a bud. The last in the list takes its place."""
    table.counts[DWELLINGS] -= 1
    dwellings, last, dwelling = table.dwellings, table.counts[DWELLINGS], table.dwelling_of[bud]
    x, y, row = dwellings.x[dwelling], dwellings.y[dwelling], dwellings.row[dwelling]
    dwellings.x[dwelling] = dwellings.x[last]
    dwellings.y[dwelling] = dwellings.y[last]
    dwellings.row[dwelling] = dwellings.row[last]
    table.bud_of[dwelling] = table.bud_of[last]
    table.dwelling_of[table.bud_of[dwelling]], table.dwelling_of[bud] = dwelling, -1
    table.counts[TOTAL] -= _straightness_from(x, y, table.between[row], graph.connectors, dwellings, last)


@lean
def insert_section(graph: SectionGraph, table: DistanceTable, way: int) -> None:
    """Add a section, along a way that starts on the network."""
    start = table.row_of[graph.head[way ^ 1]]
    end = table.row_of[graph.head[way]]
    length = graph.length[way >> 1]
    if end >= 0:
        table.counts[TOTAL] += reroute(graph, table, start, end, length, as_bool(True), as_int(0))
    else:
        if table.counts[SPARE]:
            table.counts[SPARE] -= 1
            end = table.spare[table.counts[SPARE]]
        else:
            end = table.counts[ROWS]
            table.counts[ROWS] += 1
        table.row_of[graph.head[way]], table.node_of[end] = end, graph.head[way]
        for row in range(table.counts[ROWS]):
            table.between[end, row] = table.between[row, end] = table.between[start, row] + length
        table.between[end, end] = 0
    table.joined[way >> 1] = True
    table.degree[start] += 1
    table.degree[end] += 1


@lean
def delete_section(graph: SectionGraph, table: DistanceTable, way: int) -> None:
    """Remove a section that lies on a loop, or along a way that leads to a dead end with no dwelling."""
    start, end = table.row_of[graph.head[way ^ 1]], table.row_of[graph.head[way]]
    table.joined[way >> 1] = False
    table.degree[start] -= 1
    table.degree[end] -= 1
    if table.degree[end]:
        table.counts[TOTAL] += reroute(graph, table, start, end, graph.length[way >> 1], as_bool(False), as_int(0))
    else:
        table.row_of[graph.head[way]] = table.node_of[end] = -1
        table.spare[table.counts[SPARE]] = end
        table.counts[SPARE] += 1


@lean
def _straightness_from(x: float, y: float, routes: Ints, connectors: int, dwellings: DwellingList, count: int) -> int:
    """The sum from one dwelling to the first `count` of a list."""
    total = 0
    for dwelling in range(count):
        total += straightness_of(
            dwellings.x[dwelling] - x, dwellings.y[dwelling] - y, routes[dwellings.row[dwelling]] + connectors
        )
    return total


@inlined
def _choose(table: DistanceTable, place: int, dwelling: int) -> None:
    chosen, dwellings = table.chosen, table.dwellings
    chosen.x[place] = dwellings.x[dwelling]
    chosen.y[place] = dwellings.y[dwelling]
    chosen.row[place] = dwellings.row[dwelling]


@inlined
def _gather_cul_de_sac(graph: SectionGraph, table: DistanceTable, node: int) -> int:
    """Choose the dwellings from a dead end back to the first junction, or none if an entry comes first."""
    chosen, came = 0, -1
    while table.degree[table.row_of[node]] < 3:
        if graph.entry[node]:
            return 0
        for bud in range(BUDS * node, BUDS * node + BUDS):
            if table.dwelling_of[bud] >= 0:
                _choose(table, chosen, table.dwelling_of[bud])
                chosen += 1
        for way in listed(graph.ways_out, node):
            if table.joined[way >> 1] and way >> 1 != came:
                node, came = graph.head[way], way >> 1
                break
    return chosen


@lean
def reroute(
    graph: SectionGraph, table: DistanceTable, start: int, end: int, length: int, opening: bool, enough: int
) -> int:
    """The change in the sum of straightness when one section on a loop opens or closes.

    Only routes from a near node, whose best way to the section's end is through it, to a far node, whose best way to
    its start is, can change. A new route leaves the near nodes by some section, a gate, and both its halves are already
    known. Walking back from the start, each near node's changed routes are among those of the node before it, so few
    others are looked at.

    Args:
        start, end: The rows of the section's nodes.
        length: The section's, in integer units.
        opening: If false, the section must be marked as not `joined` already.
        enough: At 0 the distances are updated. Otherwise they are left alone, and the sum stops at this size.
    """
    between, work = table.between, table.work
    side, far, fresh, dwellings_at = work[_SIDE], work[_FAR], work[_FRESH], work[_DWELLINGS_AT]
    fars = _take_sides(table, start, end, length + opening)
    if opening:
        work[_GATE_IN, 0], work[_GATE_OUT, 0], work[_GATE_LENGTH, 0], gates = start, end, length, 1
    else:
        gates = _find_gates(graph, table)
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
        for dwelling in range(dwellings_at[row]):
            x, y = table.at_row[row, dwelling, 0], table.at_row[row, dwelling, 1]
            for index in range(changed):
                other = np.uint32(far[index])
                for second in range(dwellings_at[other]):
                    dx, dy = table.at_row[other, second, 0] - x, table.at_row[other, second, 1] - y
                    change += straightness_of(dx, dy, fresh[index] + graph.connectors)
                    change -= straightness_of(dx, dy, old[other] + graph.connectors)
        if not enough:
            for index in range(changed):
                old[far[index]] = between[far[index], row] = fresh[index]
        for way in listed(graph.ways_out, table.node_of[row]):
            if changed and table.joined[way >> 1]:
                behind = table.row_of[graph.head[way]]
                if side[behind] == _IS_NEAR and between[start, behind] == old[start] + graph.length[way >> 1]:
                    side[behind] = _NEITHER
                    work[_STACK, depth], work[_STACK_FARS, depth] = behind, changed
                    depth += 1
    return change


@lean
def _take_sides(table: DistanceTable, start: int, end: int, margin: int) -> int:
    """Sort the nodes into near and far, and list each one's dwellings. Returns how many are far."""
    side, dwellings_at, fars = table.work[_SIDE], table.work[_DWELLINGS_AT], 0
    for row in range(table.counts[ROWS]):
        lead, side[row], dwellings_at[row] = table.between[end, row] - table.between[start, row], _NEITHER, 0
        if table.node_of[row] >= 0 and abs(lead) >= margin:
            side[row] = _IS_NEAR if lead > 0 else _IS_FAR
            table.work[_FAR, fars] = row
            fars += lead < 0
    dwellings = table.dwellings
    for dwelling in range(table.counts[DWELLINGS]):
        row = dwellings.row[dwelling]
        table.at_row[row, dwellings_at[row], 0], table.at_row[row, dwellings_at[row], 1] = (
            dwellings.x[dwelling],
            dwellings.y[dwelling],
        )
        dwellings_at[row] += 1
    return fars


@lean
def _find_gates(graph: SectionGraph, table: DistanceTable) -> int:
    work, gates = table.work, 0
    for row in range(table.counts[ROWS]):
        if work[_SIDE, row] == _IS_NEAR:
            for way in listed(graph.ways_out, table.node_of[row]):
                if table.joined[way >> 1] and work[_SIDE, table.row_of[graph.head[way]]] != _IS_NEAR:
                    work[_GATE_IN, gates], work[_GATE_OUT, gates] = row, table.row_of[graph.head[way]]
                    work[_GATE_LENGTH, gates] = graph.length[way >> 1]
                    gates += 1
    return gates
