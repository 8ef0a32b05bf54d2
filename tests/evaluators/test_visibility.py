"""The visibility kernels against slow twins that cut each line of sight with shapely, and against closed forms."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from townsmith.core.shapes import outline_segments
from townsmith.evaluators.scene import STAND_OFF, stacks_on_walls, walls_of_prisms
from townsmith.evaluators.sightlines import direction_targets, point_targets, targets_seen
from townsmith.evaluators.views.evaluator import scenic_scores, sun_scores
from townsmith.evaluators.views.open_view import view_scores

STOREY = 7.0
NOTHING = np.empty((0, 3))


class Town:
    """Star-shaped prisms, some with holes, and stacks of facades on some of their walls."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        footprints = []
        for centre in rng.permutation(np.mgrid[-1:2, -1:2].reshape(2, -1).T)[:6] * 70:
            angles = (np.arange(7) + rng.random(7) * 0.8) * 2 * np.pi / 7
            outline = shapely.Polygon(centre + (rng.uniform(18, 33, 7) * [np.cos(angles), np.sin(angles)]).T)
            footprints.append(outline - shapely.Point(centre).buffer(9, quad_segs=1) if rng.random() < 0.5 else outline)
        self.footprints, self.heights = np.array(footprints), rng.uniform(5, 40, 6)
        self.walls = walls_of_prisms(self.footprints, self.heights)

        edges = rng.permutation(outline_segments(self.footprints)[0])[:9]
        step = edges[:, 2:] - edges[:, :2]
        points, normals = edges[:, :2] + step * 0.4, step[:, ::-1] * (1, -1) / np.hypot(*step.T)[:, None]
        lowest, storeys = rng.uniform(1, 9, 9), rng.integers(1, 6, 9)
        self.stacks = stacks_on_walls(points, normals, lowest, storeys, STOREY)
        self.eyes = [
            (np.append(point + STAND_OFF * normal, low + STOREY * storey), normal)
            for point, normal, low, count in zip(points, normals, lowest, storeys, strict=True)
            for storey in range(count)
        ]

    def sees(self, eye, normal, target):
        if (target - eye)[:2] @ normal <= 0:
            return False
        line = shapely.LineString([eye[:2], target[:2]])
        cuts, prism = shapely.get_coordinates(shapely.intersection(self.footprints, line), return_index=True)
        heights = eye[2] + (target[2] - eye[2]) * np.hypot(*(cuts - eye[:2]).T) / line.length
        return bool((heights >= self.heights[prism]).all())

    def view(self, eye, normal):
        angles = np.arctan2(normal[1], normal[0]) + np.radians(-30 + 60 * (np.arange(32) + 0.5) / 32)
        ends = eye[:2] + 100 * np.column_stack([np.cos(angles), np.sin(angles)])
        rays = shapely.linestrings([[eye[:2], end] for end in ends])
        hits = shapely.intersection(rays, shapely.union_all(self.footprints[self.heights > eye[2]]))
        reach = np.nan_to_num(shapely.distance(shapely.Point(eye[:2]), hits), nan=100)
        return 2 * np.mean((reach / 100) ** 2) - 1


@given(st.integers(0, 10**6))
def test_points_are_seen_as_by_cutting_each_line(seed):
    town = Town(seed)
    # Among the buildings, inside them, over their roofs, and far away.
    targets = town.rng.uniform((-110, -110, 0), (110, 110, 50), (8, 3)) * np.r_[np.ones(7), 20][:, None] ** (1, 1, 0)
    targets[0, :2] = 0
    expected = [sum(town.sees(eye, normal, target) for target in targets) for eye, normal in town.eyes]
    assert targets_seen(town.stacks, town.walls, point_targets(targets)).tolist() == expected


@given(st.integers(0, 10**6))
def test_suns_are_seen_as_by_cutting_each_line(seed):
    town = Town(seed)
    bearing, altitude = town.rng.uniform(0, 2 * np.pi, 6), np.append(town.rng.uniform(0, 1.4, 5), 0)
    suns = np.column_stack([np.cos(altitude) * np.sin(bearing), np.cos(altitude) * np.cos(bearing), np.sin(altitude)])
    expected = [sum(town.sees(eye, normal, eye + 1e4 * sun) for sun in suns) for eye, normal in town.eyes]
    assert targets_seen(town.stacks, town.walls, direction_targets(suns)).tolist() == expected


@given(st.integers(0, 10**6))
def test_view_is_as_by_cutting_each_ray(seed):
    town = Town(seed)
    np.testing.assert_allclose(view_scores(town.stacks, town.walls), [town.view(*eye) for eye in town.eyes], atol=2e-4)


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
    assert scenic_scores(stacks, walls, 50 * quarter, 50 * half) == [-0.25]
    assert scenic_scores(stacks, walls, 50 * half, NOTHING) == [0.5]
    assert sun_scores(stacks, walls, quarter, wanted=False) == [0.5]
    assert sun_scores(stacks, walls, quarter, wanted=True) == [-0.5]
