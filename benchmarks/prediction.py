"""How well `growth` predicts Plum Island's building from 1991 to 1999, beside its baselines, over five seeds."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq
import rasterio

import townsmith
from benchmarks.machine import if_at_hand, row, side_by_side, times
from samples.sites import real_file, write_study

SEEDS = range(1, 6)
ALONE = "The automaton alone"
_MISS, _FALSE_ALARM, _HIT = 1, 2, 3


def plum_island():
    """The keys of `[site]`."""

    def path(name):
        return real_file(f"land-use/plum_island_{name}.tif")

    years = {"land_use": 1985, "calibration": 1991, "validation": 1999}
    site = {key: {"path": path(year), "year": year} for key, year in years.items()}
    site["land_use"]["classes"] = {"1": "vegetation", "2": "residential", "3": "other"}
    return site | {name: path(name) for name in ("slope", "elevation")}


def calibrated(folder, site, suitability, seed):
    """A run with the default search. The forecast is a year long, because nothing here reads it."""
    run, model = folder / f"{suitability}-{seed}", f'years = 1\nsuitability = "{suitability}"'
    townsmith.run(write_study(run.with_suffix(".toml"), site, model, "", f"seed = {seed}", "growth"), run, workers=0)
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


def compare(measure, ours, rival, theirs, digits=3, words="as high"):
    """The ratio is of the means over the seeds."""
    row(measure, spread(ours, digits), rival, spread(theirs, digits), times(np.mean(ours), np.mean(theirs), words))


def main(folder):
    site = plum_island()
    runs = side_by_side(calibrated, [(folder, site, kind, seed) for kind in ("learned", "none") for seed in SEEDS])
    ours, alone = runs[: len(SEEDS)], runs[len(SEEDS) :]
    for measure, column, digits in (
        ("Figure of merit", "figure_of_merit", 3),
        ("Likeness of pattern", "pattern_likeness", 2),
    ):
        rivals = {ALONE: scores(alone, "validation", 0, column)}
        for place, name in enumerate(pq.read_table(ours[0] / "baselines.parquet")["map"].to_pylist()):
            rivals[name.capitalize()] = scores(ours, "baselines", place, column)
        for name, theirs in rivals.items():
            compare(f"{measure}, amount given", scores(ours, "validation", 0, column), name, theirs, digits)
    seen, unseen = np.transpose([halves(run) for run in ours])
    compare("Figure of merit of the consensus, on the half that was held out", unseen, "The other half", seen)
    for measure, column, digits, words in (
        ("Figure of merit", "figure_of_merit", 3, "as high"),
        ("Cells of quantity error", "quantity_error", 0, "as many"),
        ("Cells of allocation error", "allocation_error", 0, "as many"),
    ):
        own, theirs = (scores(each, "validation", 2, column) for each in (ours, alone))
        compare(f"{measure}, amount predicted", own, ALONE, theirs, digits, words)
    hits, misses, false_alarms = (
        np.array(scores(ours, "validation", 2, column)) for column in ("hits", "misses", "false_alarms")
    )
    compare("Cells predicted to be built on", hits + false_alarms, "What happened", hits + misses, 0, "as many")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, if_at_hand("Predicting Plum Island"):
        main(Path(scratch))
