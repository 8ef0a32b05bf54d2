"""The growth model: its speed against the plain twin, its scaling, and the paper's findings over 30 seeds."""

import resource
import subprocess
import sys

import numpy as np

from benchmarks.machine import row, timed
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
    start_map, rules, times = cities.bundled().start_map, cities.settings_with(), []
    run(City(start_map, rules, [], 0))
    for seed in range(7):
        city = City(start_map, rules, [], seed)
        twin = PlainCity(city, rules, seed)
        times.append((timed(run, city)[0], timed(run, twin)[0]))
        assert city.land.use.tolist() == twin.use
    ours, plain = np.median(times, axis=0)
    row(
        f"{YEARS} years of `city`",
        f"{ours * 1000:.0f} ms",
        f"its plain-Python twin: **{plain / ours:.0f} times** as long",
    )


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
    ratios = " and ".join(f"{ratio:.1f}" for ratio in np.median(rounds[:, 1:] / rounds[:, :-1], axis=0))
    times = ", ".join(f"{each:.2g}" for each in seconds)
    row(
        "100, 316 and 1,000 cells a side, equally busy", f"{times} s", f"{ratios} times as long for ten times the cells"
    )
    subprocess.run([sys.executable, "-m", __spec__.name, "memory"], check=True)


def findings():
    """Print the measures of the paper's findings, each beside its control."""
    on, off = ([cities.grown(seed, road_attraction=attraction) for seed in SEEDS] for attraction in (1, 0))
    following = [np.median([cities.road_following(*maps) for maps in runs]) for runs in (on, off)]
    row(
        "Building within 500 m of a road, over that as far from the middle",
        f"{following[0]:.2f}",
        f"{following[1]:.2f} when roads attract nothing",
    )
    joining = [np.sum([cities.secondary_roads(*maps) for maps in runs], axis=0) for runs in (on, off)]
    ours, control = (f"{joined:,} of {laid:,}" for laid, joined in joining)
    row("Cells of secondary road that join a main one", ours, f"{control} likewise")

    def as_full_as_the_papers(city):
        return ((city.uses != 0) & (city.uses != use.ROADS)).sum() >= 9040 or city.year == 200

    full = [cities.grown(seed, until=as_full_as_the_papers)[1] for seed in SEEDS]
    for name, maps in (("Year 25", [last for _, last in on]), ("With 9,040 cells occupied, farms included", full)):
        sizes = [cluster_sizes(last) for last in maps]
        cells, count, exponent = np.median(
            [(each.sum(), len(each), power_law_exponent(each)) for each in sizes], axis=0
        )
        heavy = sum(cities.tail_advantage(each) > 0 for each in sizes)
        row(
            f"{name}: built cells, clusters and their exponent",
            f"{cells:,.0f}, {count:,.0f}, {exponent:.2f}. Heavy-tailed in {heavy} of {len(SEEDS)}",
            "the paper: 9,040 and 3,635" if maps is full else "",
        )
    works = use.INDUSTRY, use.OFFICE, use.RETAIL, use.LEISURE
    largest = [[cities.sizes_of(each, *works).max() for each in (last, cities.shuffled(last, 0))] for _, last in on]
    grown, shuffled = np.median(largest, axis=0)
    row("The largest cluster of workplaces", f"{grown:.0f} cells", f"{shuffled:.0f} with the uses shuffled")
    block = [cities.grown(seed, "retail_park")[1] for seed in SEEDS]
    pairs = zip(block, on, strict=True)
    largest = np.array([[cities.sizes_of(each, use.RETAIL).max() for each in (own, last)] for own, (_, last) in pairs])
    more = (largest[:, 0] > largest[:, 1]).sum()
    with_it, without = np.median(largest, axis=0)
    row(
        "The largest retail cluster, with a block of 120 cells",
        f"{with_it:.0f} cells",
        f"{without:.0f} without it, and less in {more} of {len(SEEDS)}",
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        region(1000)
        row("Memory at 1,000 a side", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    else:
        against_the_twin()
        scaling()
        findings()
