"""The operators: add, link and cut. Each changes the layout at one node, and says whether it found anything to do."""

from townsmith.core.arrays import Ints
from townsmith.core.compiled import as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, uniform
from townsmith.models.streets.layout import (
    PENDING,
    STEPS,
    Layout,
    could_be_lot,
    journal_list,
    lay_section,
    lift_section,
    make_lot,
    void_lot,
)
from townsmith.models.streets.site_tables import BUDS, SectionGraph, SiteTables

_MOST_CELLS_ADDED = 5
"""The most cells that are added in one go."""
_MOST_CELLS_IN_A_LINK = 12
_TURN_CHANCE = 0.1
"""The chance that a new street turns at the end of a cell."""
_NOTHING, _DEAD_END, _LOOP = range(3)


@lean
def add_dwelling(tables: SiteTables, layout: Layout, node: int, rng: Ints) -> bool:
    """One of the node's buds becomes a lot, and inhibits its rivals."""
    bud = BUDS * node + below(rng, as_int(BUDS))
    if not could_be_lot(tables, layout, bud):
        return False
    for rival in listed(tables.bud_rivals, bud):
        void_lot(layout, rival)
    make_lot(layout, bud)
    return True


@lean
def add_cells(tables: SiteTables, layout: Layout, node: int, rng: Ints) -> bool:
    """Lay one to five cells from the node, in a random direction."""
    way = _any_way(tables.graph, layout, node, False, rng)
    return _extend_street(tables, layout, way, 1 + below(rng, as_int(_MOST_CELLS_ADDED)), rng) != _NOTHING


@lean
def link(tables: SiteTables, layout: Layout, node: int, rng: Ints) -> bool:
    """Grow until another street is met. Half the time a street nearby is cut, so that the link replaces it."""
    if (
        _extend_street(
            tables, layout, _any_way(tables.graph, layout, node, False, rng), as_int(_MOST_CELLS_IN_A_LINK), rng
        )
        != _LOOP
    ):
        return False
    if uniform(rng) < 0.5:
        _remove_stretch(
            tables, layout, _any_way(tables.graph, layout, _node_near(tables, layout, node, rng), True, rng), rng
        )
    return True


@lean
def cut(tables: SiteTables, layout: Layout, node: int, rng: Ints) -> bool:
    """Remove a stretch of street, and let up to two new ones try the room that it leaves."""
    graph = tables.graph
    if not _remove_stretch(tables, layout, _any_way(graph, layout, node, True, rng), rng):
        return False
    last = ~journal_list(layout, STEPS)[-1]
    for _ in range(below(rng, as_int(3))):
        node = graph.head[last ^ 1]
        if uniform(rng) < 0.5 or not layout.degree[node]:
            node = _node_near(tables, layout, node, rng)
        _extend_street(
            tables,
            layout,
            _any_way(graph, layout, node, False, rng),
            1 + below(rng, as_int(_MOST_CELLS_IN_A_LINK)),
            rng,
        )
    return True


@lean
def _extend_street(tables: SiteTables, layout: Layout, way: int, cells: int, rng: Ints) -> int:
    """Lay cells one after another, until there are enough or they meet a street or the site's edge."""
    graph, grown = tables.graph, _NOTHING
    for _ in range(cells):
        if way < 0 or layout.built[way >> 1] or not tables.passable[way >> 1]:
            break
        node = as_int(graph.head[way])
        lay_section(graph, layout, way)
        if layout.degree[node] > 1:
            return _LOOP
        grown = _DEAD_END
        way = as_int(tables.onward[way])
        if uniform(rng) < _TURN_CHANCE or (way >= 0 and not tables.passable[way >> 1]):
            way = _any_way(graph, layout, node, False, rng)
    return grown


@lean
def _remove_stretch(tables: SiteTables, layout: Layout, way: int, rng: Ints) -> bool:
    """Remove the cul-de-sac that a way leads into, or some of the loop that it is on. Nothing is ever cut off."""
    if way < 0:
        return False
    graph, tip = tables.graph, way
    while layout.degree[graph.head[tip]] == 2 and not graph.entry[graph.head[tip]]:
        tip = _next_way(graph, layout, tip)
    cells = 1 + below(rng, as_int(_MOST_CELLS_IN_A_LINK))
    if layout.degree[graph.head[tip]] == 1 and not graph.entry[graph.head[tip]]:
        return _shorten_dead_end(tables, layout, as_int(graph.head[tip]), cells) > 0
    if tables.locked[way >> 1] or not _is_on_a_loop(graph, layout, way):
        return False
    lift_section(graph, layout, way)
    _shorten_dead_end(tables, layout, as_int(graph.head[way]), cells - 1)
    if uniform(rng) < 0.5:
        _shorten_dead_end(tables, layout, as_int(graph.head[way ^ 1]), cells - 1)
    return True


@lean
def _shorten_dead_end(tables: SiteTables, layout: Layout, node: int, cells: int) -> int:
    """Shorten a dead end, but never back to an entry. Returns the cells removed."""
    graph = tables.graph
    for removed in range(cells):
        if layout.degree[node] != 1 or graph.entry[node]:
            return removed
        back = as_int(-1)
        for way in listed(graph.ways_out, node):
            if layout.built[way >> 1]:
                back = as_int(way)
        node = as_int(graph.head[back])
        if tables.locked[back >> 1] or layout.degree[node] == 1:
            return removed
        lift_section(graph, layout, back ^ 1)
    return cells


@lean
def _is_on_a_loop(graph: SectionGraph, layout: Layout, way: int) -> bool:
    queue, goal, reached, done = layout.journal[PENDING], graph.head[way ^ 1], 1, 0
    queue[0] = graph.head[way]
    layout.seen[queue[0]] = True
    while done < reached and not layout.seen[goal]:
        for onward in listed(graph.ways_out, queue[done]):
            if layout.built[onward >> 1] and onward >> 1 != way >> 1 and not layout.seen[graph.head[onward]]:
                queue[reached], layout.seen[graph.head[onward]] = graph.head[onward], True
                reached += 1
        done += 1
    found = layout.seen[goal]
    for node in queue[:reached]:
        layout.seen[node] = False
    return found


@inlined
def _next_way(graph: SectionGraph, layout: Layout, way: int) -> int:
    """Through a node with two sections."""
    found = way
    for onward in listed(graph.ways_out, graph.head[way]):
        if layout.built[onward >> 1] and onward >> 1 != way >> 1:
            found = as_int(onward)
    return found


@lean
def _any_way(graph: SectionGraph, layout: Layout, node: int, built: bool, rng: Ints) -> int:
    """A built or an unbuilt way out of a node on the network, or −1."""
    if node < 0 or not layout.degree[node]:
        return -1
    ways = listed(graph.ways_out, node)
    left = below(rng, layout.degree[node] if built else len(ways) - layout.degree[node])
    for way in ways:
        left -= layout.built[way >> 1] == built
        if left < 0:
            return as_int(way)
    return -1


@lean
def _node_near(tables: SiteTables, layout: Layout, node: int, rng: Ints) -> int:
    around = listed(tables.around, node)
    for _ in range(len(around)):
        other = as_int(around[below(rng, as_int(len(around)))])
        if layout.degree[other]:
            return other
    return -1
