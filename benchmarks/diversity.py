"""The cells that `map-elites` fills on `waterfront`, and those that the paper's NEAT falls in, at its budget.

The ratio depends on the size of the cells, so it is also given with each pair of bins merged.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import townsmith
from benchmarks.machine import row
from townsmith.core.niches import Niches
from townsmith.runs.folder import RunFolder

EVALUATIONS, SEEDS, BINS = 27_000, (1, 2, 3), 20
CASES = f"""
[sweep.cases.neat]

[sweep.cases.map.optimiser]
kind = "map-elites"
population = 50
generations = 600
features = ["mean_view", "mean_scenic", "mean_sun", "mean_location"]
bins = {BINS}
greed = 0.1
crossover_rate = 0

[sweep.cases.map.optimiser.network]
activations = ["sigmoid", "gauss", "sin"]
weight_mutation_rate = 0.07
bias_mutation_rate = 0.07
replace_rate = 0.02
delete_link_rate = 0.1
delete_node_rate = 0.05
function_mutation_rate = 0.03
"""


def cells(runs, seed, bins):
    niches = Niches(RunFolder.existing(runs["map", seed].location).summary()["map_ranges"], bins)
    tables = [runs[case, seed].evaluations.slice(0, EVALUATIONS) for case in ("map", "neat")]
    assert {len(table) for table in tables} == {EVALUATIONS}
    return [len(set(niches.cells_of(table))) for table in tables]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        study = townsmith.example("waterfront", Path(scratch, "waterfront"))
        study.write_text(study.read_text() + CASES)
        budget = {"optimiser.evaluations": EVALUATIONS}
        sweep = townsmith.sweep(study, Path(scratch, "sweep"), seeds=list(SEEDS), overrides=budget)
        for bins in (BINS, BINS // 2):
            ours, neat = np.mean([cells(sweep.runs, seed, bins) for seed in SEEDS], axis=0)
            row(f"Cells that `map-elites` fills, at {bins} bins", f"{ours:,.0f}", f"**{ours / neat:.1f} times** NEAT's")
        results = sweep.results.to_pylist()
        ours, neat = ([each["fitness"] for each in results if each["case"] == case] for case in ("map", "neat"))
        row("Its best fitness", f"{min(ours):.2f} to {max(ours):.2f}", f"NEAT: {min(neat):.2f} to {max(neat):.2f}")
