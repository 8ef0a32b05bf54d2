"""One core: a regeneration design against the same with networkx, the search against its controls, and rank prediction.

    python -m benchmarks.regeneration [OUTLINES RANKS]

networkx gets our placement and a ready-made graph with a node for each lot. It finds the shortest paths from each
service, and equation 7 from those. How compact the large services are is measured on their exported shapes. The
predictors are cross-validated on Wolverhampton, or on any published areas and their table of ranks.
"""

import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

import townsmith
from benchmarks.machine import against_peer, duration, if_at_hand, in_fresh_process, row, timed, times
from oracles.estate_graph import graph_of, log_f_by_networkx
from oracles.exported import read_layers
from oracles.regeneration_checks import fills_of_large_services
from samples.plans import first_stage, metrics_of, plan_of
from samples.sites import real_file, write_study
from townsmith.core.site import DOMAINS
from townsmith.engine.opening import open_study
from townsmith.evaluators.deprivation import ranks_by_anfis, ranks_by_distance
from townsmith.files.site_reading import read_site, site_schema
from townsmith.models.regeneration.stages import DESIGN

SEARCHES = {"ga": {}, "99% mutation": {"optimiser.mutation_rate": 0.99}, "`random`": {"optimiser.kind": "random"}}
SEEDS, RANDOM_DESIGNS = list(range(10)), 100


def speed(scale):
    """Lots; seconds to prepare, for a design and for networkx; and MB, at `scale` times the bundled site."""
    with TemporaryDirectory() as scratch:
        overrides = {}
        if scale > 1:
            outline = shapely.transform(
                open_study("regeneration", {}).site.boundary, lambda points: points * scale**0.5
            )
            Path(scratch, "site.geojson").write_text(shapely.to_geojson(outline))
            boundary = {"path": str(Path(scratch, "site.geojson")), "crs": "local"}
            overrides = {"site.boundary": boundary, "model.programme.residential.count": 300 * scale}
        open_study("regeneration", {}).problem.warm_up()
        preparing, study = timed(open_study, "regeneration", overrides)
    problem, rng, rounds = study.problem, np.random.default_rng(0), []
    estate = first_stage(study).setup.estate
    graph = graph_of(estate)
    for _ in range(10):
        genomes = [problem.space.random(rng) for _ in range(200)]
        ours, found = timed(lambda genomes=genomes: [metrics_of(problem, each) for each in genomes])
        theirs, check = timed(
            lambda few=genomes[:4]: [log_f_by_networkx(graph, problem.develop(each, 0)[DESIGN]) for each in few]
        )
        np.testing.assert_allclose(check, [each["log_f"] for each in found[:4]], atol=1e-6)
        rounds.append((ours / 200, theirs / 4))
    ours, theirs = np.median(rounds, axis=0)
    return len(estate.entrances), preparing, ours, theirs, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def searches():
    """Print the GA's best F against those of its controls."""
    medians = {}
    with TemporaryDirectory() as scratch:
        for name, overrides in SEARCHES.items():
            sweep = townsmith.sweep("regeneration", Path(scratch, name), seeds=SEEDS, workers=0, overrides=overrides)
            medians[name] = np.median([np.exp(run.best["fitness"]) for run in sweep.runs.values()])
    ours = medians.pop("ga")
    for name, median in medians.items():
        words = f"The GA's best F at 30 × 100, median of {len(SEEDS)} seeds"
        row(words, f"{ours:.0f}", name, f"{median:.0f}", times(ours, median, "as high"))


def compactness():
    """Print how much of their smallest rectangles the large services fill, on new lots and on given ones."""
    with TemporaryDirectory() as scratch:
        few = {"optimiser.population": 1, "optimiser.generations": 1}
        export = townsmith.run("suburb", Path(scratch, "suburb"), workers=0, overrides=few).export(
            Path(scratch, "s.gpkg")
        )
        layers = {key: {"path": export, "layer": key} for key in ("streets", "lots")}
        site = {"boundary": {"path": export, "layer": "site"}}
        studies = {"the bundled study": ("regeneration", {})}
        studies["the same with `grown` sites"] = "regeneration", {"model.service_sites": "grown"}
        for name, given in (("streets and lots", layers), ("streets alone", {"streets": layers["streets"]})):
            study = write_study(Path(scratch, f"{name}.toml"), site | given, "", "", kind="regeneration")
            studies[f"`suburb`'s {name}"] = study, {}
        for number, (name, (study, overrides)) in enumerate(studies.items()):
            run = townsmith.run(study, Path(scratch, str(number)), workers=0, overrides=overrides)
            best = fills_of_large_services(read_layers(Path(scratch, str(number), "best.gpkg"))["lots"])
            prepared = open_study(study, overrides)
            plans = (plan_of(prepared, seed) for seed in range(RANDOM_DESIGNS))
            rest = np.concatenate([fills_of_large_services(plan["lots"]) for plan in plans])
            for words, figure in (("Median", np.median), ("Least", np.min)):
                row(
                    f"{words} fill of large services, in the best of {len(run.evaluations):,} designs: {name}",
                    f"{figure(best):.0%}",
                    f"{RANDOM_DESIGNS} random designs",
                    f"{figure(rest):.0%}",
                )


def predictors(place, outlines, ranks):
    """Ten-fold: an area that is held out is no one's neighbour either."""
    boundary = {"path": outlines}
    settings = site_schema()(boundary=boundary, deprivation={"path": outlines, "ranks": ranks})
    site, _ = read_site(settings, Path(), ())
    centres = site.points("centres")
    published = np.column_stack([site["deprivation"][f"{domain}_rank"] for domain in DOMAINS])
    methods = {
        "inverse distance": ranks_by_distance,
        "ANFIS": ranks_by_anfis,
        "mean": lambda _, known, at: np.full(len(at), known.mean()),
    }
    rms = {}
    for name, predict in methods.items():
        errors = []
        for repeat in range(5):
            fold = np.random.default_rng(repeat).permutation(len(published)) % 10
            for held in (fold == number for number in range(10)):
                found = [predict(centres[~held], column[~held], centres[held]) for column in published.T]
                errors.append(np.transpose(found) - published[held])
        rms[name] = np.sqrt(np.mean(np.concatenate(errors) ** 2))
    plain = rms.pop("mean")
    for name, error in rms.items():
        words = f"RMS error in rank over {len(published)} areas, {place}: {name}"
        row(words, f"{error:,.0f}", "The plain mean", f"{plain:,.0f}", times(error, plain, "as large"))


def main(*published):
    """Print every row. `published` is a file of areas' outlines and one of their ranks, or nothing."""
    in_fresh_process(speed, 1)
    for scale in (1, 10):
        lots, preparing, ours, theirs, megabytes = in_fresh_process(speed, scale)
        against_peer(f"{lots:,} lots: a design", ours, "networkx", theirs)
        row(f"{lots:,} lots: preparing the site", duration(preparing))
        row(f"{lots:,} lots: memory", f"{megabytes:.0f} MB")
    searches()
    compactness()
    if published:
        predictors(Path(published[1]).stem, *published)
        return
    with if_at_hand("RMS error in rank, Wolverhampton"):
        for year in (2010, 2019):
            files = (real_file(f"deprivation/wolverhampton_{name}") for name in ("lsoa11.geojson", f"imd{year}.csv"))
            predictors(f"Wolverhampton {year}", *files)


if __name__ == "__main__":
    main(*sys.argv[1:])
