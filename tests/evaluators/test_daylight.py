from datetime import date

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles.sightlines import sky_components
from samples.towns import Town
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
    town = Town(seed)
    np.testing.assert_allclose(vertical_sky_components(town.stacks, town.walls), sky_components(town), atol=0.06)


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
