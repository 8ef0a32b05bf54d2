"""Keeps a layout's distances and fitness up to date as it changes, one section or dwelling at a time."""

from townsmith.core.arrays import Ints
from townsmith.core.compiled import as_bool, as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.models.streets.distance_table import HOMES, ONE, ROWS, SPARE, TOTAL, Distances, Homes, straightness_of
from townsmith.models.streets.rerouting import reroute
from townsmith.models.streets.tissue import BUDS, Network


@lean
def fitness(network: Network, table: Distances) -> float:
    """Dwellings × their mean straightness, leaving out pairs in one cul-de-sac."""
    homes = table.counts[HOMES]
    total, pairs = table.counts[TOTAL], homes * (homes - 1) // 2
    for row in range(table.counts[ROWS]):
        if table.degree[row] == 1:
            within = _gather_cul_de_sac(network, table, table.node_of[row])
            pairs -= within * (within - 1) // 2
            for home in range(1, within):
                x, y, start = table.chosen.x[home], table.chosen.y[home], table.chosen.row[home]
                total -= _straightness_from(x, y, table.between[start], network.connectors, table.chosen, as_int(home))
    return homes * total / (pairs * ONE) if pairs else 0.0


@lean
def add_home(network: Network, table: Distances, bud: int) -> None:
    homes, last, row = table.homes, table.counts[HOMES], table.row_of[bud // BUDS]
    x, y = network.bud_x[bud], network.bud_y[bud]
    table.counts[TOTAL] += _straightness_from(x, y, table.between[row], network.connectors, homes, last)
    homes.x[last], homes.y[last], homes.row[last] = x, y, row
    table.home_of[bud], table.bud_of[last] = last, bud
    table.counts[HOMES] += 1


@lean
def remove_home(network: Network, table: Distances, bud: int) -> None:
    table.counts[HOMES] -= 1
    homes, last, home = table.homes, table.counts[HOMES], table.home_of[bud]
    x, y, row = homes.x[home], homes.y[home], homes.row[home]
    homes.x[home], homes.y[home], homes.row[home] = homes.x[last], homes.y[last], homes.row[last]
    table.bud_of[home] = table.bud_of[last]
    table.home_of[table.bud_of[home]], table.home_of[bud] = home, -1
    table.counts[TOTAL] -= _straightness_from(x, y, table.between[row], network.connectors, homes, last)


@lean
def join(network: Network, table: Distances, way: int) -> None:
    """Add a section, along a way that starts on the network."""
    start, end, length = table.row_of[network.head[way ^ 1]], table.row_of[network.head[way]], network.length[way >> 1]
    if end >= 0:
        table.counts[TOTAL] += reroute(network, table, start, end, length, as_bool(True), as_int(0))
    else:
        if table.counts[SPARE]:
            table.counts[SPARE] -= 1
            end = table.spare[table.counts[SPARE]]
        else:
            end = table.counts[ROWS]
            table.counts[ROWS] += 1
        table.row_of[network.head[way]], table.node_of[end] = end, network.head[way]
        for row in range(table.counts[ROWS]):
            table.between[end, row] = table.between[row, end] = table.between[start, row] + length
        table.between[end, end] = 0
    table.joined[way >> 1] = True
    table.degree[start] += 1
    table.degree[end] += 1


@lean
def sever(network: Network, table: Distances, way: int) -> None:
    """Remove a section that lies on a loop, or along a way that leads to a dead end with no dwelling."""
    start, end = table.row_of[network.head[way ^ 1]], table.row_of[network.head[way]]
    table.joined[way >> 1] = False
    table.degree[start] -= 1
    table.degree[end] -= 1
    if table.degree[end]:
        table.counts[TOTAL] += reroute(network, table, start, end, network.length[way >> 1], as_bool(False), as_int(0))
    else:
        table.row_of[network.head[way]] = table.node_of[end] = -1
        table.spare[table.counts[SPARE]] = end
        table.counts[SPARE] += 1


@lean
def _straightness_from(x: float, y: float, distances: Ints, connectors: int, homes: Homes, count: int) -> int:
    """The sum from one dwelling to the first `count` of a list."""
    total = 0
    for home in range(count):
        total += straightness_of(homes.x[home] - x, homes.y[home] - y, distances[homes.row[home]] + connectors)
    return total


@inlined
def _choose(table: Distances, place: int, home: int) -> None:
    chosen, homes = table.chosen, table.homes
    chosen.x[place], chosen.y[place], chosen.row[place] = homes.x[home], homes.y[home], homes.row[home]


@inlined
def _gather_cul_de_sac(network: Network, table: Distances, node: int) -> int:
    """Choose the dwellings from a dead end back to the first junction, or none if an entry comes first."""
    chosen, came = 0, -1
    while table.degree[table.row_of[node]] < 3:
        if network.entry[node]:
            return 0
        for bud in range(BUDS * node, BUDS * node + BUDS):
            if table.home_of[bud] >= 0:
                _choose(table, chosen, table.home_of[bud])
                chosen += 1
        for way in listed(network.ways_out, node):
            if table.joined[way >> 1] and way >> 1 != came:
                node, came = network.head[way], way >> 1
                break
    return chosen
