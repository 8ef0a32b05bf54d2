from types import SimpleNamespace

import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from townsmith.core.plan import Plan
from townsmith.evaluators.access.location import location_scores, proximity
from townsmith.evaluators.dwellings import best_of_facades, mean_and_worst_quarter
from townsmith.evaluators.views.evaluator import ViewScores
from townsmith.models.massing.scoring import DwellingScores


def test_proximity_is_linear_in_the_distance_that_shapely_measures():
    rng = np.random.default_rng(0)
    (x, y), segments = rng.uniform(-600, 600, (2, 500)), rng.uniform(-200, 200, (6, 4))
    x.sort()
    segments[0, 2:] = segments[0, :2]
    distances = shapely.distance(shapely.points(x, y)[:, None], shapely.linestrings(segments.reshape(-1, 2, 2))).min(1)
    for reach in (30.0, 300.0):
        np.testing.assert_allclose(proximity(x, y, segments, reach), np.maximum(0, 1 - distances / reach), atol=1e-12)


def test_location_is_the_best_amenity_less_the_road():
    assert location_scores(
        np.array([0.25, 0.75]), np.array([0.5, 0]), np.array([1.0, 0]), np.array([1, 2])
    ).tolist() == [-0.5, 0.75, 0.75]


def test_a_unit_has_its_best_facade_and_the_worse_of_vista_and_location():
    facades = np.array([0.5, -0.5, 0.25, 0.0, -1.0], np.float32)
    vista = best_of_facades(facades, np.array([0, 2, 4, 5]), np.array([0, 0, 2]), 3)
    assert vista.tolist() == [0.5, 0.0, -1.0]
    views = SimpleNamespace(scores=lambda plan: ViewScores(facades, None, None, vista))
    location = SimpleNamespace(scores=lambda plan: np.full(3, 0.25))
    assert DwellingScores(views, location).details(Plan())["units"]["score"].tolist() == [0.25, 0.0, -1.0]


def test_fitness_is_the_mean_of_the_worst_quarter_rounded_up():
    assert mean_and_worst_quarter(np.array([8.0, 1, 7, 2, 6, 3, 5, 4]) / 16) == (4.5 / 16, 1.5 / 16)
    assert mean_and_worst_quarter(np.array([8.0, 1, 7, 2, 6, 3, 5, 4, 9]) / 16)[1] == 2 / 16
    assert mean_and_worst_quarter(np.array([0.5]))[1] == 0.5


@given(st.integers(0, 10**6), st.integers(1, 300), st.sampled_from([1, 2, 12, 2**20]))
def test_the_worst_quarter_is_as_by_sorting_however_many_tie(seed, count, levels):
    scores = (np.random.default_rng(seed).integers(-levels, levels + 1, count) / levels).astype(np.float32)
    expected = scores.mean(dtype=float), np.sort(scores)[: -(-count // 4)].mean(dtype=float)
    np.testing.assert_allclose(mean_and_worst_quarter(scores), expected, atol=1e-7)
