"""A layout in the making, with a journal of the change being tried, so that it can be scored or taken back."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_bool, as_int, inlined, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below
from townsmith.models.streets.distance_table import Distances
from townsmith.models.streets.distances import add_home, join, remove_home, sever
from townsmith.models.streets.tissue import BUDS, RAYS, Network, Tissue

STEPS, LOST, GAINED, HOPEFUL = range(4)
"""The journal's lists. A step is a way that was laid, or ~way for one that was lifted. The others hold buds."""
TURNING = 4
"""The least awkwardness of a node with a turning circle."""


class Layout(NamedTuple):
    built: Bools
    degree: Ints
    lot: Bools
    """Whether each bud is a lot."""
    journal: Ints
    """(4, n)"""
    entries: Ints
    """How long each of the journal's lists is."""
    outlay: Ints
    """The length of street with an allowance for bends and dead ends: now, and before the change."""
    seen: Bools
    """Working space, all false between calls."""
    nearness: Floats
    """Working space: 1 ÷ the length of each ray."""


def new_layout(network: Network) -> Layout:
    buds = len(network.bud_x)
    return Layout(
        built=np.zeros(len(network.length), np.bool_),
        degree=np.zeros(len(network.entry), np.int32),
        lot=np.zeros(buds, np.bool_),
        journal=np.zeros((4, buds + len(network.head)), np.int32),
        entries=np.zeros(4, np.int64),
        outlay=np.zeros(2, np.int64),
        seen=np.zeros(buds, np.bool_),
        nearness=np.zeros(RAYS, np.float32),
    )


@inlined
def noted(layout: Layout, which: int) -> Ints:
    return layout.journal[which, : layout.entries[which]]


@inlined
def note(layout: Layout, which: int, value: int) -> None:
    layout.journal[which, layout.entries[which]] = value
    layout.entries[which] += 1


@lean
def awkwardness(network: Network, layout: Layout, node: int) -> int:
    """In sections: two for each 45° of a bend, and four for a dead end."""
    sections = TURNING * (layout.degree[node] == 1)
    if layout.degree[node] == 2:
        turn = 0
        for way in listed(network.ways_out, node):
            if layout.built[way >> 1]:
                turn = network.heading[way] - turn
        sections = 2 * abs(turn % 8 - 4)
    return sections


@lean
def _node_outlay(network: Network, layout: Layout, node: int) -> int:
    """A turning circle that is cut short, and a junction just inside an entry, are last resorts."""
    sections = awkwardness(network, layout, node)
    unwelcome = network.by_entry[node] if layout.degree[node] >= 3 else sections >= TURNING and network.tight[node]
    return sections + 3 * TURNING * unwelcome


@lean
def _set_section(network: Network, layout: Layout, way: int, built: bool) -> None:
    start, end, change = as_int(network.head[way ^ 1]), as_int(network.head[way]), 1 if built else -1
    before = _node_outlay(network, layout, start) + _node_outlay(network, layout, end)
    layout.built[way >> 1] = built
    layout.degree[start] += change
    layout.degree[end] += change
    after = _node_outlay(network, layout, start) + _node_outlay(network, layout, end)
    layout.outlay[0] += change * network.length[way >> 1] + (after - before) * network.section


@lean
def lay(network: Network, layout: Layout, way: int) -> None:
    """Build a section, along a way that starts on the network."""
    _set_section(network, layout, way, as_bool(True))
    note(layout, STEPS, way)


@lean
def lift(network: Network, layout: Layout, way: int) -> None:
    """Remove a section on a loop, or along a way that leads to a dead end, which takes its lots with it."""
    _set_section(network, layout, way, as_bool(False))
    note(layout, STEPS, ~way)
    if not layout.degree[network.head[way]]:
        for bud in range(BUDS * network.head[way], BUDS * network.head[way] + BUDS):
            void(layout, bud)


@inlined
def void(layout: Layout, bud: int) -> None:
    if layout.lot[bud]:
        layout.lot[bud] = False
        note(layout, LOST, bud)


@lean
def withdraw(layout: Layout, bud: int) -> None:
    """Void a lot after `differentiate`, when it may be one that the change itself gained."""
    gained = noted(layout, GAINED)
    for index in range(len(gained)):
        if gained[index] == bud:
            gained[index], layout.lot[bud] = gained[-1], False
            layout.entries[GAINED] -= 1
            break
    void(layout, bud)


@inlined
def express(layout: Layout, bud: int) -> None:
    layout.lot[bud] = True
    note(layout, GAINED, bud)


