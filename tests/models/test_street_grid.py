import numpy as np
import pytest
import shapely
from shapely import affinity

from samples.plans import plan_of
from townsmith.core.frame import main_direction
from townsmith.engine.opening import open_study
from townsmith.models.street_grid import lay_grid


def test_a_square_kilometre_gets_the_papers_grid():
    grid = lay_grid(shapely.box(0, 0, 1000, 1000), 96, 14, 26)
    starts = [0, 110, 220, 342, 452, 562, 684, 794, 904]
    expected = [(x, y, x + 96, y + 96) for y in starts for x in starts]
    np.testing.assert_allclose(shapely.bounds(grid.parcels), expected)
    assert shapely.area(grid.primary_streets).tolist() == [26_000] * 4


def test_scraps_join_a_neighbour_and_streets_keep_their_width():
    site = shapely.Polygon([(0, 0), (480, 0), (0, 400)])
    parcels = lay_grid(site, 96, 14, 26).parcels
    assert shapely.area(parcels).min() > 0.35 * np.median(shapely.area(parcels))
    assert shapely.covers(site.buffer(1e-6), parcels).all()
    assert (shapely.distance(parcels[:, None], parcels) + 99 * np.eye(len(parcels))).min() > 14 - 1e-6


@pytest.mark.parametrize(("turn", "expected"), [(0, 0), (27, 27), (70, -20), (200, 20)])
def test_the_main_direction_follows_the_long_edges_and_not_a_cut_corner(turn, expected):
    site = affinity.rotate(shapely.Polygon([(0, 0), (500, 0), (500, 120), (330, 300), (0, 300)]), turn)
    assert np.degrees(main_direction(site)) == pytest.approx(expected, abs=1e-6)


def test_massing_can_take_its_parcels_from_the_binary_subdivision(harbour_study):
    prepared = open_study(harbour_study, {"model.subdivision": "map", "model.residential_area": 150_000})
    plan = plan_of(prepared)
    parcels = plan["parcels"].shapes
    gaps = shapely.distance(parcels[:, None], parcels) + 99 * np.eye(len(parcels))
    assert gaps.min(axis=1) == pytest.approx(14)
    assert prepared.pipeline.measure(plan).metrics["residential_area"] == pytest.approx(150_000, rel=0.02)
