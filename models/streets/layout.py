"""A layout in the making, with a journal of the change being tried, so that it can be scored or rolled back."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_bool, as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below
from townsmith.models.streets.distance_table import (
    DistanceTable,
    delete_dwelling,
    delete_section,
    insert_dwelling,
    insert_section,
)
from townsmith.models.streets.site_tables import BUDS, RAYS, SectionGraph, SiteTables

STEPS, LOST, GAINED, PENDING = _JOURNAL_LISTS = range(4)
"""The journal's lists. A step is a way that was laid, or ~way for one that was lifted. The others hold buds."""
NOW, BEFORE = _MOMENTS = range(2)
"""What `charged_length` holds: its value with the change in the journal, and without."""
TURNING_CIRCLE_PENALTY = 4
"""The least `turn_penalty` of a node with a turning circle."""


class Layout(NamedTuple):
    """Which sections are built and which buds are lots. Kernels change it in place."""

    built: Bools
    """Whether each section is a street."""
    degree: Ints
    """The built sections at each node."""
    lot: Bools
    """Whether each bud is a lot."""
    journal: Ints
    """(lists, n): a row for each of `STEPS`, `LOST`, `GAINED` and `PENDING`."""
    journal_sizes: Ints
    """How long each of the journal's lists is."""
    charged_length: Ints
    """The length of street with the penalties for bends and dead ends, in integer units: `NOW` and `BEFORE`."""
    seen: Bools
    """Working space, all false between calls."""
    nearness: Floats
    """Working space: 1 ÷ the length of each ray."""


def new_layout(graph: SectionGraph) -> Layout:
    """A layout with no streets and no lots."""
    buds = len(graph.bud_x)
    return Layout(
        built=np.zeros(len(graph.length), np.bool_),
        degree=np.zeros(len(graph.entry), np.int32),
        lot=np.zeros(buds, np.bool_),
        journal=np.zeros((len(_JOURNAL_LISTS), buds + len(graph.head)), np.int32),
        journal_sizes=np.zeros(len(_JOURNAL_LISTS), np.int64),
        charged_length=np.zeros(len(_MOMENTS), np.int64),
        seen=np.zeros(buds, np.bool_),
        nearness=np.zeros(RAYS, np.float32),
    )


@inlined
def journal_list(layout: Layout, which: int) -> Ints:
    """A view of the journal's `STEPS`, its lots `LOST` or `GAINED`, or the buds `PENDING` a check."""
    return layout.journal[which, : layout.journal_sizes[which]]


@inlined
def add_to_journal(layout: Layout, which: int, value: int) -> None:
    """Append a step or a bud to one of the journal's lists."""
    layout.journal[which, layout.journal_sizes[which]] = value
    layout.journal_sizes[which] += 1


@lean
def turn_penalty(graph: SectionGraph, layout: Layout, node: int) -> int:
    """The extra sections that a node counts as: two for each 45° of a bend, and four for a dead end."""
    sections = TURNING_CIRCLE_PENALTY * (layout.degree[node] == 1)
    if layout.degree[node] == 2:
        turn = 0
        for way in listed(graph.ways_out, node):
            if layout.built[way >> 1]:
                turn = graph.heading[way] - turn
        sections = 2 * abs(turn % 8 - 4)
    return sections


@lean
def _node_charge(graph: SectionGraph, layout: Layout, node: int) -> int:
    """A turning circle that is cut short, and a junction just inside an entry, are last resorts."""
    sections = turn_penalty(graph, layout, node)
    unwelcome = (
        graph.by_entry[node] if layout.degree[node] >= 3 else sections >= TURNING_CIRCLE_PENALTY and graph.tight[node]
    )
    return sections + 3 * TURNING_CIRCLE_PENALTY * unwelcome


@lean
def _set_section(graph: SectionGraph, layout: Layout, way: int, built: bool) -> None:
    start, end, change = as_int(graph.head[way ^ 1]), as_int(graph.head[way]), 1 if built else -1
    before = _node_charge(graph, layout, start) + _node_charge(graph, layout, end)
    layout.built[way >> 1] = built
    layout.degree[start] += change
    layout.degree[end] += change
    after = _node_charge(graph, layout, start) + _node_charge(graph, layout, end)
    layout.charged_length[NOW] += change * graph.length[way >> 1] + (after - before) * graph.section


@lean
def lay_section(graph: SectionGraph, layout: Layout, way: int) -> None:
    """Build a section, along a way that starts on the network."""
    _set_section(graph, layout, way, as_bool(True))
    add_to_journal(layout, STEPS, way)


@lean
def lift_section(graph: SectionGraph, layout: Layout, way: int) -> None:
    """Remove a section on a loop, or along a way that leads to a dead end, which takes its lots with it."""
    _set_section(graph, layout, way, as_bool(False))
    add_to_journal(layout, STEPS, ~way)
    if not layout.degree[graph.head[way]]:
        for bud in range(BUDS * graph.head[way], BUDS * graph.head[way] + BUDS):
            void_lot(layout, bud)


@inlined
def void_lot(layout: Layout, bud: int) -> None:
    """Make a bud void, if it is a lot."""
    if layout.lot[bud]:
        layout.lot[bud] = False
        add_to_journal(layout, LOST, bud)


@lean
def withdraw_lot(layout: Layout, bud: int) -> None:
    """Void a lot after `update_lots`, when it may be one that the change itself gained."""
    gained = journal_list(layout, GAINED)
    for index in range(len(gained)):
        if gained[index] == bud:
            gained[index], layout.lot[bud] = gained[-1], False
            layout.journal_sizes[GAINED] -= 1
            break
    void_lot(layout, bud)


