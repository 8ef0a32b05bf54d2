import numpy as np
import pytest

from tests.optimisers.searches import tell
from townsmith import InputError
from townsmith.core.bits import BitSpace
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.ga import GaSettings
from townsmith.optimisers.variation import BitVariation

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


def test_a_genome_with_nothing_to_evolve_is_refused():
    with pytest.raises(InputError, match="giving it a range"):
        GaSettings().start(RangeSpace({}), 1)
