"""One core: the landscape solvers against each other, a move's cost by site, and patch metrics against pylandstats.

    python -m benchmarks.landscape [RASTER]

Plans are checked and compared by the oracles. The paper's solver recounts the whole plan, compiled, after each
swap. It is capped, and a capped run counts as taking only that long. Without RASTER, the metrics are of an invented
one, and of Augusta's land cover.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
import shapely
from scipy import ndimage

import townsmith
from benchmarks.machine import against_own, against_peer, duration, if_at_hand, median_and_range, row, timed
from oracles.landscape_checks import meets
from oracles.landscape_criteria import cut_off, farmland_criteria_met
from oracles.landscape_likeness import likeness
from samples.landscapes import cover_codes, example_codes, scrambled
from samples.plans import NO_GENOME, first_stage
from samples.sites import real_file
from townsmith.core.rng import new_rng
from townsmith.engine.opening import open_study
from townsmith.models.landscape.annealing import Annealer
from townsmith.models.landscape.library import BUNDLED
from townsmith.models.landscape.stages import DESIGN

SEEDS, PAPERS_SEEDS, CAP = 100, 3, 6_000_000
OTHERS_SEEDS = 30
AS_PUBLISHED = {"access": False, "likeness": False}
WITHOUT = "No access or likeness"


def plans(seeds, **settings):
    """The `farmland` study with these settings, the mean seconds for a plan, and a plan from each seed."""
    prepared = open_study("farmland", {f"model.{key}": value for key, value in settings.items()})
    prepared.problem.warm_up()
    runs = [timed(prepared.pipeline.develop, NO_GENOME, seed) for seed in range(seeds)]
    return prepared, np.mean([seconds for seconds, _ in runs]), [plan for _, plan in runs]


def against_swapping():
    """Print the time for the paper's case by each solver, and how many plans meet it. Returns those of annealing."""
    _, ours, annealed = plans(SEEDS, **AS_PUBLISHED)
    _, theirs, swapped = plans(PAPERS_SEEDS, **AS_PUBLISHED, solver="swapping", swaps=CAP)
    met = [
        f"{sum(farmland_criteria_met(cover_codes(plan)) == 32 for plan in found)} of {len(found)}"
        for found in (annealed, swapped)
    ]
    against_peer("A `farmland` plan, as the paper states it", ours, f"The paper's swapping, capped at {CAP:,}", theirs)
    row("Such plans that meet all 32 criteria", met[0], "The paper's swapping", met[1])
    row("Such plans that differ", f"{len({cover_codes(plan).tobytes() for plan in annealed})} of {SEEDS}")
    return annealed


def spread(cover_maps, example, growth=None):
    """The median likeness and its range, in words."""
    return median_and_range([likeness(each, example, growth) for each in cover_maps], ".2f")


def access_and_likeness(as_published):
    """Print how often plans are met and reached, and how like their example they are, all by the oracles."""
    _, seconds, found = plans(SEEDS)
    cover_maps, example = [cover_codes(plan) for plan in found], example_codes("farmland")
    former = [cover_codes(plan) for plan in as_published]
    by_the_lane = np.zeros(cover_maps[0].shape, bool)
    by_the_lane[-1] = True

    def reached(maps):
        return sum(farmland_criteria_met(each) == 32 and not any(cut_off(each, by_the_lane).values()) for each in maps)

    row("A `farmland` plan with access and likeness", duration(seconds))
    words = "Such plans that meet all 32, with the yard joined to the lane and every building"
    row(words, f"{reached(cover_maps)} of {SEEDS}", WITHOUT, f"{reached(former)} of {SEEDS}")
    row("Such plans that differ", f"{len({each.tobytes() for each in cover_maps})} of {SEEDS}")
    row("Their likeness to the example", spread(cover_maps, example), WITHOUT, spread(former, example))
    row("Their likeness once scrambled", spread(map(scrambled, cover_maps[:10]), example))
    _, seconds, found = plans(SEEDS, persistence=1)
    row("A `farmland` plan with `persistence = 1`", duration(seconds))
    row("Its likeness to the example", spread(map(cover_codes, found), example))


def other_typology(name):
    """Print the same of another bundled typology."""
    growth, figures = first_stage(open_study("farmland", {"model.typology": name})).parcels[0].example.growth, []
    for settings in ({}, AS_PUBLISHED):
        prepared, seconds, found = plans(OTHERS_SEEDS, typology=name, **settings)
        met = sum(meets(first_stage(prepared).parcels[0].spec, plan[DESIGN].cover_maps[0]) for plan in found)
        alike = spread(map(cover_codes, found), example_codes(name), growth)
        figures.append((seconds, f"{met} of {OTHERS_SEEDS}", alike))
    seconds, met, alike = zip(*figures, strict=True)
    against_own(f"`{name}`: a plan", seconds[0], WITHOUT, seconds[1])
    row(f"`{name}`: plans that meet every criterion", met[0], WITHOUT, met[1])
    row(f"`{name}`: likeness to the example", alike[0], WITHOUT, alike[1])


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
        row(f"A move of annealing on {annealer.spec.inside.sum():,} cells", duration(cost))


def patch_metrics(name, path=None):
    """Print the time of patch metrics beside that of pylandstats, on a GeoTIFF or an invented raster."""
    import pylandstats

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
    against_peer(f"Metrics of {len(ours()[0]):,} patches in {codes.size:,} cells: {name}", mine, "pylandstats", peer)


def main(raster=None):
    """Print every row."""
    access_and_likeness(against_swapping())
    for name in BUNDLED[1:]:
        other_typology(name)
    cost_of_a_move()
    with if_at_hand("Patch metrics"):
        patch_metrics(Path(raster).name if raster else "an invented map", raster)
    if not raster:
        with if_at_hand("Patch metrics: Augusta"):
            patch_metrics("Augusta", real_file("land-use/augusta_nlcd.tif"))


if __name__ == "__main__":
    main(*sys.argv[1:])