@inlined
def make_lot(layout: Layout, bud: int) -> None:
    """Make a void bud a lot. Its rivals must be void."""
    layout.lot[bud] = True
    add_to_journal(layout, GAINED, bud)


@lean
def could_be_lot(tables: SiteTables, layout: Layout, bud: int) -> bool:
    """Whether a void bud could be a lot, were no other lot in the way."""
    clear = layout.degree[bud // BUDS] > 0 and tables.lot_fits[bud] and not layout.lot[bud]
    if clear:
        for section in listed(tables.sections_over, bud):
            if layout.built[section]:
                clear = False
                break
    return clear


@lean
def streets_are_sound(tables: SiteTables, layout: Layout) -> bool:
    """The verify operator: no new section has a rival, no new junction is too near another, and there is no stub."""
    graph = tables.graph
    for way in journal_list(layout, STEPS):
        for node in (graph.head[max(way, ~way)], graph.head[max(way, ~way) ^ 1]):
            if _has_a_stub(tables, layout, as_int(node)):
                return False
        if way < 0 or not layout.built[way >> 1]:
            continue
        for rival in listed(tables.section_rivals, way >> 1):
            if layout.built[rival]:
                return False
        for node in (graph.head[way], graph.head[way ^ 1]):
            if layout.degree[node] >= 3:
                for other in listed(tables.too_near, node):
                    if layout.degree[other] >= 3:
                        return False
    return True


@lean
def _has_a_stub(tables: SiteTables, layout: Layout, node: int) -> bool:
    """Whether a single section at this node joins a turning circle to another, or a dead end to a junction."""
    graph = tables.graph
    turns = turn_penalty(graph, layout, node) >= TURNING_CIRCLE_PENALTY
    if graph.entry[node] or not (turns or layout.degree[node] >= 3):
        return False
    for way in listed(graph.ways_out, node):
        other = as_int(graph.head[way])
        if layout.built[way >> 1] and not (tables.locked[way >> 1] or graph.entry[other]):
            fewest = min(layout.degree[node], layout.degree[other])
            most = max(layout.degree[node], layout.degree[other])
            if (fewest == 1 and most >= 3) or (turns and turn_penalty(graph, layout, other) >= TURNING_CIRCLE_PENALTY):
                return True
    return False


@lean
def update_lots(tables: SiteTables, layout: Layout, rng: Ints) -> None:
    """Void the lots under new streets. Then let every bud that the change has freed be a lot, in random order."""
    for way in journal_list(layout, STEPS):
        if way >= 0 and layout.built[way >> 1]:
            for bud in listed(tables.buds_under, way >> 1):
                void_lot(layout, bud)
    for way in journal_list(layout, STEPS):
        if way < 0:
            _consider(tables, layout, listed(tables.buds_under, ~way >> 1))
        else:
            for bud in range(BUDS * tables.graph.head[way], BUDS * tables.graph.head[way] + BUDS):
                _consider_one(tables, layout, as_int(bud))
    for bud in journal_list(layout, LOST):
        _consider(tables, layout, listed(tables.bud_rivals, bud))

    pending = journal_list(layout, PENDING)
    for left in range(len(pending), 0, -1):
        drawn = below(rng, left)
        bud, pending[drawn] = pending[drawn], pending[left - 1]
        layout.seen[bud] = False
        for rival in listed(tables.bud_rivals, bud):
            if layout.lot[rival]:
                break
        else:
            make_lot(layout, bud)
    layout.journal_sizes[PENDING] = 0


@lean
def _consider(tables: SiteTables, layout: Layout, buds: Ints) -> None:
    for bud in buds:
        if layout.degree[bud // BUDS]:
            _consider_one(tables, layout, as_int(bud))


@lean
def _consider_one(tables: SiteTables, layout: Layout, bud: int) -> None:
    if not layout.seen[bud] and could_be_lot(tables, layout, bud):
        layout.seen[bud] = True
        add_to_journal(layout, PENDING, bud)


@lean
def commit(layout: Layout) -> None:
    """Keep the change that was being tried, and empty the journal."""
    layout.charged_length[BEFORE] = layout.charged_length[NOW]
    for which in range(len(layout.journal_sizes)):
        layout.journal_sizes[which] = 0


@lean
def roll_back(graph: SectionGraph, layout: Layout) -> None:
    """Undo the change in the journal. The distances are left alone: see `replay`."""
    for bud in journal_list(layout, GAINED):
        layout.lot[bud] = False
    for bud in journal_list(layout, LOST):
        layout.lot[bud] = True
    for way in journal_list(layout, STEPS)[::-1]:
        _set_section(graph, layout, as_int(max(way, ~way)), way < 0)
    commit(layout)


@lean
def replay(graph: SectionGraph, layout: Layout, distances: DistanceTable, forwards: bool) -> None:
    """Carry the journal over to the distances, or take it out of them again."""
    for bud in journal_list(layout, LOST if forwards else GAINED):
        delete_dwelling(graph, distances, as_int(bud))
    steps = journal_list(layout, STEPS)
    for index in range(len(steps)):
        way = as_int(steps[index] if forwards else ~steps[len(steps) - 1 - index])
        if way >= 0:
            insert_section(graph, distances, way)
        else:
            delete_section(graph, distances, ~way)
    for bud in journal_list(layout, GAINED if forwards else LOST):
        insert_dwelling(graph, distances, as_int(bud))
