"""The visibility kernels against slow twins that cut each line of sight with shapely, and against closed forms."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from oracles.sightlines import open_view, sees
from samples.towns import Town
from townsmith.evaluators.scene import STAND_OFF, stacks_on_walls, walls_of_prisms
from townsmith.evaluators.sightlines import direction_targets, point_targets, targets_seen
from townsmith.evaluators.views.evaluator import scenic_scores, sun_scores
from townsmith.evaluators.views.open_view import view_scores

NOTHING = np.empty((0, 3))


@given(st.integers(0, 10**6))
def test_points_are_seen_as_by_cutting_each_line(seed):
    town = Town(seed)
    # Among the buildings, inside them, over their roofs, and far away.
    targets = town.rng.uniform((-110, -110, 0), (110, 110, 50), (8, 3)) * np.r_[np.ones(7), 20][:, None] ** (1, 1, 0)
    targets[0, :2] = 0
    expected = [sum(sees(town, eye, normal, target) for target in targets) for eye, normal in town.eyes]
    assert targets_seen(town.stacks, town.walls, point_targets(targets)).tolist() == expected


@given(st.integers(0, 10**6))
def test_suns_are_seen_as_by_cutting_each_line(seed):
    town = Town(seed)
    bearing, altitude = town.rng.uniform(0, 2 * np.pi, 6), np.append(town.rng.uniform(0, 1.4, 5), 0)
    suns = np.column_stack([np.cos(altitude) * np.sin(bearing), np.cos(altitude) * np.cos(bearing), np.sin(altitude)])
    expected = [sum(sees(town, eye, normal, eye + 1e4 * sun) for sun in suns) for eye, normal in town.eyes]
    assert targets_seen(town.stacks, town.walls, direction_targets(suns)).tolist() == expected


@given(st.integers(0, 10**6))
def test_view_is_as_by_cutting_each_ray(seed):
    town = Town(seed)
    np.testing.assert_allclose(
        view_scores(town.stacks, town.walls), [open_view(town, *eye) for eye in town.eyes], atol=2e-4
    )


@pytest.mark.parametrize("degrees", [0, 33, 180])
def test_view_of_a_long_wall_is_a_triangle(degrees):
    wall = affinity.rotate(shapely.box(-900, 50 + STAND_OFF, 900, 60), degrees, origin=(0, 0))
    normal = (-np.sin(np.radians(degrees)), np.cos(np.radians(degrees)))
    low, high = view_scores(stacks_on_walls([(0, 0)], [normal], 9, 2), walls_of_prisms([wall], [10]))
    assert low == pytest.approx(2 * 50**2 * np.tan(np.pi / 6) / (np.pi * 100**2 / 6) - 1, abs=1e-3)
    assert high == 1


def test_a_target_level_with_the_facade_is_not_seen():
    stacks, walls = stacks_on_walls([(0, 0)], [(1, 0)], 1.5), walls_of_prisms([], [])
    suns = np.array([(0, 0.6, 0.8), (0, 0, 1), (0.01, 0.6, 0.8)])
    assert targets_seen(stacks, walls, direction_targets(suns)).tolist() == [1]


def test_scores_are_shares_with_the_right_signs():
    stacks, walls = stacks_on_walls([(0, 0)], [(0, 1)], 1.5), walls_of_prisms([], [])
    ahead, behind = [0, 0.8, 0.6], [0, -0.8, 0.6]
    quarter, half = np.array([ahead, behind, behind, behind]), np.array([ahead, behind])
    assert scenic_scores(stacks, walls, point_targets(50 * quarter), point_targets(50 * half)) == [-0.25]
    assert scenic_scores(stacks, walls, point_targets(50 * half), point_targets(NOTHING)) == [0.5]
    assert sun_scores(stacks, walls, direction_targets(quarter), wanted=False) == [0.5]
    assert sun_scores(stacks, walls, direction_targets(quarter), wanted=True) == [-0.5]
