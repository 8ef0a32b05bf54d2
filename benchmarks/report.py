"""The report's size at a million evaluations: a short `waterfront` run, with its rows repeated and varied."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

import townsmith
from benchmarks.machine import duration, row, timed
from townsmith.core.results import metrics_among
from townsmith.store.evaluations import EvaluationWriter
from townsmith.store.run_folder import RunFolder

GENERATIONS, POPULATION = 1000, 1000


def lengthen(folder):
    """The fitness is left alone, so that each row is still true to its genome."""
    (_, first, timing), rng = next(folder.evaluations.generations()), np.random.default_rng(0)
    writer = EvaluationWriter(folder, 1)
    for generation in range(1, GENERATIONS):
        columns = {
            name: first[name].to_numpy() * rng.normal(1, 0.05, POPULATION) for name in metrics_among(first.schema.names)
        }
        columns |= {
            "design_id": np.arange(POPULATION) + generation * POPULATION,
            "generation": [generation] * POPULATION,
        }
        rows = pa.table({name: columns.get(name, first[name]) for name in first.schema.names})
        writer.add(rows.cast(first.schema), timing)
    writer.flush()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        out, sizes = Path(scratch, "run"), {"optimiser.population": POPULATION, "optimiser.generations": 1}
        townsmith.run("waterfront", out, workers=0, overrides=sizes)
        lengthen(RunFolder.existing(out))
        seconds, page = timed(townsmith.report, out)
        words = f"The report of {GENERATIONS * POPULATION:,} made-up rows"
        row(f"{words}: time", duration(seconds))
        row(f"{words}: size", f"{page.stat().st_size / 1e6:.1f} MB")
