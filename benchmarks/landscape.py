"""One core: the landscape solvers against each other, a move's cost by site, and patch metrics against pylandstats.

    python -m benchmarks.landscape [RASTER]

Plans are checked and compared by the oracles. The paper's solver recounts the whole plan, compiled, after each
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
from oracles.landscape_checks import meets
from oracles.landscape_criteria import cut_off, farmland_criteria_met
from oracles.landscape_likeness import likeness
from samples.landscapes import cover_codes, example_codes, scrambled
from samples.plans import NO_GENOME, first_stage
from townsmith.core.rng import new_rng
from townsmith.engine.opening import open_study
from townsmith.models.landscape.annealing import Annealer
from townsmith.models.landscape.library import BUNDLED
from townsmith.models.landscape.stages import DESIGN

SEEDS, PAPERS_SEEDS, CAP = 100, 3, 6_000_000
OTHERS_SEEDS = 30
AS_PUBLISHED = {"access": False, "likeness": False}


def plans(seeds, **settings):
    """The `farmland` study with these settings, the mean seconds for a plan, and a plan from each seed."""
    prepared = open_study("farmland", {f"model.{key}": value for key, value in settings.items()})
    prepared.problem.warm_up()
    runs = [timed(prepared.pipeline.develop, NO_GENOME, seed) for seed in range(seeds)]
    return prepared, np.mean([seconds for seconds, _ in runs]), [plan for _, plan in runs]


def solve(seeds, **settings):
    """The mean seconds for a plan of the paper's case, how many meet all the criteria, and how many differ."""
    _, seconds, found = plans(seeds, **AS_PUBLISHED, **settings)
    cover_maps = [cover_codes(plan) for plan in found]
    met = [farmland_criteria_met(cover_map) for cover_map in cover_maps]
    return seconds, f"{met.count(32)} of {seeds}", len({cover_map.tobytes() for cover_map in cover_maps})


def spread(cover_maps, example, growth=None):
    """The least, median and greatest likeness, in words."""
    return "{:.2f}, {:.2f}, {:.2f}".format(
        *np.quantile([likeness(each, example, growth) for each in cover_maps], [0, 0.5, 1])
    )


def access_and_likeness():
    """Print how often plans are met and reached, and how like their example they are, all by the oracles."""
    _, seconds, found = plans(SEEDS)
    cover_maps, example = [cover_codes(plan) for plan in found], example_codes("farmland")
    former = [cover_codes(plan) for plan in plans(SEEDS, **AS_PUBLISHED)[2]]
    by_the_lane = np.zeros(cover_maps[0].shape, bool)
    by_the_lane[-1] = True

    def reached(maps):
        return sum(farmland_criteria_met(each) == 32 and not any(cut_off(each, by_the_lane).values()) for each in maps)

    row("A `farmland` plan with access and likeness", f"{seconds:.2f} s")
    row(
        "Plans that meet all 32, with the yard joined to the lane and every building",
        f"{reached(cover_maps)} of {SEEDS}, of which {len({each.tobytes() for each in cover_maps})} differ",
        f"without access: {reached(former)}",
    )
    row(
        "Their least, median and greatest likeness",
        spread(cover_maps, example),
        f"without either: {spread(former, example)}; scrambled: {spread(map(scrambled, cover_maps[:10]), example)}",
    )
    _, seconds, found = plans(SEEDS, persistence=1)
    row("With `persistence = 1`", f"{seconds:.2f} s, likeness {spread(map(cover_codes, found), example)}")
    for name in BUNDLED[1:]:
        words, growth = [], first_stage(open_study("farmland", {"model.typology": name})).parcels[0].example.growth
        for settings in ({}, AS_PUBLISHED):
            prepared, seconds, found = plans(OTHERS_SEEDS, typology=name, **settings)
            met = sum(meets(first_stage(prepared).parcels[0].spec, plan[DESIGN].cover_maps[0]) for plan in found)
            alike = spread(map(cover_codes, found), example_codes(name), growth)
            words.append(f"{met} of {OTHERS_SEEDS} in {seconds:.2f} s each, likeness {alike}")
        row(f"`{name}` plans that meet every criterion", words[0], f"without either: {words[1]}")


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
        "A `farmland` plan, as the paper states it",
        f"{ours:.2f} s",
        f"the paper's swapping, capped at {CAP:,}: **{theirs / ours:,.0f} times** as long",
    )
    row("Plans that meet all 32 criteria", f"{met}, of which {unlike} differ", f"swapping: {also_met}")
    access_and_likeness()


if __name__ == "__main__":
    main(*sys.argv[1:])
