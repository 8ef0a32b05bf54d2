"""The distance to the wall opposite, against a closed form and against shapely."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from townsmith.evaluators.privacy import FARTHEST, facing_distances
from townsmith.evaluators.scene import STAND_OFF, stacks_on_walls, walls_of_prisms


def test_a_window_is_overlooked_only_below_the_top_of_the_wall_opposite():
    walls = walls_of_prisms([shapely.box(-10, 15, 10, 25), shapely.box(-10, 30, 10, 40)], [6.0, 9.0])
    found = facing_distances(stacks_on_walls([(0, 0)], [(0, 1)], 1.5, 4), walls)
    assert found == pytest.approx([15 - STAND_OFF, 15 - STAND_OFF, 30 - STAND_OFF, FARTHEST])


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_first_facing_wall_that_a_line_meets(seed):
    rng = np.random.default_rng(seed)
    prisms = [
        affinity.translate(affinity.rotate(shapely.box(0, 0, *rng.uniform(8, 30, 2)), rng.uniform(0, 90)), x, y)
        for x, y in rng.uniform(-150, 150, (60, 2))
    ]
    tops, points, turns = rng.uniform(3, 12, 60), rng.uniform(-150, 150, (200, 2)), rng.uniform(0, 2 * np.pi, 200)
    normals = np.column_stack([np.cos(turns), np.sin(turns)])
    found = facing_distances(stacks_on_walls(points, normals, 1.5, 3), walls_of_prisms(prisms, tops)).reshape(-1, 3)

    corners = shapely.get_coordinates(prisms).reshape(-1, 5, 2)
    edges = np.stack([corners[:, :-1], corners[:, 1:]], 2).reshape(-1, 2, 2)
    outward = np.diff(edges, axis=1)[:, 0, ::-1] * (1, -1)
    outward /= np.hypot(*outward.T)[:, None]
    for own, eye, normal in zip(found, points + STAND_OFF * normals, normals, strict=True):
        met = shapely.intersection(shapely.linestrings(edges), shapely.LineString([eye, eye + FARTHEST * normal]))
        distances = np.where(outward @ normal < -0.7, shapely.distance(met, shapely.Point(eye)), np.nan)
        nearest = [np.nanmin([FARTHEST, *distances[np.repeat(tops, 4) > height]]) for height in (1.5, 4.5, 7.5)]
        assert own == pytest.approx(nearest, abs=1e-3)
    assert 0.1 < (found < FARTHEST).mean() < 0.9
