"""The growth model: its speed against the plain twin, its scaling, and the paper's findings over 30 seeds."""

import resource
import subprocess
import sys

import numpy as np

from benchmarks.machine import against_own, against_peer, row, timed, times
from oracles.growth_twin import PlainCity
from samples import cities
from townsmith.core import land_uses as use
from townsmith.models.growth.city import City, simulate
from townsmith.models.growth.map_metrics import cluster_sizes, power_law_exponent

YEARS, SEEDS = 25, range(30)


def run(model):
    """Step a city, or its plain twin, through the years."""
    for _ in range(YEARS):
        model.step()


def against_the_twin():
    """Print the time of the bundled city beside that of its plain-Python twin."""
    start_map, rules, seconds = cities.bundled().start_map, cities.settings_with(), []
    run(City(start_map, rules, [], 0))
    for seed in range(7):
        city = City(start_map, rules, [], seed)
        twin = PlainCity(city, rules, seed)
        seconds.append((timed(run, city)[0], timed(run, twin)[0]))
        assert city.land.use.tolist() == twin.use
    ours, plain = np.median(seconds, axis=0)
    against_peer(f"{YEARS} years of `city`", ours, "Its plain-Python twin", plain)


def region(side):
    """The bundled roads repeated, and a start scattered over all of it, so that every size is as busy."""
    uses = np.tile(cities.bundled().start_map.uses, (10, 10))[:side, :side]
    rules = cities.settings_with(scatter=0.01, scatter_radius=None)
    return timed(simulate, cities.start_map_of(uses), rules, [], 1, YEARS)[0]


def scaling():
    """Print how time grows with the number of cells, and the memory of the largest map."""
    sides = (100, 316, 1000)
    # Each size is given the same work in a round, because the machine's speed drifts.
    rounds = np.array([[np.mean([region(side) for _ in range(10**6 // side**2)]) for side in sides] for _ in range(7)])
    seconds = np.median(rounds, axis=0)
    for place in (1, 2):
        words = f"{YEARS} years on {sides[place]:,} cells a side"
        against_own(words, seconds[place], f"A tenth of the cells, {sides[place - 1]} a side", seconds[place - 1])
    subprocess.run([sys.executable, "-m", __spec__.name, "memory"], check=True)


def findings():
    """Print the measures of the paper's findings, each beside its control."""
    on, off = ([cities.grown(seed, road_attraction=attraction) for seed in SEEDS] for attraction in (1, 0))
    following = [np.median([cities.road_following(*maps) for maps in runs]) for runs in (on, off)]
    control = "Roads that attract nothing"
    words = "Building within 500 m of a road, over that as far from the middle"
    row(words, f"{following[0]:.2f}", control, f"{following[1]:.2f}", times(*following, "as much"))
    joining = [np.sum([cities.secondary_roads(*maps) for maps in runs], axis=0) for runs in (on, off)]
    ours, theirs = (f"{joined:,} of {laid:,}" for laid, joined in joining)
    row("Cells of secondary road that join a main one", ours, control, theirs)

    def as_full_as_the_papers(city):
        return ((city.uses != 0) & (city.uses != use.ROADS)).sum() >= 9040 or city.year == 200

    full = [cities.grown(seed, until=as_full_as_the_papers)[1] for seed in SEEDS]
    for name, maps in (("Year 25", [last for _, last in on]), ("At 9,040 occupied cells", full)):
        sizes = [cluster_sizes(last) for last in maps]
        cells, count, exponent = np.median(
            [(each.sum(), len(each), power_law_exponent(each)) for each in sizes], axis=0
        )
        heavy = sum(cities.tail_advantage(each) > 0 for each in sizes)
        for words, ours, papers in (("built cells", cells, 9040), ("clusters", count, 3635)):
            paper = ("The paper", f"{papers:,}", times(ours, papers, "as many")) if maps is full else ()
            row(f"{name}: {words}", f"{ours:,.0f}", *paper)
        row(f"{name}: exponent of the clusters' sizes", f"{exponent:.2f}")
        row(f"{name}: seeds in which those are heavy-tailed", f"{heavy} of {len(SEEDS)}")
    works = use.INDUSTRY, use.OFFICE, use.RETAIL, use.LEISURE
    largest = [[cities.sizes_of(each, *works).max() for each in (last, cities.shuffled(last, 0))] for _, last in on]
    grown, shuffled = np.median(largest, axis=0)
    words, ratio = "Cells in the largest cluster of workplaces", times(grown, shuffled, "as many")
    row(words, f"{grown:.0f}", "The uses shuffled", f"{shuffled:.0f}", ratio)
    block = [cities.grown(seed, "retail_park")[1] for seed in SEEDS]
    pairs = zip(block, on, strict=True)
    largest = np.array([[cities.sizes_of(each, use.RETAIL).max() for each in (own, last)] for own, (_, last) in pairs])
    more = (largest[:, 0] > largest[:, 1]).sum()
    with_it, without = np.median(largest, axis=0)
    words = "Cells in the largest retail cluster, given a block of 120"
    row(words, f"{with_it:.0f}", "No block", f"{without:.0f}", times(with_it, without, "as many"))
    row("Seeds in which the block makes that cluster larger", f"{more} of {len(SEEDS)}")


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        region(1000)
        row("Memory at 1,000 cells a side", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    else:
        against_the_twin()
        scaling()
        findings()
