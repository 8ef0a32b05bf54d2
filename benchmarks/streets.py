"""One core: the streets model's acceptance test against recomputing, and the time and memory of one start.

    python -m benchmarks.streets [HECTARES]...

The site is a square with one entry. Changes are proposed to a mature layout, in the paper's mix of operators, and every
valid one is measured in full and undone: none is screened out. Our time includes proposing them, and the invalid ones.
The peers get their graph and their pairs ready made, and only find the distances and the mean.
"""

import resource
import sys

import numba
import numpy as np
import shapely

from benchmarks.machine import in_fresh_process, row, timed
from oracles.straightness import ExportedStreets
from samples.plans import NO_GENOME, first_stage, fitted, metrics_of, site_of, tables_of
from townsmith.core.rng import new_rng
from townsmith.models.streets.design import finish_design
from townsmith.models.streets.growth import StreetGrowth, accept_or_reject, propose
from townsmith.models.streets.layout import roll_back
from townsmith.models.streets.model import Streets
from townsmith.models.streets.stages import DESIGN

PAPERS_CYCLE = np.array([100, 300, 40, 20])
MIXES = {"the paper's mix": PAPERS_CYCLE, "links and cuts alone": PAPERS_CYCLE * [0, 0, 1, 1]}


@numba.njit(_nrt=False)
def measure_changes(tables, layout, distances, firings, cycles, rng):
    """Propose changes, and measure and undo each valid one. Returns how many were measured."""
    measured = 0
    for _ in range(cycles):
        for operator in range(len(firings)):
            for _ in range(firings[operator]):
                if propose(tables, layout, distances, operator, rng):
                    accept_or_reject(tables, layout, distances, 0.0, np.inf)
                    measured += 1
                else:
                    roll_back(tables.graph, layout)
    return measured


def prepared_square(hectares):
    """A square site with one entry, with its kernels loaded."""
    side = 100 * np.sqrt(hectares)
    prepared = fitted(Streets, site_of(shapely.box(0, 0, side, side), entries=np.array([[side / 2, 0]])))
    prepared.problem.warm_up()
    return prepared


def one_start(hectares):
    """A row of results: the time, memory and fitness of one start, beside the best grid's fitness."""
    prepared = prepared_square(hectares)
    seconds, metrics = timed(metrics_of, prepared.problem, NO_GENOME, 1)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    grid = prepared.pipeline.measure(prepared.baseline_plan).metrics
    return (
        f"One start on {hectares:g} ha, {metrics['cycles']:,} cycles",
        f"{seconds:.3g} s, {megabytes:.0f} MB, fitness {metrics['fitness']:,.0f}",
        f"the best grid: {grid['fitness']:,.0f}",
    )


def acceptance():
    """Print the time of an acceptance test, against recomputing with scipy and networkx."""
    prepared = prepared_square(25)
    neighbourhood = first_stage(prepared).neighbourhoods[0]
    growth = StreetGrowth(neighbourhood.tables, neighbourhood.first_streets, new_rng(1))
    grown = growth.run(PAPERS_CYCLE, np.linspace(0.25, 0, 2000), 0.05)
    design = finish_design(grown, neighbourhood, [], first_stage(prepared).rules, "voronoi")
    plan = prepared.pipeline.complete({DESIGN: design})
    peer = ExportedStreets(tables_of(plan))
    np.testing.assert_allclose(prepared.pipeline.measure(plan).metrics["straightness"], peer.by_networkx(), rtol=1e-6)
    for name, firings in MIXES.items():
        rounds = []
        for _ in range(16):
            seconds, count = timed(
                measure_changes, neighbourhood.tables, growth.layout, growth.distances, firings, 50, growth.rng
            )
            rounds.append((seconds / count, timed(peer.by_scipy)[0], timed(peer.by_networkx)[0]))
        ours, scipy, networkx = np.median(rounds[1:], axis=0)
        row(
            f"An acceptance test, {name}",
            f"{ours * 1e6:.0f} µs",
            f"scipy: **{scipy / ours:,.0f} times** as long; networkx: {networkx / ours:,.0f}",
        )


def main(*hectares):
    """Print every row, with a start on each size of site."""
    # First, because a child process inherits its parent's peak memory.
    in_fresh_process(one_start, 5)
    for size in map(float, hectares or (25, 250)):
        row(*in_fresh_process(one_start, size))
    acceptance()


if __name__ == "__main__":
    main(*sys.argv[1:])
