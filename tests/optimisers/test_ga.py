import json
import random

import numpy as np
import pytest

from tests.optimisers.searches import SPACE, tell
from townsmith import InputError
from townsmith.core.bits import BitSpace
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.ga import GaSettings
from townsmith.optimisers.ga_variation import BitVariation

BITS, REALS = BitSpace((10, 10, 1, 19)), RangeSpace({"a": (-5, 5), "b": (0, 1), "c": (2, 9)})


def merit(candidate):
    genome = candidate.genome
    return float(genome.sum()) - 40 if len(genome) == 40 else -float(np.abs(genome - (1, 0.5, 9)).sum())


def history(search, space, generations, fitness=merit):
    steps = []
    for _ in range(generations):
        candidates = search.ask()
        genomes = [(c.design_id, c.seed, space.encode(c.genome)) for c in candidates]
        steps += zip(genomes, search.lineage(), tell(search, candidates, fitness), strict=True)
    return steps


@pytest.mark.parametrize("space", [BITS, REALS])
def test_it_finds_the_optimum_and_evaluates_no_elite_twice(space):
    steps = history(GaSettings().start(space, 1), space, 60)
    assert [genome[0] for genome, _, _ in steps] == list(range(30 + 59 * 29))
    assert max(fitness for *_, fitness in steps) > -0.05


@pytest.mark.parametrize("space", [BITS, REALS])
def test_the_seed_alone_decides_it_and_it_restores_exactly(space):
    before, whole = random.getstate(), history(GaSettings().start(space, 5), space, 8)
    search, steps = GaSettings().start(space, 5), []
    for _ in range(8):
        search.ask()
        state, search = json.dumps(search.state(), allow_nan=False), GaSettings().start(space, 5)
        search.restore(json.loads(state))
        steps += history(search, space, 1)
    assert steps == whole != history(GaSettings().start(space, 6), space, 8)
    assert random.getstate() == before
    assert all(space.encode(space.decode(text)) == text for (_, _, text), _, _ in steps)


def test_the_elite_survives_generations_that_all_fail():
    search = GaSettings(population=6).start(BITS, 2)
    champion = max(history(search, BITS, 1), key=lambda step: step[2])[0][0]
    history(search, BITS, 5, lambda candidate: None)
    assert search.state()["members"][0][0] == champion


def test_each_segment_is_crossed_at_one_point_of_its_own():
    first, second = [0] * 40, [1] * 40
    BitVariation(BITS, 0).cross(first, second)
    assert [np.count_nonzero(np.diff(first[segment])) for segment in BITS.segments] == [1, 1, 0, 1]
    assert np.add(first, second).tolist() == [1] * 40


@pytest.mark.parametrize(("space", "cure"), [(SPACE, 'Use "random"'), (RangeSpace({}), "giving it a range")])
def test_a_genome_that_it_cannot_evolve_is_refused(space, cure):
    with pytest.raises(InputError, match=cure):
        GaSettings().start(space, 1)
