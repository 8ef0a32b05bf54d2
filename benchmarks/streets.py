"""One core: the streets model against the best grid at three sizes, and the acceptance test of its cells.

    python -m benchmarks.streets [cells] [HECTARES]...

`cells` is the paper's method, in place of the default.

The site is a square with one entry, and every setting is the default. Each size has two starts, which take their
turns with the other sizes' so that a busy machine slows all alike. Times are of the processor. A start's includes its
lots, houses and metrics, and not the work done once for the site, which is given apart.

For the acceptance test, changes are proposed to a mature layout of cells, in the paper's mix of operators, and every
valid one is measured in full and undone: none is screened out. Our time includes proposing them, and the invalid ones.
The peers get their graph and their pairs ready made, and only find the distances and the mean.
"""

import json
import resource
import sys
import time
from functools import partial

import numba
import numpy as np
import shapely

from benchmarks.machine import against_own, against_peer, duration, in_fresh_process, row, timed
from oracles.straightness import ExportedStreets
from samples.plans import NO_GENOME, first_stage, fitted, site_of, tables_of
from townsmith.core.rng import new_rng
from townsmith.models.streets.design import finish_design
from townsmith.models.streets.growth import StreetGrowth, accept_or_reject, propose
from townsmith.models.streets.layout import roll_back
from townsmith.models.streets.model import Streets
from townsmith.models.streets.stages import DESIGN

SEEDS, CHECKED = (1, 2), ("streets", "connectors", "dwellings", "lots")
PAPERS_CYCLE = np.array([100, 300, 40, 20])
MIXES = {"the paper's mix": PAPERS_CYCLE, "links and cuts alone": PAPERS_CYCLE * [0, 0, 1, 1]}
GRID = "The best grid"
PARTS = (
    ("dwellings", "dwellings", "{:,}"),
    ("mean lot", "mean_lot_area", "{:.0f} m²"),
    ("straightness", "straightness", "{:.3f}"),
)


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


def prepared_square(hectares, **settings):
    """A square site with one entry, with its kernels loaded."""
    side = 100 * np.sqrt(hectares)
    prepared = fitted(Streets, site_of(shapely.box(0, 0, side, side), entries=np.array([[side / 2, 0]])), **settings)
    prepared.problem.warm_up()
    return prepared


def compile_kernels():
    """In a process of its own, so that the compiler's memory is not counted."""
    prepared_square(3, cycles=5).problem.develop(NO_GENOME, 0)


def processor_time(function, *arguments):
    """The seconds that a call takes, and what it returns."""
    start = time.process_time()
    found = function(*arguments)
    return time.process_time() - start, found


def one_start(prepared, seed):
    """Its seconds and metrics, the peak megabytes so far, and the layers that its fitness is checked from."""

    def start():
        plan = prepared.problem.develop(NO_GENOME, seed)
        return plan[DESIGN], prepared.problem.measure(plan).metrics

    seconds, (design, metrics) = processor_time(start)
    plan = prepared.pipeline.complete({DESIGN: design})
    layers = {name: {"geometry": plan[name].shapes, **plan[name].columns} for name in CHECKED}
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, metrics, megabytes, layers


def against_the_grid(sizes, settings):
    """Print the rows of each size, and of how the time grows from the first to the last."""
    prepared_square(3, **settings)
    once, prepared = zip(*(processor_time(partial(prepared_square, size, **settings)) for size in sizes), strict=True)
    starts = list(zip(*([one_start(each, seed) for each in prepared] for seed in SEEDS), strict=True))
    times, note = [], "".join(f", `{key} = {json.dumps(value)}`" for key, value in settings.items())
    for size, setup, each, own in zip(sizes, once, prepared, starts, strict=True):
        searching, grid = processor_time(lambda each=each: each.pipeline.measure(each.baseline_plan).metrics)
        case = f"{size:g} ha{note}"
        for seed, (_, metrics, _, layers) in zip(SEEDS, own, strict=True):
            found = len(layers["lots"]["geometry"]) * ExportedStreets(layers).by_scipy()
            np.testing.assert_allclose(metrics["fitness"], found, rtol=1e-6)
            ours, theirs = metrics["fitness"], grid["fitness"]
            gain = f"{abs(ours / theirs - 1):.1%} {'higher' if ours >= theirs else 'lower'}"
            row(f"{case}: fitness, seed {seed}", f"{ours:,.1f}", GRID, f"{theirs:,.1f}", gain)
        for words, name, form in PARTS:
            row(f"{case}: {words}, seed {SEEDS[0]}", form.format(own[0][1][name]), GRID, form.format(grid[name]))
        times.append(np.median([seconds for seconds, _, _, _ in own]))
        against_own(f"{case}: one start", times[-1], "Finding the best grid", searching)
        row(f"{case}: preparing the site", duration(setup))
    if len(sizes) > 1:
        against_own(f"A start on {sizes[-1]:g} ha", times[-1], f"One on {sizes[0]:g} ha", times[0])
        row("Memory, holding every size", f"{max(megabytes for own in starts for _, _, megabytes, _ in own):.0f} MB")


def acceptance():
    """Print the time of an acceptance test, against recomputing with scipy and networkx."""
    prepared = prepared_square(25, method="cells")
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
        for library, theirs in (("scipy", scipy), ("networkx", networkx)):
            against_peer(f"An acceptance test of `cells`, {name}", ours, library, theirs)


def main(*arguments):
    """Print every row, with starts on each size of site."""
    cells, sizes = {"method": "cells"}, [float(each) for each in arguments if each != "cells"]
    cases = [([25, 100, 250], {}), ([25], {"density": 15}), ([25], cells)]
    # First, because a child process inherits its parent's peak memory.
    in_fresh_process(compile_kernels)
    for case in [(sizes or [25], cells if "cells" in arguments else {})] if arguments else cases:
        in_fresh_process(against_the_grid, *case)
    acceptance()


if __name__ == "__main__":
    main(*sys.argv[1:])
