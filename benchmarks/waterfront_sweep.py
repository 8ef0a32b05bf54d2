"""Searches on `waterfront`, ten seeds each at equal evaluations, and whether the paper's findings appear.

    python -m benchmarks.waterfront_sweep [FOLDER]

Given a folder, it keeps the sweep there, and can carry on.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.compute as pc
import shapely

import townsmith
from benchmarks.machine import row

EVALUATIONS = 5000
CASES = """
[sweep]
seeds = 10

[sweep.cases.random]
optimiser.kind = "random"

[sweep.cases.paper]

[sweep.cases.direct]
model.encoding = "direct"
optimiser = { kind = "ga", population = 30, tournament = 4, mutation_rate = 0.02 }
"""
NAMES = {"paper": "The paper's NEAT", "direct": "A GA on the direct encoding"}


def compare(sweep):
    cases = {case["case"]: case for case in sweep.summary.to_pylist()}
    figures = {name: "{median:.3f} ({low:.3f} to {high:.3f})".format(**case) for name, case in cases.items()}
    for name, words in NAMES.items():
        row(f"{words}: best fitness in {EVALUATIONS:,} designs", figures[name], "`random`", figures["random"])
        row("p of that difference", f"{cases[name]['p_holm']:.1g}")


def findings(sweep, case):
    """The sea is to the south."""
    runs, by_the_water, expected = [run for (name, _), run in sweep.runs.items() if name == case], [], []
    for run in runs:
        parcels = run.design().layers["parcels"]
        northing = shapely.get_y(shapely.centroid(parcels["geometry"]))
        southern = northing < northing.min() + np.ptp(northing) / 3
        by_the_water += southern[parcels["park"]].tolist()
        expected.append(southern.mean())
    row(
        f"{NAMES[case]}: parks in the third by the water",
        f"{sum(by_the_water)} of {len(by_the_water)}",
        "Chance",
        f"{np.mean(expected) * len(by_the_water):.0f} of {len(by_the_water)}",
    )
    first = np.median([np.mean(run.evaluations.filter(pc.field("generation") == 0)["type_b_parcels"]) for run in runs])
    best = np.median([run.best["type_b_parcels"] for run in runs])
    row(f"{NAMES[case]}: parcels with slabs in the best design", f"{best:.0f}", "Its first generation", f"{first:.0f}")


def main(folder=None):
    with TemporaryDirectory() as scratch:
        study = townsmith.example("waterfront", Path(scratch, "waterfront"))
        study.write_text(study.read_text() + CASES)
        sweep = townsmith.sweep(
            study, folder or Path(scratch, "sweep"), overrides={"optimiser.evaluations": EVALUATIONS}
        )
        compare(sweep)
        findings(sweep, "paper")


if __name__ == "__main__":
    main(*sys.argv[1:])
