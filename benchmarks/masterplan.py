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
from benchmarks.design import develop_and_measure
from benchmarks.machine import most_in_an_actor, row, timed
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
        [[timed(develop_and_measure, problem, genomes[place])[0] for problem, genomes in cases] for _ in range(REPEATS)]
        for place in range(DESIGNS)
    ]
    return np.median(seconds, axis=1).mean(0)


def write_oblong(folder, times):
    """So many times 20 ha and 3,500 homes, with a road on two sides."""
    width, depth = np.sqrt(times) * np.array([500, 400])
    roads = shapely.LineString([(-8, depth), (-8, -8), (width, -8)])
    layers = layer("boundary", [on_the_map(shapely.box(0, 0, width, depth))]) | layer("network", [on_the_map(roads)])
    write_geopackage(layers, BRITISH_GRID, path := folder / f"oblong-{times}.gpkg")
    site, search = dict.fromkeys(layers, path), "population = 30\ngenerations = 3"
    return write_study(path.with_suffix(".toml"), site, f"homes = {3500 * times}", search, kind="masterplan")


def workers_memory(study, overrides, out):
    """The most MB that one Ray worker holds in a short run."""
    settings = (f"--set={key}={value}" for key, value in (overrides | {"optimiser.generations": 3}).items())
    command = [sys.executable, "-m", "townsmith", "run", str(study), "--out", str(out), "--workers", "1", *settings]
    if not (most := most_in_an_actor(psutil.Popen(command, stdout=sys.stderr), 0.05)):
        sys.exit("The run had no worker.")
    return most / 1e6


def speed(study, overrides, folder):
    ours, theirs = turn_about(
        spread_over_a_run(study, overrides, folder / "ours"), spread_over_a_run("waterfront", {}, folder / "theirs")
    )
    row(
        f"A design of 3,500 homes: {Path(study).stem}",
        f"{ours * 1e3:.0f} ms",
        f"**{ours / theirs:.1f} times** `waterfront`'s {theirs * 1e3:.1f} ms",
    )
    oblongs, rng = [write_oblong(folder, times) for times in (1, 10)], np.random.default_rng(0)
    problems = [open_study(each, {}).problem for each in oblongs]
    small, large = turn_about(*((each, [each.space.random(rng) for _ in range(DESIGNS)]) for each in problems))
    row("One of 35,000 homes on 200 ha", f"{large * 1e3:.0f} ms", f"**{large / small:.1f} times** one on 20 ha")
    memories = workers_memory(study, overrides, folder / "pooled"), workers_memory(oblongs[1], {}, folder / "large")
    row("A worker's memory, for 3,500 and 35,000 homes", "{:.0f} and {:.0f} MB".format(*memories))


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
    row(
        f"Best quality in {SEARCHED:,} designs, median and range of {SEEDS} seeds: {Path(study).stem}",
        f"{np.median(ours):.1f} ({ours.min():.1f} to {ours.max():.1f})",
        f"`random`: {np.median(chance):.1f}, p = {mannwhitneyu(ours, chance).pvalue:.2g}; "
        f"the baseline: {even:.1f}, p = {wilcoxon(ours - even).pvalue:.2g}",
    )
    counts = [layouts_among(run, run.shortlist(8)) for run in runs[0]]
    row("Different street layouts in a shortlist of eight", f"{min(counts)} to {max(counts)}")


def main(part=None, study=None):
    for each in (speed, search):
        with TemporaryDirectory() as folder:
            if part in (None, each.__name__):
                each(study or "riverside", {} if study else DENSE, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
