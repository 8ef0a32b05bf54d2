"""How well `growth` predicts Plum Island's building from 1991 to 1999, beside its baselines, over five seeds."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq
import rasterio

import townsmith
from benchmarks.machine import row
from samples.sites import REAL_DATA, write_study

SEEDS = range(1, 6)
_MISS, _FALSE_ALARM, _HIT = 1, 2, 3


def calibrated(folder, suitability, seed):
    """A run with the default search. The forecast is a year long, because nothing here reads it."""

    def path(name):
        return REAL_DATA / f"land-use/plum_island_{name}.tif"

    years = {"land_use": 1985, "calibration": 1991, "validation": 1999}
    site = {key: {"path": path(year), "year": year} for key, year in years.items()}
    site["land_use"]["classes"] = {"1": "vegetation", "2": "residential", "3": "other"}
    site |= {name: path(name) for name in ("slope", "elevation")}
    model = f'years = 1\nsuitability = "{suitability}"'
    study = write_study(folder / "plum.toml", site, model, "", f"seed = {seed}", "growth")
    townsmith.run(study, run := folder / f"{suitability}-{seed}", workers=0)
    return run


def halves(run):
    """The consensus's figure of merit on the 5 km squares that the method was designed on, and on the others."""
    with rasterio.open(run / "ensembles/validation.tif") as file:
        outcomes = file.read(1)
    square = (np.indices(outcomes.shape) // 50).sum(0) % 2
    counts = [np.bincount(outcomes[square == half], minlength=4) for half in (0, 1)]
    return [each[_HIT] / each[[_MISS, _FALSE_ALARM, _HIT]].sum() for each in counts]


def spread(values, digits=3):
    """The least and the greatest, or the one figure if they round alike."""
    return " to ".join(dict.fromkeys(f"{value:,.{digits}f}" for value in (min(values), max(values))))


def scores(runs, table, place, column="figure_of_merit"):
    """One cell of a table, from each run."""
    return [pq.read_table(run / f"{table}.parquet")[column][place].as_py() for run in runs]


def main():
    with TemporaryDirectory() as scratch:
        ours, alone = ([calibrated(Path(scratch), kind, seed) for seed in SEEDS] for kind in ("learned", "none"))
        for measure, column, digits in (
            ("Figure of merit", "figure_of_merit", 3),
            ("Likeness of pattern", "pattern_likeness", 2),
        ):
            rivals = {"the automaton alone": scores(alone, "validation", 0, column)}
            for place, name in enumerate(pq.read_table(ours[0] / "baselines.parquet")["map"].to_pylist()):
                rivals[name] = scores(ours, "baselines", place, column)
            against = ", ".join(f"{name} {spread(values, digits)}" for name, values in rivals.items())
            row(
                f"{measure}, amount given, a single run",
                f"**{spread(scores(ours, 'validation', 0, column), digits)}**",
                against,
            )
        seen, unseen = np.transpose([halves(run) for run in ours])
        row(
            "Figure of merit of the consensus, on the half that was held out",
            spread(unseen),
            f"the other half {spread(seen)}",
        )
        for measure, column, digits in (
            ("figure of merit", "figure_of_merit", 3),
            ("cells of quantity error", "quantity_error", 0),
            ("cells of allocation error", "allocation_error", 0),
        ):
            own, theirs = (spread(scores(runs, "validation", 2, column), digits) for runs in (ours, alone))
            row(f"Amount predicted: {measure}", own, f"the automaton alone {theirs}")


if __name__ == "__main__":
    if (REAL_DATA / "land-use").is_dir():
        main()
    else:
        print("Plum Island's maps are not distributed with the project, so this is skipped.", file=sys.stderr)
