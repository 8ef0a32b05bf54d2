"""One suite for every kind of search, on each genome that it takes: by generations. test_schedules.py has the rest."""

import json
import random
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from tests.optimisers.searches import BITS, REALS, SPACE, TWO_GOALS, history, numbers, tell
from townsmith.optimisers import OPTIMISERS
from townsmith.optimisers.bumps import BumpSettings
from townsmith.optimisers.cma import CmaSettings
from townsmith.optimisers.ga import GaSettings
from townsmith.optimisers.map_elites import MapElitesSettings
from townsmith.optimisers.neat_settings import NeatSettings
from townsmith.optimisers.nsga2 import Nsga2Settings
from townsmith.optimisers.random_search import RandomSettings

GENOMES = {"networks": SPACE, "bits": BITS, "reals": REALS}
MATING = [
    GaSettings(population=16),
    Nsga2Settings(population=16),
    MapElitesSettings(population=16, features=["size", "lean"]),
]
SEARCHES = {
    "random": (RandomSettings(population=10), SPACE),
    "neat": (NeatSettings(population=30), SPACE),
    "neat with many species": (
        NeatSettings(population=24, compatibility_threshold=1.2, max_stagnation=2, activations=["sin", "gauss"]),
        SPACE,
    ),
    "cma": (CmaSettings(population=10), REALS),
    **{f"{settings.kind} of {name}": (settings, space) for settings in MATING for name, space in GENOMES.items()},
    "bumps": (BumpSettings(population=12), SPACE),
    "nsga2 of bumps": (Nsga2Settings(population=16, network_mutation="bumps"), SPACE),
}


@pytest.fixture(params=SEARCHES)
def kind(request):
    settings, space = SEARCHES[request.param]

    def start(seed=5):
        return settings.start(space, seed, TWO_GOALS)

    return SimpleNamespace(start=start, space=space, name=settings.kind)


def test_every_kind_is_here():
    assert {settings.kind for settings, _ in SEARCHES.values()} == set(OPTIMISERS)


def test_the_seed_alone_decides_the_search_and_the_callers_generators_are_left_alone(kind):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first = history(kind.start(), 6, kind.space)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002
    random.seed(99)
    assert history(kind.start(), 6, kind.space) == first != history(kind.start(6), 6, kind.space)
    ids, seeds, _, lineages = zip(*first, strict=True)
    assert len(set(ids)) == len(set(seeds)) == len(first)
    assert all(set(entry.parents) <= set(ids[:place]) for place, entry in enumerate(lineages))


@pytest.mark.parametrize("mid_generation", [False, True])
def test_a_search_saved_and_restored_at_every_step_is_the_same_search(kind, mid_generation):
    search, steps = kind.start(), []
    for _ in range(9):
        if mid_generation:
            search.ask()[:2]
        state, search = json.dumps(search.state(), allow_nan=False), kind.start()
        search.restore(json.loads(state))
        steps += history(search, 1, kind.space)
    assert steps == history(kind.start(), 9, kind.space)


def test_how_candidates_are_read_does_not_change_them(kind):
    search, genomes = kind.start(), []
    for _ in range(4):
        asked = search.ask()
        genomes += [kind.space.encode(c.genome) for start in range(0, len(asked), 3) for c in asked[start:][:3]]
        tell(search, search.ask())
    assert genomes == [step[2] for step in history(kind.start(), 4, kind.space)]


@pytest.mark.parametrize("failing", [lambda design_id: design_id % 3 == 0, lambda design_id: True])
def test_failed_candidates_do_not_end_the_search(kind, failing):
    search = kind.start()
    for _ in range(6):
        tell(search, search.ask(), lambda c: None if failing(c.design_id) else -c.design_id)
    assert len(search.ask()) > 0


def test_an_introduced_genome_is_evaluated_and_the_search_goes_on(kind):
    introduced = kind.space.decode(history(kind.start(9), 5, kind.space)[-1][2])
    search = kind.start()
    search.introduce([introduced])
    assert history(search, 4, kind.space)[0][2] == kind.space.encode(introduced)


def test_a_bound_is_reached_though_fitness_pulls_the_other_way(kind):
    def excess(candidate):
        return max(0.0, numbers(candidate.genome).mean() + (0.3, 0.75, 2.0)[[SPACE, BITS, REALS].index(kind.space)])

    def share_within(violation):
        search, met = kind.start(), []
        for _ in range(25):
            met += [not excess(candidate) for candidate in search.ask()]
            tell(search, search.ask(), lambda candidate: numbers(candidate.genome).mean(), violation)
        return np.mean(met[len(met) // 2 :])

    gain = share_within(excess) - share_within(lambda candidate: 0.0)
    assert gain == 0 if kind.name == "random" else gain > 0.03


def test_a_thread_that_draws_from_the_global_generator_does_not_disturb_a_search(kind):
    def draw():
        while not done.is_set():
            random.random()
            time.sleep(0)

    alone, done = history(kind.start(), 4, kind.space), threading.Event()
    threading.Thread(target=draw).start()
    try:
        assert history(kind.start(), 4, kind.space) == alone
    finally:
        done.set()