@lean
def could_be_lot(tissue: Tissue, layout: Layout, bud: int) -> bool:
    """Whether only other lots might be in the way."""
    clear = layout.degree[bud // BUDS] > 0 and tissue.fertile[bud] and not layout.lot[bud]
    if clear:
        for section in listed(tissue.sections_over, bud):
            if layout.built[section]:
                clear = False
                break
    return clear


@lean
def streets_are_sound(tissue: Tissue, layout: Layout) -> bool:
    """The verify operator: no new section has a rival, no new junction is too near another, and there is no stub."""
    network = tissue.network
    for way in noted(layout, STEPS):
        for node in (network.head[max(way, ~way)], network.head[max(way, ~way) ^ 1]):
            if _has_a_stub(tissue, layout, as_int(node)):
                return False
        if way < 0 or not layout.built[way >> 1]:
            continue
        for rival in listed(tissue.section_rivals, way >> 1):
            if layout.built[rival]:
                return False
        for node in (network.head[way], network.head[way ^ 1]):
            if layout.degree[node] >= 3:
                for other in listed(tissue.too_near, node):
                    if layout.degree[other] >= 3:
                        return False
    return True


@lean
def _has_a_stub(tissue: Tissue, layout: Layout, node: int) -> bool:
    """Whether a single section at this node joins a turning circle to another, or a dead end to a junction."""
    network = tissue.network
    turns = awkwardness(network, layout, node) >= TURNING
    if network.entry[node] or not (turns or layout.degree[node] >= 3):
        return False
    for way in listed(network.ways_out, node):
        other = as_int(network.head[way])
        if layout.built[way >> 1] and not (tissue.locked[way >> 1] or network.entry[other]):
            fewest, most = (
                min(layout.degree[node], layout.degree[other]),
                max(layout.degree[node], layout.degree[other]),
            )
            if (fewest == 1 and most >= 3) or (turns and awkwardness(network, layout, other) >= TURNING):
                return True
    return False


@lean
def differentiate(tissue: Tissue, layout: Layout, rng: Ints) -> None:
    """Void the lots under new streets. Then let every bud that the change has freed be a lot, in random order."""
    for way in noted(layout, STEPS):
        if way >= 0 and layout.built[way >> 1]:
            for bud in listed(tissue.buds_under, way >> 1):
                void(layout, bud)
    for way in noted(layout, STEPS):
        if way < 0:
            _consider(tissue, layout, listed(tissue.buds_under, ~way >> 1))
        else:
            for bud in range(BUDS * tissue.network.head[way], BUDS * tissue.network.head[way] + BUDS):
                _consider_one(tissue, layout, as_int(bud))
    for bud in noted(layout, LOST):
        _consider(tissue, layout, listed(tissue.bud_rivals, bud))

    hopeful = noted(layout, HOPEFUL)
    for left in range(len(hopeful), 0, -1):
        drawn = below(rng, left)
        bud, hopeful[drawn] = hopeful[drawn], hopeful[left - 1]
        layout.seen[bud] = False
        for rival in listed(tissue.bud_rivals, bud):
            if layout.lot[rival]:
                break
        else:
            express(layout, bud)
    layout.entries[HOPEFUL] = 0


@lean
def _consider(tissue: Tissue, layout: Layout, buds: Ints) -> None:
    for bud in buds:
        if layout.degree[bud // BUDS]:
            _consider_one(tissue, layout, as_int(bud))


@lean
def _consider_one(tissue: Tissue, layout: Layout, bud: int) -> None:
    if not layout.seen[bud] and could_be_lot(tissue, layout, bud):
        layout.seen[bud] = True
        note(layout, HOPEFUL, bud)


@lean
def keep(layout: Layout) -> None:
    layout.outlay[1] = layout.outlay[0]
    for which in range(len(layout.entries)):
        layout.entries[which] = 0


@lean
def take_back(network: Network, layout: Layout) -> None:
    for bud in noted(layout, GAINED):
        layout.lot[bud] = False
    for bud in noted(layout, LOST):
        layout.lot[bud] = True
    for way in noted(layout, STEPS)[::-1]:
        _set_section(network, layout, as_int(max(way, ~way)), way < 0)
    keep(layout)


@lean
def replay(network: Network, layout: Layout, table: Distances, forwards: bool) -> None:
    """Carry the journal over to the distances, or take it out of them again."""
    for bud in noted(layout, LOST if forwards else GAINED):
        remove_home(network, table, as_int(bud))
    steps = noted(layout, STEPS)
    for index in range(len(steps)):
        way = as_int(steps[index] if forwards else ~steps[len(steps) - 1 - index])
        if way >= 0:
            join(network, table, way)
        else:
            sever(network, table, ~way)
    for bud in noted(layout, GAINED if forwards else LOST):
        add_home(network, table, as_int(bud))
