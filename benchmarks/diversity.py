"""The cells that `map-elites` fills on `waterfront`, and those that NEAT falls in, with the same network settings.

    python -m benchmarks.diversity [SEED...]

The ratio depends on the size of the cells, so it is also given with each pair of bins merged.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import townsmith
from benchmarks.machine import row, times
from townsmith.core.niches import Niches

EVALUATIONS, BINS = 27_000, 20
SEEDS = [int(seed) for seed in sys.argv[1:]] or [2]
"""The settings were chosen on seed 1."""
NETWORKS = """
activations = ["sigmoid", "gauss", "sin"]
weight_mutation_rate = 0.07
bias_mutation_rate = 0.07
replace_rate = 0.02
delete_link_rate = 0.1
delete_node_rate = 0.05
function_mutation_rate = 0.03
"""
CASES = f"""
[sweep.cases.neat.optimiser]
population = 50
generations = 6000
elitism = 2
compatibility_threshold = 4
{NETWORKS}
[sweep.cases.map.optimiser]
kind = "map-elites"
population = 50
generations = 600
features = ["mean_view", "mean_scenic", "mean_sun", "mean_location"]
bins = {BINS}
greed = 0.1
crossover_rate = 0

[sweep.cases.map.optimiser.network]
{NETWORKS}"""


def cells(runs, seed, bins):
    niches = Niches(runs["map", seed].record.map_ranges, bins)
    tables = [runs[case, seed].evaluations.slice(0, EVALUATIONS) for case in ("map", "neat")]
    assert {len(table) for table in tables} == {EVALUATIONS}
    return [len(set(niches.cells_of(table))) for table in tables]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        study = townsmith.example("waterfront", Path(scratch, "waterfront"))
        study.write_text(study.read_text() + CASES)
        budget = {"optimiser.evaluations": EVALUATIONS}
        sweep = townsmith.sweep(study, Path(scratch, "sweep"), seeds=SEEDS, overrides=budget)
        for bins in (BINS, BINS // 2):
            ours, neat = np.mean([cells(sweep.runs, seed, bins) for seed in SEEDS], axis=0)
            words = f"Cells that `map-elites` fills, at {bins} bins"
            row(words, f"{ours:,.0f}", "`neat`", f"{neat:,.0f}", times(ours, neat, "as many"))
        results = sweep.results.to_pylist()
        ours, neat = ([each["fitness"] for each in results if each["case"] == case] for case in ("map", "neat"))
        row("Best fitness of `map-elites`", f"{np.median(ours):.2f}", "`neat`", f"{np.median(neat):.2f}")
