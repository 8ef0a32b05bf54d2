"""Searches on `waterfront`, ten seeds each at equal evaluations, and whether the paper's findings appear.

    python -m benchmarks.waterfront_sweep [FOLDER]

The cases are in waterfront-sweep.toml. Given a folder, it keeps the sweep there, and can carry on.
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


def compare(sweep):
    for case in sweep.summary.to_pylist():
        against = "" if case["p_holm"] is None else f"`random`: p = {case['p_holm']:.1g}"
        row(f"Best fitness, {case['case']}", f"{case['median']:.3f} ({case['low']:.3f} to {case['high']:.3f})", against)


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
        f"Parks in the third by the water, {case}",
        f"{sum(by_the_water)} of {len(by_the_water)}",
        f"{np.mean(expected) * len(by_the_water):.0f} by chance",
    )
    first = np.median([np.mean(run.evaluations.filter(pc.field("generation") == 0)["type_b_parcels"]) for run in runs])
    best = np.median([run.best["type_b_parcels"] for run in runs])
    row(f"Parcels with slabs in the best design, {case}", f"{best:.0f}", f"{first:.0f} in the first generation")


def main(folder=None):
    with TemporaryDirectory() as scratch:
        study = townsmith.example("waterfront", Path(scratch, "waterfront"))
        study.write_text(f"{study.read_text()}\n{Path(__file__).with_name('waterfront-sweep.toml').read_text()}")
        sweep = townsmith.sweep(
            study, folder or Path(scratch, "sweep"), overrides={"optimiser.evaluations": EVALUATIONS}
        )
        compare(sweep)
        findings(sweep, "paper")


if __name__ == "__main__":
    main(*sys.argv[1:])
