"""One core: the landscape solvers against each other, a move's cost by site, and patch metrics against pylandstats.

    python -m benchmarks.landscape [RASTER]

Both solvers' plans are checked with scipy.ndimage. The paper's solver recounts the whole plan, compiled, after each
swap. It is capped, and a capped run counts as taking only that long. Without RASTER, an invented one is used.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pylandstats
import rasterio
import shapely
from scipy import ndimage

import townsmith
from benchmarks.machine import row, timed
from oracles.landscape_criteria import farmland_criteria_met
from samples.landscapes import cover_codes
from samples.plans import NO_GENOME, first_stage
from townsmith.core.rng import new_rng
from townsmith.engine.opening import open_study
from townsmith.models.landscape.annealing import Annealer

SEEDS, PAPERS_SEEDS, CAP = 100, 3, 6_000_000


def solve(seeds, **settings):
    """The mean seconds for a `farmland` plan, how many meet all the criteria, and how many differ."""
    prepared = open_study("farmland", {f"model.{key}": value for key, value in settings.items()})
    prepared.problem.warm_up()
    runs = [timed(prepared.pipeline.develop, NO_GENOME, seed) for seed in range(seeds)]
    cover_maps = [cover_codes(plan) for _, plan in runs]
    met = [farmland_criteria_met(cover_map) for cover_map in cover_maps]
    seconds = np.mean([seconds for seconds, _ in runs])
    return seconds, f"{met.count(32)} of {seeds}", len({cover_map.tobytes() for cover_map in cover_maps})


def cost_of_a_move():
    """Print the time of an annealing move on sites of three sizes."""
    annealers = []
    with TemporaryDirectory() as scratch:
        study = Path(scratch, "study.toml")
        study.write_text('[site]\nboundary = "site.geojson"\ncrs = "local"\n[model]\nkind = "landscape"\n')
        for times in (1, 10, 100):
            outline = shapely.box(0, 0, 300 * np.sqrt(times), 198 * np.sqrt(times))
            Path(scratch, "site.geojson").write_text(shapely.to_geojson(outline))
            annealers.append(Annealer(first_stage(open_study(study, {})).parcels[0].spec, new_rng(1)))
    costs = []
    for _ in range(12):
        for annealer in annealers:
            annealer.begin()
            before, started = annealer.moves, time.perf_counter()
            while annealer.moves - before < 50_000 and annealer.sweep(1.0, 0.1):
                pass
            costs.append((time.perf_counter() - started, annealer.moves - before))
    seconds, moves = np.reshape(costs, (-1, len(annealers), 2))[1:].sum(axis=0).T
    for annealer, cost in zip(annealers, seconds / moves, strict=True):
        row(f"A move on {annealer.spec.inside.sum():,} cells", f"{cost * 1e6:.1f} µs")


def patch_metrics(path):
    """Print the time of patch metrics beside that of pylandstats, on a GeoTIFF or an invented raster."""
    if path:
        with rasterio.open(path) as file:
            codes = file.read(1)
    else:
        noise = np.random.default_rng(0).random((8, 450, 680))
        codes = (ndimage.gaussian_filter(noise, (0, 1.5, 1.5)).argmax(axis=0) + 1).astype(np.uint8)

    def theirs():
        landscape = pylandstats.Landscape(codes, res=(30, 30))
        patches = landscape.compute_patch_metrics_df(metrics=["area", "perimeter", "fractal_dimension"])
        return patches, landscape.compute_class_metrics_df(metrics=["total_area", "number_of_patches", "total_edge"])

    def ours():
        return townsmith.patch_metrics(codes, cell_size=30)

    mine, peer = np.median([(timed(ours)[0], timed(theirs)[0]) for _ in range(12)][1:], axis=0)
    row(
        f"Metrics of {len(ours()[0]):,} patches in {codes.size:,} cells",
        f"{mine * 1e3:.1f} ms",
        f"pylandstats: **{peer / mine:.0f} times** as long",
    )


def main(raster=None):
    """Print every row."""
    patch_metrics(raster)
    cost_of_a_move()
    ours, met, unlike = solve(SEEDS)
    theirs, also_met, _ = solve(PAPERS_SEEDS, solver="swapping", swaps=CAP)
    row(
        "A `farmland` plan",
        f"{ours:.2f} s",
        f"the paper's swapping, capped at {CAP:,}: **{theirs / ours:,.0f} times** as long",
    )
    row("Plans that meet all 32 criteria", f"{met}, of which {unlike} differ", f"swapping: {also_met}")


if __name__ == "__main__":
    main(*sys.argv[1:])
