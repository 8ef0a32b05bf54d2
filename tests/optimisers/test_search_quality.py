import numpy as np
import pytest
from scipy.ndimage import convolve

from oracles import searches as peers
from tests.optimisers.searches import REALS, best_found, numbers, tell
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.cma import CmaSettings
from townsmith.optimisers.ga import GaSettings
from townsmith.optimisers.map_elites import MapElitesSettings
from townsmith.optimisers.random_search import RandomSettings


@pytest.mark.slow
@pytest.mark.parametrize("name", ["zdt1", "dtlz2"])
def test_nsga2_is_near_pymoo(name):
    ours, theirs = np.median([peers.hypervolumes(name, seed, 120, 60) for seed in range(3)], axis=0)
    assert ours > 0.97 * theirs


def test_neat_solves_xor():
    assert any(peers.ours_solves_xor(seed, 20_000) for seed in range(3))


def test_cma_finds_the_floor_of_rosenbrocks_valley_and_an_optimum_on_a_bound():
    def best(space, merit):
        return best_found(CmaSettings(population=16), 200, space, lambda c: merit(c.genome))

    assert best(REALS, lambda x: -(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()) > -1e-8
    assert 6 - 1e-6 < best(RangeSpace({"a": (0, 1), "b": (2, 5)}), np.sum) <= 6


def test_map_elites_covers_more_than_the_ga():
    space = RangeSpace(dict.fromkeys("abcdefghijkl", (-2.0, 3.0)))

    def cells(settings):
        search, seen = settings.start(space, 1), set()
        for _ in range(80):
            for own in (numbers(candidate.genome) for candidate in search.ask()):
                seen.add((own.sum() // 3, (own[::2].sum() - own[1::2].sum()) // 3))
            tell(search, search.ask())
        return len(seen)

    features = {"size": [-36, 24], "lean": [-30, 30]}
    assert cells(MapElitesSettings(features=features, bins=20, population=30)) > 2 * cells(GaSettings())


def test_map_elites_counts_the_empty_cells_around_each_elite():
    space = RangeSpace(dict.fromkeys("abcd", (-2.0, 3.0)))
    search = MapElitesSettings(features={"size": [-4, 6], "lean": [-9, 9]}, bins=12, population=10).start(space, 1)
    for _ in range(5):
        tell(search, search.ask())
    empty = np.ones((12, 12), int)
    for *cell, _ in search.state()["cells"]:
        empty[tuple(cell)] = 0
    around = convolve(empty, np.ones((3, 3), int), mode="constant")
    assert search._population._empty_neighbours == {
        tuple(cell): around[tuple(cell)] for cell in np.argwhere(empty == 0)
    }
    assert len(set(search._population._empty_neighbours.values())) > 3


def test_the_ga_evolves_networks():
    assert best_found(GaSettings(population=60), 30) > 0.8 * best_found(RandomSettings(population=60), 30)
