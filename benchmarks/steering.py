"""Whether noise and money steer a search: `riverside` beside a loud road, and with a premium on its river."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.compute as pc

import townsmith
from benchmarks.machine import median_and_range, row, times
from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.core.layers import Layer
from townsmith.examples import riverside
from townsmith.files.gis.geopackage import write_geopackage

SEEDS, GOOD = 3, 75
BUDGET = {"optimiser.population": 48, "optimiser.generations": 60}
LOUD = {"aadt": 45_000.0, "speed": 60.0, "heavy_share": 0.1}
QUALITY = "The quality of those plans"


def searched(folder, name, overrides):
    """A run for each seed."""
    return list(townsmith.sweep("riverside", folder / name, seeds=SEEDS, overrides=BUDGET | overrides).runs.values())


def compare(words, metric, steered, control, others):
    """Of each run's best design on its first objective."""
    for measure, column, form, more in ((words, metric, ".1%", "as many"), (QUALITY, "quality", ".1f", "as high")):
        ours, theirs = ([run.best[column] for run in runs] for runs in (steered, others))
        ratio = times(np.median(ours), np.median(theirs), more)
        row(measure, median_and_range(ours, form), control, median_and_range(theirs, form), ratio)


def quietest_good_plans(runs):
    """The share of noisy homes, for each run that has a plan of good quality."""
    good = (pc.field("status") == "ok") & (pc.field("quality") >= GOOD)
    tables = (run.evaluations.filter(good) for run in runs)
    return [pc.min(table["share_noisy"]).as_py() for table in tables if len(table)]


def noise(folder):
    road = Layer(riverside.layers()["network"].shapes[:1], LOUD)
    write_geopackage({"traffic": road}, None, path := folder / "road.gpkg")
    site = {"site.traffic": str(path), "measures.noise": {}}
    deaf = searched(folder, "deaf", site | {"objectives": {"quality": "max"}})
    quiet = searched(folder, "quiet", site | {"objectives": {"share_noisy": "min", "quality": "max"}})
    words = f"Homes above 55 dB beside {LOUD['aadt']:,.0f} vehicles a day, in a search for quiet"
    compare(words, "share_noisy", quiet, "A search for quality alone", deaf)
    shares = quietest_good_plans(quiet)
    words = f"Homes above 55 dB in the quietest plan with a quality of {GOOD} or more, {len(shares)} seeds"
    row(words, median_and_range(shares, ".1%") if shares else "no such plan")


def river(folder):
    aims = {"objectives": {"land_value": "max", "quality": "max"}}
    plain, prized = (
        searched(folder, name, aims | {"measures.cost.rates": {"premium.water": premium}})
        for name, premium in (("plain", 0.0), ("river", 0.2))
    )
    words = "Homes that see the river, with a premium of 20% in the land's value"
    compare(words, "share_water_view", prized, "No premium", plain)


def main(kept=None):
    """Give a folder to keep the runs in."""
    with TemporaryDirectory() as scratch, embedded_ray(available_cores()):
        noise(Path(kept or scratch))
        river(Path(kept or scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
