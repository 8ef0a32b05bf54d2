from datetime import date

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.evaluators.test_visibility import Town
from townsmith.evaluators.daylight.skylight import vertical_sky_components
from townsmith.evaluators.daylight.sun import day_of_suns, ground_sun_hours, sun_directions, sun_hours
from townsmith.evaluators.scene import STAND_OFF, stacks_on_walls, walls_of_prisms

NORTH_FACING, NOTHING = stacks_on_walls([(0, 0)], [(0, 1)], 2.0), walls_of_prisms([], [])


def test_vsc_in_the_open_and_opposite_an_endless_obstruction():
    assert vertical_sky_components(NORTH_FACING, NOTHING) == pytest.approx([39.6], abs=0.05)
    wall = walls_of_prisms([shapely.box(-9000, 20 + STAND_OFF, 9000, 30)], [2 + 20 * np.tan(np.radians(25))])
    assert vertical_sky_components(NORTH_FACING, wall) == pytest.approx([27.3], abs=0.15)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_vsc_is_as_by_cutting_each_bearing_and_summing_the_sky(seed):
    town, expected = Town(seed), []
    up = (np.arange(900) + 0.5) * np.pi / 1800
    light = (1 + 2 * np.sin(up)) / 3 * np.cos(up) ** 2 * np.pi / 1800 * 2 / (7 * np.pi / 9)
    for eye, normal in town.eyes:
        ends = (normal @ (1, 1j)) * np.exp(1j * np.arcsin((np.arange(32) + 0.5) / 16 - 1)) * 1000
        rays = shapely.linestrings([[eye[:2], eye[:2] + np.array([end.real, end.imag])] for end in ends])
        reach = shapely.distance(shapely.Point(eye[:2]), shapely.intersection(rays[:, None], town.footprints))
        horizons = np.nan_to_num(np.arctan2(town.heights - eye[2], reach)).max(1)
        expected.append(100 * ((up > horizons[:, None]) @ light).mean())
    np.testing.assert_allclose(vertical_sky_components(town.stacks, town.walls), expected, atol=0.06)


@pytest.mark.parametrize("latitude", [78.2, 51.5, 1.3, -33.9, -77.8])
@pytest.mark.parametrize("day", [date(2025, 3, 21), date(2025, 6, 21), date(2028, 2, 1), date(2025, 12, 21)])
def test_the_sun_is_where_pvlib_has_it(latitude, day):
    import pandas as pd
    from pvlib.solarposition import spa_python

    hours = np.arange(0.25, 24, 0.5)
    theirs = spa_python(pd.Timestamp(day, tz="UTC") + pd.to_timedelta(hours, "h"), latitude, 0)
    ours = sun_directions(latitude, day, hours + theirs["equation_of_time"].to_numpy() / 60)
    bearing, up = np.radians(theirs[["azimuth", "elevation"]].to_numpy().T)
    expected = np.column_stack([np.sin(bearing) * np.cos(up), np.cos(bearing) * np.cos(up), np.sin(up)])
    assert np.degrees(np.linalg.norm(ours - expected, axis=1)).max() < 0.25
    above = day_of_suns(latitude, day, 10)
    assert len(above.suns) * above.hours_each == pytest.approx((theirs["elevation"] > 10).sum() / 2, abs=0.75)


def test_polar_day_and_night():
    points = np.zeros((1, 3))
    assert ground_sun_hours(points, NOTHING, day_of_suns(80, date(2025, 6, 21), 5)) == pytest.approx([24])
    assert ground_sun_hours(points, NOTHING, day_of_suns(80, date(2025, 12, 21), 0)) == [0]
    assert sun_hours(NORTH_FACING, NOTHING, day_of_suns(-80, date(2025, 6, 21), 0)) == [0]


def test_a_wall_to_the_west_takes_the_afternoons_sun():
    day, wall = day_of_suns(50, date(2025, 3, 20), 0), walls_of_prisms([shapely.box(-99, -9000, -0.01, 9000)], [999])
    assert ground_sun_hours(np.array([[0, 0, 0.01]]), wall, day) == pytest.approx([6], abs=0.1)
    assert sun_hours(stacks_on_walls([(0, 0)], [(0, -1)], 2.0), NOTHING, day) == pytest.approx([12], abs=0.1)
