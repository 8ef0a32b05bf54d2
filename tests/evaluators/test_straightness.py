import numpy as np
import pytest

from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access.straightness import cul_de_sacs, straightness

POINTS = np.array([(0, 0), (30, 0), (30, 40), (60, 0), (30, 60), (500, 0), (500, 10)], float)
NETWORK = StreetNetwork(POINTS, np.array([(0, 1), (1, 2), (1, 3), (2, 4), (5, 6)]))


def test_a_cul_de_sac_runs_from_a_dead_end_to_the_first_junction():
    assert cul_de_sacs(NETWORK, np.isin(np.arange(7), [0, 5])).tolist() == [-1, -1, 1, 0, 1, -1, -1]


def test_connectors_count_and_pairs_in_one_cul_de_sac_or_with_no_route_do_not():
    dwellings, nodes = np.array([(0, -8), (36, 40), (36, 60), (505, 0)], float), np.array([0, 2, 4, 5])
    expected = (60 / (8 + 70 + 6) + np.hypot(36, 68) / (8 + 90 + 6)) / 2
    assert straightness(NETWORK, dwellings, nodes, np.array([-1, 1, 1, -1])) == pytest.approx(expected)


def test_a_fine_grid_without_connectors_has_the_straightness_of_taxicab_distance():
    points = np.argwhere(np.ones((20, 20))).astype(float)
    offsets = np.abs(points[:, None] - points)
    streets, pairs = np.argwhere(np.triu(offsets.sum(axis=2) == 1)), offsets[np.triu_indices(400, 1)]
    found = straightness(StreetNetwork(points, streets), points, np.arange(400), np.full(400, -1))
    assert found == pytest.approx(np.mean(np.hypot(*pairs.T) / pairs.sum(axis=1)))
    assert found == pytest.approx(0.8, abs=0.01)
