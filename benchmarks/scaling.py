"""Measures what the driver and a worker each spend on a waterfront design, and PROJECTS a cluster's speed from that.

python -m benchmarks.scaling

Overlapped, a generation of n new designs on c cores takes the longer of the driver's work and the workers':

    driver  = n × (breed + record) + calls × call
    workers = ceil(n / c) × design
    time    = n × pause + max(driver, workers)

`pause` is the driver's work that cannot overlap: taking in fitnesses and choosing parents. The number of calls comes
from playing the pool's own batching rule. Network delay is left out.
"""

import math
import time
from collections import Counter
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import pyarrow as pa

from benchmarks.dispatch import Sleeper, candidates
from benchmarks.machine import row
from townsmith.cluster.backlog import batch_size
from townsmith.cluster.in_process import InProcessPool
from townsmith.cluster.opening import open_pool
from townsmith.runs.folder import RunFolder
from townsmith.runs.store import open_store
from townsmith.study.brief import open_brief

GENERATIONS = 20
CORES = (2, 8, 32, 128, 1000)


def costs_of_a_design():
    brief, spent, designs = open_brief("waterfront", {}), Counter(), 0
    problem, search, pool = brief.prepared.problem, brief.new_optimiser(), InProcessPool()
    problem.warm_up()

    @contextmanager
    def timed(name):
        started = time.perf_counter()
        yield
        spent[name] += time.perf_counter() - started

    with TemporaryDirectory() as scratch:
        for generation in range(GENERATIONS):
            with timed("pause"):
                asked = search.ask()
            with timed("breed"):
                search.lineage()
            with timed("design"):
                rows = pool.evaluate(problem, asked)
            with timed("pause"):
                search.tell(rows)
            with timed("record"):
                genomes = pa.array([problem.space.encode(candidate.genome) for candidate in asked])
                RunFolder(open_store(scratch)).save_generation(generation, rows.append_column("genome", genomes))
            designs += len(asked)
    return {name: seconds / designs for name, seconds in spent.items()}


def cost_of_a_call():
    """The driver's CPU time, Ray's own threads included."""
    problem, one = Sleeper(), candidates([0])
    with open_pool(1) as pool:
        pool.outcomes(problem, one)
        started = time.process_time()
        for _ in range(2000):
            pool.outcomes(problem, one)
        return (time.process_time() - started) / 2000


def calls(designs, cores, design):
    count = 0
    while designs > 0:
        size = batch_size(designs, 1 / cores, design)
        count, designs = count + min(cores, math.ceil(designs / size)), designs - size * cores
    return count


def speed(costs, designs, cores, design):
    driver = designs * (costs["breed"] + costs["record"]) + calls(designs, cores, design) * costs["call"]
    workers = math.ceil(designs / cores) * design
    return designs / (designs * costs["pause"] + max(driver, workers)), driver > workers


def main():
    costs = costs_of_a_design() | {"call": cost_of_a_call()}
    row(", ".join(costs).capitalize() + ", in ms", ", ".join(f"{seconds * 1e3:.2f}" for seconds in costs.values()))
    for design, designs in ((costs["design"], 200), (costs["design"], 2000), (0.1, 2000), (1.0, 2000), (10.0, 2000)):
        cells = [speed(costs, designs, cores, design) for cores in CORES]
        limit = next((f"from {c:,}" for c in range(1, 1001) if speed(costs, designs, c, design)[1]), "beyond 1,000")
        row(
            f"*Projected* designs a second, {designs:,} of {design * 1e3:,.0f} ms",
            "; ".join(f"{rate:,.{0 if rate >= 10 else 1}f}" for rate, _ in cells),
            f"The driver is the limit {limit} cores",
        )


if __name__ == "__main__":
    main()
