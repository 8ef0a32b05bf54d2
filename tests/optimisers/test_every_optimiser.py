import json
import random

import pytest

from tests.optimisers.searches import SPACE, history, tell
from townsmith.optimisers.neat_settings import NeatSettings
from townsmith.optimisers.random_search import RandomSettings

pytestmark = pytest.mark.parametrize(
    "settings",
    [
        RandomSettings(population=10),
        NeatSettings(population=30),
        NeatSettings(population=24, compatibility_threshold=1.2, max_stagnation=2, activations=["sin", "gauss"]),
    ],
    ids=["random", "neat", "neat with many species"],
)


def test_the_seed_alone_decides_the_search(settings):
    first = history(settings.start(SPACE, 5), 6)
    random.seed(99)
    assert history(settings.start(SPACE, 5), 6) == first
    assert history(settings.start(SPACE, 6), 6) != first


def test_the_callers_random_state_is_left_alone(settings):
    before = random.getstate()
    history(settings.start(SPACE, 5), 3)
    assert random.getstate() == before


def test_no_id_or_seed_comes_twice(settings):
    ids, seeds, *_ = zip(*history(settings.start(SPACE, 5), 8), strict=True)
    assert list(ids) == list(range(len(ids)))
    assert len(set(seeds)) == len(seeds)


@pytest.mark.parametrize("mid_generation", [False, True])
def test_a_search_saved_and_restored_at_every_step_is_the_same_search(settings, mid_generation):
    search, steps = settings.start(SPACE, 5), []
    for _ in range(12):
        if mid_generation:
            search.ask()[:2]
        state, search = json.dumps(search.state(), allow_nan=False), settings.start(SPACE, 5)
        search.restore(json.loads(state))
        steps += history(search, 1)
    assert steps == history(settings.start(SPACE, 5), 12)


def test_how_candidates_are_read_does_not_change_them(settings):
    search, genomes = settings.start(SPACE, 5), []
    for _ in range(4):
        candidates = search.ask()
        genomes += [SPACE.encode(c.genome) for start in range(0, len(candidates), 3) for c in candidates[start:][:3]]
        tell(search, search.ask())
    assert genomes == [step[2] for step in history(settings.start(SPACE, 5), 4)]


@pytest.mark.parametrize("failing", [lambda design_id: design_id % 3 == 0, lambda design_id: True])
def test_failed_candidates_do_not_end_the_search(settings, failing):
    search = settings.start(SPACE, 5)
    for _ in range(8):
        tell(search, search.ask(), lambda c: None if failing(c.design_id) else -c.design_id)
    assert len(search.ask()) > 0
