"""The genes: add, link and cut. Each changes the layout at one node, and says whether it found anything to do."""

from townsmith.core.arrays import Ints
from townsmith.core.compiled import as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, uniform
from townsmith.models.streets.layout import HOPEFUL, STEPS, Layout, could_be_lot, express, lay, lift, noted, void
from townsmith.models.streets.tissue import BUDS, Network, Tissue

_SHOOT = 5
"""The most cells that are added in one go."""
_LINK = 12
_TURN = 0.1
"""The chance that a shoot turns at the end of a cell."""
_NOTHING, _DEAD_END, _LOOP = range(3)


@lean
def add_dwelling(tissue: Tissue, layout: Layout, node: int, rng: Ints) -> bool:
    """One of the node's buds becomes a lot, and inhibits its rivals."""
    bud = BUDS * node + below(rng, as_int(BUDS))
    if not could_be_lot(tissue, layout, bud):
        return False
    for rival in listed(tissue.bud_rivals, bud):
        void(layout, rival)
    express(layout, bud)
    return True


@lean
def add_cells(tissue: Tissue, layout: Layout, node: int, rng: Ints) -> bool:
    way = _any_way(tissue.network, layout, node, False, rng)
    return _shoot(tissue, layout, way, 1 + below(rng, as_int(_SHOOT)), rng) != _NOTHING


@lean
def link(tissue: Tissue, layout: Layout, node: int, rng: Ints) -> bool:
    """Grow until another street is met. Half the time a street nearby is cut, so that the link replaces it."""
    if _shoot(tissue, layout, _any_way(tissue.network, layout, node, False, rng), as_int(_LINK), rng) != _LOOP:
        return False
    if uniform(rng) < 0.5:
        _prune(tissue, layout, _any_way(tissue.network, layout, _node_near(tissue, layout, node, rng), True, rng), rng)
    return True


@lean
def cut(tissue: Tissue, layout: Layout, node: int, rng: Ints) -> bool:
    """Remove a stretch of street, and let up to two shoots try the room that it leaves."""
    network = tissue.network
    if not _prune(tissue, layout, _any_way(network, layout, node, True, rng), rng):
        return False
    last = ~noted(layout, STEPS)[-1]
    for _ in range(below(rng, as_int(3))):
        node = network.head[last ^ 1]
        if uniform(rng) < 0.5 or not layout.degree[node]:
            node = _node_near(tissue, layout, node, rng)
        _shoot(tissue, layout, _any_way(network, layout, node, False, rng), 1 + below(rng, as_int(_LINK)), rng)
    return True


@lean
def _shoot(tissue: Tissue, layout: Layout, way: int, cells: int, rng: Ints) -> int:
    """Lay cells one after another, until there are enough or they meet a street or the site's edge."""
    network, grown = tissue.network, _NOTHING
    for _ in range(cells):
        if way < 0 or layout.built[way >> 1] or not tissue.passable[way >> 1]:
            break
        node = as_int(network.head[way])
        lay(network, layout, way)
        if layout.degree[node] > 1:
            return _LOOP
        grown = _DEAD_END
        way = as_int(tissue.onward[way])
        if uniform(rng) < _TURN or (way >= 0 and not tissue.passable[way >> 1]):
            way = _any_way(network, layout, node, False, rng)
    return grown


@lean
def _prune(tissue: Tissue, layout: Layout, way: int, rng: Ints) -> bool:
    """Remove the cul-de-sac that a way leads into, or some of the loop that it is on. Nothing is ever cut off."""
    if way < 0:
        return False
    network, tip = tissue.network, way
    while layout.degree[network.head[tip]] == 2 and not network.entry[network.head[tip]]:
        tip = _next_way(network, layout, tip)
    cells = 1 + below(rng, as_int(_LINK))
    if layout.degree[network.head[tip]] == 1 and not network.entry[network.head[tip]]:
        return _retreat(tissue, layout, as_int(network.head[tip]), cells) > 0
    if tissue.locked[way >> 1] or not _is_on_a_loop(network, layout, way):
        return False
    lift(network, layout, way)
    _retreat(tissue, layout, as_int(network.head[way]), cells - 1)
    if uniform(rng) < 0.5:
        _retreat(tissue, layout, as_int(network.head[way ^ 1]), cells - 1)
    return True


@lean
def _retreat(tissue: Tissue, layout: Layout, node: int, cells: int) -> int:
    """Shorten a dead end, but never back to an entry. Returns the cells removed."""
    network = tissue.network
    for removed in range(cells):
        if layout.degree[node] != 1 or network.entry[node]:
            return removed
        back = as_int(-1)
        for way in listed(network.ways_out, node):
            if layout.built[way >> 1]:
                back = as_int(way)
        node = as_int(network.head[back])
        if tissue.locked[back >> 1] or layout.degree[node] == 1:
            return removed
        lift(network, layout, back ^ 1)
    return cells


@lean
def _is_on_a_loop(network: Network, layout: Layout, way: int) -> bool:
    queue, goal, reached, done = layout.journal[HOPEFUL], network.head[way ^ 1], 1, 0
    queue[0] = network.head[way]
    layout.seen[queue[0]] = True
    while done < reached and not layout.seen[goal]:
        for onward in listed(network.ways_out, queue[done]):
            if layout.built[onward >> 1] and onward >> 1 != way >> 1 and not layout.seen[network.head[onward]]:
                queue[reached], layout.seen[network.head[onward]] = network.head[onward], True
                reached += 1
        done += 1
    found = layout.seen[goal]
    for node in queue[:reached]:
        layout.seen[node] = False
    return found


@inlined
def _next_way(network: Network, layout: Layout, way: int) -> int:
    """Through a node with two sections."""
    found = way
    for onward in listed(network.ways_out, network.head[way]):
        if layout.built[onward >> 1] and onward >> 1 != way >> 1:
            found = as_int(onward)
    return found


@lean
def _any_way(network: Network, layout: Layout, node: int, built: bool, rng: Ints) -> int:
    """A built or an unbuilt way out of a node on the network, or −1."""
    if node < 0 or not layout.degree[node]:
        return -1
    ways = listed(network.ways_out, node)
    left = below(rng, layout.degree[node] if built else len(ways) - layout.degree[node])
    for way in ways:
        left -= layout.built[way >> 1] == built
        if left < 0:
            return as_int(way)
    return -1


@lean
def _node_near(tissue: Tissue, layout: Layout, node: int, rng: Ints) -> int:
    around = listed(tissue.around, node)
    for _ in range(len(around)):
        other = as_int(around[below(rng, as_int(len(around)))])
        if layout.degree[other]:
            return other
    return -1
