import json
import math
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.optimisers.searches import best_found, history, tell
from townsmith.core.cppn import CppnSpace
from townsmith.core.protocols import Outcome
from townsmith.optimisers.bump_edits import BumpEdits, BumpVariation
from townsmith.optimisers.bump_networks import BAND, BUMP, STEP, Pattern, Shape
from townsmith.optimisers.bumps import BumpSettings
from townsmith.optimisers.neat_settings import NeatSettings
from townsmith.optimisers.thread_random import drawing_from

SPACE = CppnSpace(2, 2)
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 9)] * 2), -1).reshape(-1, 2)


def test_a_network_of_shapes_gives_their_closed_forms():
    centre, across = np.array([0.3, 0.6]), np.array([0.6, 0.8])
    along = (GRID - centre) @ across
    forms = {
        BUMP: np.exp(-((GRID - centre) ** 2).sum(1) / (2 * 0.2**2)),
        BAND: np.exp(-(along**2) / (2 * 0.2**2)),
        STEP: np.tanh(along / 0.2),
    }
    for kind, form in forms.items():
        shape = Shape.at(1, kind, 0.5, centre, 0.2, across)
        untouched, field = Pattern.flat(SPACE)._replace(shapes=(shape,)).network(SPACE).sample(GRID)
        assert field == pytest.approx(1 / (1 + np.exp(-5 * 0.5 * form)), abs=2e-3) and set(untouched) == {0.5}
        assert [shape.value(point) for point in GRID] == pytest.approx(0.5 * form, abs=2e-3)
        assert shape.width == pytest.approx(0.2, abs=1e-3)


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 6), st.booleans())
def test_a_pattern_is_read_back_from_its_stored_network_and_keeps_within_its_size(seed, inputs, outputs, from_neat):
    space = CppnSpace(inputs, outputs)
    variation = BumpVariation(space, 12)
    with drawing_from(Random(seed)):
        genes = variation.genes(space.random(np.random.default_rng(seed)) if from_neat else variation.founder(None))
        for _ in range(40):
            variation.mutate(genes)
    assert Pattern.of(space.decode(space.encode(variation.genome(genes))), space) == genes[0]
    assert 0 < len(genes[0].shapes) <= 12 and bool(genes[0].links) == from_neat


def test_a_network_from_neat_is_the_same_function_until_it_is_edited():
    for *_, text, _ in history(NeatSettings(population=20, activations=["gauss", "tanh"]).start(SPACE, 1), 12)[-20:]:
        network = SPACE.decode(text)
        assert np.array_equal(Pattern.of(network, SPACE).network(SPACE).sample(GRID), network.sample(GRID))


def test_moving_the_whole_pattern_can_give_each_of_the_squares_seven_other_symmetries():
    edits, found = BumpEdits(SPACE, 40), set()
    with drawing_from(Random(0)):
        pattern = edits.founder()
        field = pattern.network(SPACE).sample(GRID)[0].reshape(9, 9)
        images = [np.rot90(side, turns) for side in (field, field.T) for turns in range(4)]
        for _ in range(120):
            moved = edits.moved_whole(pattern).network(SPACE).sample(GRID)[0].reshape(9, 9)
            found |= {place for place, image in enumerate(images) if np.allclose(moved, image, atol=0.01)}
    assert found >= set(range(1, 8))


def two_hills(candidate):
    x, y = GRID.T
    hills = np.exp(-((x - 0.2) ** 2 + (y - 0.7) ** 2) / 0.03) + np.exp(-((x - 0.8) ** 2 + (y - 0.3) ** 2) / 0.02)
    return -float(np.abs(candidate.genome.sample(GRID) - [hills, x > 0.6]).mean())


def test_it_fits_local_features_with_under_half_the_error_of_neat():
    def best(settings):
        return best_found(settings, 40, SPACE, two_hills)

    assert best(BumpSettings()) > 0.5 * best(NeatSettings(population=50, elitism=2, activations=["sigmoid", "gauss"]))


def test_an_edit_that_helped_is_tried_on_the_best_design():
    search, seen = BumpSettings().start(SPACE, 1), {}
    for _ in range(4):
        children = list(zip(search.ask(), search.lineage(), strict=True))
        seen |= {c.design_id: (set(Pattern.of(c.genome, SPACE).shapes), line.parents) for c, line in children}
        tell(search, search.ask(), two_hills)
    retries = [(shapes, parents) for shapes, parents in seen.values() if len(parents) == 2]
    assert retries
    for shapes, (best, helper) in retries:
        before, after = seen[seen[helper][1][0]][0], seen[helper][0]
        assert shapes == (seen[best][0] - (before - after)) | (after - before)


@pytest.mark.parametrize("restarts", [True, False])
def test_a_stalled_family_is_challenged_but_kept_and_all_that_survives_a_checkpoint(restarts):
    def step(search):
        asked, lineage = search.ask(), search.lineage()
        scores = (-math.inf if line.species else min(c.design_id, 300) for c, line in zip(asked, lineage, strict=True))
        search.tell(
            [
                Outcome(c.design_id, "ok", {"fitness": max(s, -1)}, None, "", 0)
                for c, s in zip(asked, scores, strict=True)
            ]
        )
        return [SPACE.encode(c.genome) for c in asked], {line.species for line in lineage}

    search, again = (BumpSettings(restarts=restarts).start(SPACE, 1) for _ in range(2))
    for _ in range(40):
        _, families = step(search)
    assert families == ({0, 1} if restarts else {0})
    again.restore(json.loads(json.dumps(search.state())))
    assert [step(again) for _ in range(3)] == [step(search) for _ in range(3)]
