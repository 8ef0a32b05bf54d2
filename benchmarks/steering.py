"""Whether noise and money steer a search: `riverside` beside a loud road, and with a premium on its river."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import townsmith
from benchmarks.machine import row
from townsmith.core.layers import Layer
from townsmith.examples import riverside
from townsmith.files.gis.geopackage import write_geopackage

SEEDS = 3
BUDGET = {"optimiser.population": 48, "optimiser.generations": 60}
LOUD = {"aadt": 45_000.0, "speed": 60.0, "heavy_share": 0.1}


def bests(folder, name, overrides):
    """The best design on the first objective, for each seed."""
    runs = (
        townsmith.run("riverside", folder / f"{name}-{seed}", seed=seed, overrides=BUDGET | overrides)
        for seed in range(1, SEEDS + 1)
    )
    return [run.best for run in runs]


def summary(designs, metric):
    shares, quality = ([each[name] for each in designs] for name in (metric, "quality"))
    return f"{np.median(shares):.1%} ({min(shares):.1%} to {max(shares):.1%}), at quality {np.median(quality):.1f}"


def noise(folder):
    road = Layer(riverside.layers()["network"].shapes[:1], LOUD)
    write_geopackage({"traffic": road}, None, path := folder / "road.gpkg")
    site = {"site.traffic": str(path), "measures.noise": {}}
    deaf = bests(folder, "deaf", site | {"objectives": {"quality": "max"}})
    quiet = bests(folder, "quiet", site | {"objectives": {"share_noisy": "min", "quality": "max"}})
    words = f"Homes above 55 dB beside {LOUD['aadt']:,.0f} vehicles a day: median and range of {SEEDS} seeds"
    row(words, summary(quiet, "share_noisy"), f"Without that objective: {summary(deaf, 'share_noisy')}")


def river(folder):
    aims = {"objectives": {"land_value": "max", "quality": "max"}}
    plain, prized = (
        bests(folder, name, aims | {"measures.cost.rates": {"premium.water": premium}})
        for name, premium in (("plain", 0.0), ("river", 0.2))
    )
    words = "Homes that see the river, with a premium of 20% in the land's value"
    row(words, summary(prized, "share_water_view"), f"With none: {summary(plain, 'share_water_view')}")


def main(kept=None):
    """Give a folder to keep the runs in."""
    with TemporaryDirectory() as scratch:
        noise(Path(kept or scratch))
        river(Path(kept or scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
