"""The computing cycle: fire each gene a set number of times, and keep the changes that pass the acceptance test."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_bool, as_int, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, uniform
from townsmith.models.streets import operators
from townsmith.models.streets.cramping import void_cramped_lots
from townsmith.models.streets.distance_table import ROWS, SPARE, Distances, new_distances
from townsmith.models.streets.distances import fitness
from townsmith.models.streets.layout import (
    STEPS,
    Layout,
    differentiate,
    keep,
    lay,
    new_layout,
    noted,
    replay,
    streets_are_sound,
    take_back,
)
from townsmith.models.streets.screening import may_pass
from townsmith.models.streets.tissue import Tissue

ADD_CELLS, ADD_DWELLING, LINK, CUT = range(4)
_CYCLES_A_CALL = 50
"""Python must get its turn now and then, to notice a signal."""


class Grown(NamedTuple):
    built: Bools
    lot: Bools
    curve: Floats
    """The fitness after each cycle."""


class Growth:
    """A layout and its distances. `built` must be one network that holds every entry."""

    def __init__(self, tissue: Tissue, built: Bools, rng: Ints) -> None:
        network = tissue.network
        root, nodes = int(np.argmax(network.entry)), len(network.entry)
        # No layout worth having covers half the lattice with streets.
        rows = min(nodes, max(nodes // 2, 500) + int(built.sum()))
        self.tissue, self.rng = tissue, rng
        self.layout, self.table = new_layout(network), new_distances(network, root, rows)
        _plant(tissue, self.layout, self.table, built, root, rng)

    def run(self, firings: Ints, temperatures: Floats, street_cost: float = 0.0, patience: int | None = None) -> Grown:
        """A cycle for each temperature, with each gene's `firings`. Returns the best layout that a cycle ended on."""
        layout, curve, done = self.layout, np.zeros(len(temperatures)), 0
        best, record = (layout.built.copy(), layout.lot.copy()), np.array([-np.inf, 0.0])
        while done < len(curve) and record[1] < (patience or np.inf):
            heat = temperatures[done : done + _CYCLES_A_CALL]
            arguments = (
                firings,
                heat,
                street_cost / self.tissue.network.section,
                patience or len(curve),
                curve[done:],
                *best,
                record,
                self.rng,
            )
            done += _cycles(self.tissue, layout, self.table, *arguments)
        return Grown(*best, curve[:done])

    @property
    def fitness(self) -> float:
        return fitness(self.tissue.network, self.table)


@lean
def _plant(tissue: Tissue, layout: Layout, table: Distances, built: Bools, root: int, rng: Ints) -> None:
    """Lay the first streets outwards from an entry, and line them with lots."""
    network, node, done = tissue.network, root, 0
    while True:
        for way in listed(network.ways_out, node):
            if built[way >> 1] and not layout.built[way >> 1]:
                lay(network, layout, as_int(way))
        if done == layout.entries[STEPS]:
            break
        node = as_int(network.head[noted(layout, STEPS)[done]])
        done += 1
    differentiate(tissue, layout, rng)
    replay(network, layout, table, as_bool(True))
    void_cramped_lots(tissue, layout, table)
    keep(layout)


@lean
def _cycles(
    tissue: Tissue,
    layout: Layout,
    table: Distances,
    firings: Ints,
    temperatures: Floats,
    cost: float,
    patience: int,
    curve: Floats,
    best_built: Bools,
    best_lot: Bools,
    record: Floats,
    rng: Ints,
) -> int:
    """`record` holds the best fitness less cost, and the cycles since. Returns the cycles done."""
    current = fitness(tissue.network, table)
    for cycle, temperature in enumerate(temperatures):
        for gene in range(len(firings)):
            for _ in range(firings[gene]):
                if propose(tissue, layout, table, gene, rng):
                    allowed = temperature * np.log(1 - uniform(rng)) + cost * (layout.outlay[0] - layout.outlay[1])
                    if may_pass(tissue.network, layout, table, allowed):
                        current = accept_or_reject(tissue, layout, table, current, current + allowed)
                        continue
                take_back(tissue.network, layout)
        curve[cycle] = current
        merit = current - cost * layout.outlay[0]
        record[1] = 0 if merit > record[0] else record[1] + 1
        if merit > record[0]:
            record[0] = merit
            for section, built in enumerate(layout.built):
                best_built[section] = built
            for bud, lot in enumerate(layout.lot):
                best_lot[bud] = lot
        if record[1] >= patience:
            return cycle + 1
    return len(temperatures)


@lean
def propose(tissue: Tissue, layout: Layout, table: Distances, gene: int, rng: Ints) -> bool:
    """Fire a gene at a random node, and verify the result. Whatever it did is in the journal."""
    node = as_int(-1)
    while node < 0:
        node = as_int(table.node_of[below(rng, table.counts[ROWS])])
    if gene == ADD_DWELLING:
        fired = operators.add_dwelling(tissue, layout, node, rng)
    elif gene == CUT:
        fired = operators.cut(tissue, layout, node, rng)
    elif gene == LINK:
        fired = operators.link(tissue, layout, node, rng)
    else:
        fired = operators.add_cells(tissue, layout, node, rng)
    if not (fired and streets_are_sound(tissue, layout)):
        return False
    if _new_nodes(tissue, layout, table) > len(table.node_of) - table.counts[ROWS] + table.counts[SPARE]:
        return False
    differentiate(tissue, layout, rng)
    return True


@lean
def accept_or_reject(tissue: Tissue, layout: Layout, table: Distances, current: float, least: float) -> float:
    """The acceptance test of the change in the journal. Returns the fitness that the layout is left with."""
    replay(tissue.network, layout, table, as_bool(True))
    tried = fitness(tissue.network, table)
    if tried >= least and void_cramped_lots(tissue, layout, table):
        tried = fitness(tissue.network, table)
    if tried >= least:
        keep(layout)
        return tried
    replay(tissue.network, layout, table, as_bool(False))
    take_back(tissue.network, layout)
    return current


@lean
def _new_nodes(tissue: Tissue, layout: Layout, table: Distances) -> int:
    count = 0
    for way in noted(layout, STEPS):
        count += way >= 0 and table.row_of[tissue.network.head[way]] < 0
    return count
