"""The computing cycle: fire each operator a set number of times, and keep the changes that pass the acceptance test."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_bool, as_int, as_int32, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, uniform
from townsmith.models.streets import operators
from townsmith.models.streets.distance_table import (
    DWELLINGS,
    ONE,
    ROWS,
    SPARE,
    DistanceTable,
    fitness,
    new_distance_table,
    reroute,
)
from townsmith.models.streets.layout import (
    BEFORE,
    GAINED,
    LOST,
    NOW,
    STEPS,
    Layout,
    commit,
    journal_list,
    lay_section,
    new_layout,
    replay,
    roll_back,
    streets_are_sound,
    update_lots,
)
from townsmith.models.streets.lot_estimate import void_small_lots
from townsmith.models.streets.site_tables import SectionGraph, SiteTables

ADD_CELLS, ADD_DWELLING, LINK, CUT = OPERATORS = range(4)
"""The places of the operators in an array of firings."""
_BEST_MERIT, _CYCLES_SINCE = range(2)
"""What `progress` holds: the best fitness less street cost so far, and the cycles since it was reached."""
_CYCLES_A_CALL = 50
"""Python must get its turn now and then, to notice a signal."""
_A_DWELLING, _A_SECTION_SAVED, _MARGIN = 0.72, 0.3, 0.4
"""Generous guesses of what a change adds to the fitness."""


class GrownLayout(NamedTuple):
    """What growth ends with."""

    built: Bools
    """(sections,): whether each is a street."""
    lot: Bools
    """(buds,): whether each is a lot."""
    curve: Floats
    """The fitness after each cycle."""


class StreetGrowth:
    """A layout that is growing, with its distances.

    Args:
        tables: What may be built.
        built: (sections,) the first streets. They must be one network that holds every entry.
        rng: From `new_rng`. It is advanced in place.
    """

    def __init__(self, tables: SiteTables, built: Bools, rng: Ints) -> None:
        graph = tables.graph
        root, nodes = int(np.argmax(graph.entry)), len(graph.entry)
        # No layout worth having covers half the lattice with streets.
        rows = min(nodes, max(nodes // 2, 500) + int(built.sum()))
        self.tables, self.rng = tables, rng
        self.layout, self.distances = new_layout(graph), new_distance_table(graph, root, rows)
        _lay_first_streets(tables, self.layout, self.distances, built, root, rng)

    def run(
        self, firings: Ints, temperatures: Floats, street_cost: float = 0.0, patience: int | None = None
    ) -> GrownLayout:
        """Grow on, and return the best layout that a cycle ended on.

        Args:
            firings: How often each of `OPERATORS` fires in a cycle.
            temperatures: (cycles,) in units of fitness. At 0 no change for the worse is kept.
            street_cost: The fitness that a section must earn.
            patience: The cycles without a new best after which to stop.
        """
        layout, curve, done = self.layout, np.zeros(len(temperatures)), 0
        best, progress = (layout.built.copy(), layout.lot.copy()), np.array([-np.inf, 0.0])
        while done < len(curve) and progress[_CYCLES_SINCE] < (patience or np.inf):
            batch = temperatures[done : done + _CYCLES_A_CALL]
            arguments = (
                firings,
                batch,
                street_cost / self.tables.graph.section,
                patience or len(curve),
                curve[done:],
                *best,
                progress,
                self.rng,
            )
            done += _run_cycles(self.tables, layout, self.distances, *arguments)
        return GrownLayout(*best, curve[:done])

    @property
    def fitness(self) -> float:
        """Dwellings × straightness, of the layout as it now stands."""
        return fitness(self.tables.graph, self.distances)


@lean
def _lay_first_streets(
    tables: SiteTables, layout: Layout, distances: DistanceTable, built: Bools, root: int, rng: Ints
) -> None:
    """Lay the first streets outwards from an entry, and line them with lots."""
    graph, node, done = tables.graph, root, 0
    while True:
        for way in listed(graph.ways_out, node):
            if built[way >> 1] and not layout.built[way >> 1]:
                lay_section(graph, layout, as_int(way))
        if done == layout.journal_sizes[STEPS]:
            break
        node = as_int(graph.head[journal_list(layout, STEPS)[done]])
        done += 1
    update_lots(tables, layout, rng)
    replay(graph, layout, distances, as_bool(True))
    void_small_lots(tables, layout, distances)
    commit(layout)


@lean
def _run_cycles(
    tables: SiteTables,
    layout: Layout,
    distances: DistanceTable,
    firings: Ints,
    temperatures: Floats,
    cost: float,
    patience: int,
    curve: Floats,
    best_built: Bools,
    best_lot: Bools,
    progress: Floats,
    rng: Ints,
) -> int:
    """Run a cycle for each temperature, keeping the best layout up to date. Returns the cycles done."""
    current = fitness(tables.graph, distances)
    for cycle, temperature in enumerate(temperatures):
        for operator in range(len(firings)):
            for _ in range(firings[operator]):
                if propose(tables, layout, distances, operator, rng):
                    added = layout.charged_length[NOW] - layout.charged_length[BEFORE]
                    allowed = temperature * np.log(1 - uniform(rng)) + cost * added
                    if may_pass(tables.graph, layout, distances, allowed):
                        current = accept_or_reject(tables, layout, distances, current, current + allowed)
                        continue
                roll_back(tables.graph, layout)
        curve[cycle] = current
        merit = current - cost * layout.charged_length[NOW]
        progress[_CYCLES_SINCE] = 0 if merit > progress[_BEST_MERIT] else progress[_CYCLES_SINCE] + 1
        if merit > progress[_BEST_MERIT]:
            progress[_BEST_MERIT] = merit
            for section, built in enumerate(layout.built):
                best_built[section] = built
            for bud, lot in enumerate(layout.lot):
                best_lot[bud] = lot
        if progress[_CYCLES_SINCE] >= patience:
            return cycle + 1
    return len(temperatures)


@lean
def propose(tables: SiteTables, layout: Layout, distances: DistanceTable, operator: int, rng: Ints) -> bool:
    """Fire an operator at a random node, and say whether it made a valid change. Whatever it did is in the journal."""
    node = as_int(-1)
    while node < 0:
        node = as_int(distances.node_of[below(rng, distances.counts[ROWS])])
    if operator == ADD_DWELLING:
        fired = operators.add_dwelling(tables, layout, node, rng)
    elif operator == CUT:
        fired = operators.cut(tables, layout, node, rng)
    elif operator == LINK:
        fired = operators.link(tables, layout, node, rng)
    else:
        fired = operators.add_cells(tables, layout, node, rng)
    if not (fired and streets_are_sound(tables, layout)):
        return False
    free_rows = len(distances.node_of) - distances.counts[ROWS] + distances.counts[SPARE]
    if _new_nodes(tables, layout, distances) > free_rows:
        return False
    update_lots(tables, layout, rng)
    return True


@lean
def accept_or_reject(
    tables: SiteTables, layout: Layout, distances: DistanceTable, current: float, least: float
) -> float:
    """Keep the change in the journal if it gives a fitness of `least` or more, and otherwise undo it.

    Returns the fitness that the layout is left with: the new one, or `current`.
    """
    replay(tables.graph, layout, distances, as_bool(True))
    tried = fitness(tables.graph, distances)
    if tried >= least and void_small_lots(tables, layout, distances):
        tried = fitness(tables.graph, distances)
    if tried >= least:
        commit(layout)
        return tried
    replay(tables.graph, layout, distances, as_bool(False))
    roll_back(tables.graph, layout)
    return current


@lean
def _new_nodes(tables: SiteTables, layout: Layout, distances: DistanceTable) -> int:
    count = 0
    for way in journal_list(layout, STEPS):
        count += way >= 0 and distances.row_of[tables.graph.head[way]] < 0
    return count


@lean
def may_pass(graph: SectionGraph, layout: Layout, distances: DistanceTable, allowed: float) -> bool:
    """Whether the change in the journal might add `allowed` to the fitness. The distances are those from before it.

    Most changes lose more dwellings than their shortcuts could repay. This turns them down before they are measured.
    """
    lacking = allowed - _A_DWELLING * (layout.journal_sizes[GAINED] - layout.journal_sizes[LOST]) - _MARGIN
    origin, travelled, links, saved = as_int32(0), 0, 0, 0
    link_start = link_end = link_length = origin
    for way in journal_list(layout, STEPS):
        if way >= 0:
            start, end = distances.row_of[graph.head[way ^ 1]], distances.row_of[graph.head[way]]
            if start >= 0:
                origin, travelled = start, 0
            travelled += graph.length[way >> 1]
            if end >= 0 and layout.degree[graph.head[way]] > 1:
                links += 1
                if distances.between[origin, end] > travelled:
                    saved += distances.between[origin, end] - travelled
                    link_start, link_end, link_length = origin, end, as_int32(travelled)
    if _A_SECTION_SAVED * saved / graph.section < lacking:
        return False

    # The same question as a sum of straightness, put to the one link or the one cut that the change has.
    enough = as_int(abs(lacking) * ONE * distances.counts[DWELLINGS] / 2) + 1
    if lacking > 0 and links == 1:
        return reroute(graph, distances, link_start, link_end, link_length, as_bool(True), enough) >= enough
    if links or not layout.journal_sizes[STEPS] or layout.journal[STEPS, 0] >= 0:
        return True
    way = ~layout.journal[STEPS, 0]
    start, end = distances.row_of[graph.head[way ^ 1]], distances.row_of[graph.head[way]]
    if distances.degree[end] == 1:
        return True
    distances.joined[way >> 1] = False
    lost = -reroute(graph, distances, start, end, graph.length[way >> 1], as_bool(False), enough)
    distances.joined[way >> 1] = True
    return lost < enough
