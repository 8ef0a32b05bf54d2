import numpy as np
import pytest

from townsmith.evaluators.anfis import fit_anfis
from townsmith.evaluators.deprivation import ranks_by_anfis, ranks_by_distance


@pytest.mark.slow
def test_it_fits_jangs_two_input_sinc_and_training_the_sets_helps():
    known, unseen = np.random.default_rng(0).uniform(-10, 10, (2, 1500, 2))

    def sinc(points):
        return np.sinc(points / np.pi).prod(axis=1)

    once, trained = (
        np.std(fit_anfis(known, sinc(known), 5, epochs).predict(unseen) - sinc(unseen)) for epochs in (1, 200)
    )
    assert trained < 0.15 * np.std(sinc(unseen))
    assert trained < once / 2


@pytest.mark.parametrize("predict", [ranks_by_anfis, ranks_by_distance])
def test_both_predictors_follow_a_smooth_surface_of_ranks(predict):
    centres, places = np.random.default_rng(0).uniform(0, 5000, (2, 200, 2))

    def surface(points):
        return 15_000 + 12_000 * np.sin(points[:, 0] / 1500) * np.cos(points[:, 1] / 2000)

    assert np.std(predict(centres, surface(centres), places) - surface(places)) < 0.2 * np.std(surface(places))
