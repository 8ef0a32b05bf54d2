import numpy as np
import pytest

from townsmith.evaluators.daylight.sun import solstice_suns


@pytest.mark.parametrize("latitude", [1.3, 51.5, 60.2, -33.9])
def test_each_day_runs_from_an_eastern_sunrise_through_noon_to_sunset(latitude):
    for day, declination in zip(solstice_suns(latitude).reshape(2, 7, 3), (23.44, -23.44), strict=True):
        np.testing.assert_allclose(np.linalg.norm(day, axis=1), 1)
        np.testing.assert_allclose(day[[0, 6], 2], 0, atol=1e-12)
        assert day[0, 0] > 0 > day[6, 0]
        assert day[0, 1] == pytest.approx(np.sin(np.radians(declination)) / np.cos(np.radians(latitude)))
        zenith = np.radians(declination - latitude)
        np.testing.assert_allclose(day[3], [0, np.sin(zenith), np.cos(zenith)], atol=1e-12)
        assert np.ptp(np.linalg.norm(np.diff(day, axis=0), axis=1)) < 1e-12


def test_suns_turn_with_true_north():
    noon = solstice_suns(50, north=90)[3]
    assert noon[:2] == pytest.approx([-np.sin(np.radians(50 - 23.44)), 0])


@pytest.mark.parametrize("latitude", [78, -90])
def test_a_polar_site_has_one_day_of_seven_different_suns(latitude):
    suns = solstice_suns(latitude)
    assert len(np.unique(suns.round(6), axis=0)) == len(suns) == 7
    assert (suns[:, 2] > 0).all()
