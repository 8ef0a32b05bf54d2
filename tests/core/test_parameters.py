import math
from collections import Counter

import numpy as np
import pytest

import townsmith
from townsmith import Choice, Integer, Real
from townsmith.core.parameters import MixedSpace


def test_whole_numbers_and_options_are_drawn_evenly_and_a_log_scale_by_its_decades():
    space = MixedSpace.with_parameters({"n": Integer(-1, 2), "c": Choice(1, True, "1"), "r": Real(1e-3, 10, log=True)})
    genomes = space.from_unit(np.random.default_rng(0).random((6000, 3)))
    drawn = list(map(space.named, genomes))
    for counts, kinds in (
        (Counter(each["n"] for each in drawn), 4),
        (Counter(repr(each["c"]) for each in drawn), 3),
        (Counter(math.floor(math.log10(each["r"])) for each in drawn), 4),
    ):
        assert list(counts.values()) == pytest.approx([6000 / kinds] * kinds, rel=0.08)
    assert np.array_equal(space.from_unit(space.to_unit(genomes)), genomes)
    assert all(np.array_equal(space.decode(space.encode(genome)), genome) for genome in genomes[:50])


@pytest.mark.parametrize(
    "wrong", [lambda: Real(2, 1), lambda: Real(0, 1, log=True), lambda: Integer(0.5, 3), lambda: Choice("a", "a")]
)
def test_a_parameter_that_is_no_range_is_refused(wrong):
    with pytest.raises(townsmith.InputError):
        wrong()
