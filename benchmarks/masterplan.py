"""A masterplan's cost against a waterfront design, its growth with area, and its search against chance.

    python -m benchmarks.masterplan [speed | search] [STUDY]

The study is by default `riverside` with 3,500 homes. Its search is the default one.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import shapely
from scipy.stats import mannwhitneyu, wilcoxon

import townsmith
from benchmarks.machine import against_own, median_and_range, most_in_an_actor, row, timed, times
from samples.plans import metrics_of
from samples.sites import BRITISH_GRID, layer, on_the_map, write_study
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage

DENSE = {"model.homes": 3500, "model.max_height": 120}
DESIGNS, REPEATS, SEEDS, SEARCHED = 20, 5, 6, 3000
SAME_LINE, SAME_LAYOUT = 8.0, 0.75
"""Two layouts are one if this share of each one's new streets lies within so many metres of the other's."""


def spread_over_a_run(study, overrides, folder):
    """The problem, and the best genome of each generation of a short run."""
    problem, short = open_study(study, overrides).problem, {"optimiser.generations": DESIGNS}
    run = townsmith.run(study, folder, workers=0, overrides=overrides | short)
    rows = run.evaluations.sort_by([("fitness", "descending")]).to_pylist()
    best = (next(each for each in rows if each["generation"] == generation) for generation in range(DESIGNS))
    return problem, [problem.space.decode(each["genome"]) for each in best]


def turn_about(*cases):
    """The mean seconds for a design of each problem."""
    seconds = [
        [[timed(metrics_of, problem, genomes[place])[0] for problem, genomes in cases] for _ in range(REPEATS)]
        for place in range(DESIGNS)
    ]
    return np.median(seconds, axis=1).mean(0)


def write_oblong(folder, scale):
    """So many times 20 ha and 3,500 homes, with a road on two sides."""
    width, depth = np.sqrt(scale) * np.array([500, 400])
    roads = shapely.LineString([(-8, depth), (-8, -8), (width, -8)])
    layers = layer("boundary", [on_the_map(shapely.box(0, 0, width, depth))]) | layer("network", [on_the_map(roads)])
    write_geopackage(layers, BRITISH_GRID, path := folder / f"oblong-{scale}.gpkg")
    site, search = dict.fromkeys(layers, path), "population = 30\ngenerations = 3"
    return write_study(path.with_suffix(".toml"), site, f"homes = {3500 * scale}", search, kind="masterplan")


def workers_memory(study, overrides, out):
    """The most MB that one Ray worker holds in a short run."""
    settings = (f"--set={key}={value}" for key, value in (overrides | {"optimiser.generations": 3}).items())
    command = [sys.executable, "-m", "townsmith", "run", str(study), "--out", str(out), "--workers", "1", *settings]
    if not (most := most_in_an_actor(psutil.Popen(command, stdout=sys.stderr), 0.05)):
        sys.exit("The run had no worker.")
    return most / 1e6


def name_of(study, overrides):
    return f"`{study}` with {overrides['model.homes']:,} homes" if overrides else Path(study).stem


def speed(study, overrides, folder):
    ours, theirs = turn_about(
        spread_over_a_run(study, overrides, folder / "ours"), spread_over_a_run("waterfront", {}, folder / "theirs")
    )
    against_own(f"Developing and measuring a design: {name_of(study, overrides)}", ours, "One of `waterfront`", theirs)
    oblongs, rng = [write_oblong(folder, scale) for scale in (1, 10)], np.random.default_rng(0)
    problems = [open_study(each, {}).problem for each in oblongs]
    small, large = turn_about(*((each, [each.space.random(rng) for _ in range(DESIGNS)]) for each in problems))
    against_own("A design of 35,000 homes on 200 ha", large, "One of 3,500 homes on 20 ha", small)
    less, more = workers_memory(study, overrides, folder / "pooled"), workers_memory(oblongs[1], {}, folder / "large")
    words, ratio = "A worker's memory for 35,000 homes", times(more, less, "as much")
    row(words, f"{more:.0f} MB", f"For {name_of(study, overrides)}", f"{less:.0f} MB", ratio)


def layouts_among(run, rows):
    """How many are unlike all those before them."""
    found = []
    for number in rows["design_id"].to_pylist():
        streets = run.design(number).layers["streets"]
        own = shapely.multilinestrings(streets["geometry"][~streets["existing"]])
        shared = (
            min((one & other.buffer(SAME_LINE)).length / one.length for one, other in ((own, seen), (seen, own)))
            for seen in found
        )
        found += [own] if max(shared, default=0) < SAME_LAYOUT else []
    return len(found)


def search(study, overrides, folder):
    budget = overrides | {"optimiser.population": 60, "optimiser.generations": SEARCHED // 60}
    sweep = townsmith.sweep(
        study, folder / "sweep", vary={"optimiser.kind": ["nsga2", "random"]}, seeds=SEEDS, overrides=budget
    )
    runs = [[run for (case, _), run in sweep.runs.items() if kind in case] for kind in ("nsga2", "random")]
    ours, chance = (np.array([run.best["quality"] for run in own]) for own in runs)
    even = runs[0][0].design("baseline").metrics["quality"]
    words = f"Best quality in {SEARCHED:,} designs, {SEEDS} seeds"
    row(words, median_and_range(ours, ".1f"), "`random`", median_and_range(chance, ".1f"))
    row("p of that difference", f"{mannwhitneyu(ours, chance).pvalue:.2g}")
    row("Median gain in quality", f"{np.median(ours) - even:+.1f}", "The baseline's quality", f"{even:.1f}")
    row("p of that gain", f"{wilcoxon(ours - even).pvalue:.2g}")
    counts = [layouts_among(run, run.shortlist(8)) for run in runs[0]]
    row("Different street layouts in a shortlist of eight", f"{min(counts)} to {max(counts)}")


def main(part=None, study=None):
    for each in (speed, search):
        with TemporaryDirectory() as folder:
            if part in (None, each.__name__):
                each(study or "riverside", {} if study else DENSE, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
