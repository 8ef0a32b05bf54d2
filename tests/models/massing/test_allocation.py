import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from townsmith.models.massing.allocation import FloorProgramme, allocate, normalised, plot_ratios

AREAS = np.full(12, 9216.0)


def by_the_papers_loop(values, required):
    while True:
        ratios = ((required - (AREAS * 0.4).sum()) * values / values.sum() + AREAS * 0.4) / AREAS
        if ratios.max() <= 6:
            return ratios
        values = values + 2e-5


@pytest.mark.parametrize("mean_ratio", [1.0, 3.3, 4.5])
def test_ratios_are_those_of_the_papers_increment_loop(mean_ratio):
    values, required = np.random.default_rng(1).random(12) ** 3, mean_ratio * AREAS.sum()
    np.testing.assert_allclose(
        plot_ratios(values, AREAS, required, 0.4, 6.0), by_the_papers_loop(values, required), atol=1e-3
    )


@given(arrays(float, 9, elements=st.floats(0, 1)), arrays(float, 9, elements=st.floats(300, 4e4)), st.floats(0.4, 6))
def test_any_field_on_any_parcels_gives_the_area_within_bounds(values, areas, mean_ratio):
    ratios = plot_ratios(values, areas, mean_ratio * areas.sum(), 0.4, 6.0)
    assert 0.4 <= ratios.min() <= ratios.max() <= 6
    assert ratios @ areas == pytest.approx(mean_ratio * areas.sum(), rel=1e-10)


def test_empty_fields_share_evenly_and_the_first_parcels_become_parks():
    code = allocate(np.zeros((4, 12)), AREAS, FloorProgramme(20 * 9216.0, 10 * 9216.0, 0.4, 6.0, 2))
    assert code.park.tolist() == [True] * 2 + [False] * 10
    assert code.residential_ratio == pytest.approx([0] * 2 + [2] * 10)
    assert code.commercial_ratio == pytest.approx([0] * 2 + [1] * 10)


def test_the_fields_are_park_residential_commercial_and_rotation():
    fields = np.array([[1, 1, 1, 0.5], [1, 2, 4, 0], [1, 1, 1, 0], [0.24, 0.25, 0.7, 1]]) / [[1], [4], [1], [1]]
    code = allocate(fields, np.ones(4), FloorProgramme(10.5, 3.0, 0.0, 6.0, 1))
    assert code.park.tolist() == [False, False, False, True]
    assert code.residential_ratio == pytest.approx([1.5, 3, 6, 0])
    assert code.typology[:3].tolist() == [0, 1, 2]
    assert code.quarter_turns.tolist() == [0, 1, 2, 3]


def test_wild_outputs_are_held_to_the_unit_range():
    assert normalised(np.array([np.nan, -np.inf, -3, 0.5, np.inf])).tolist() == [0, 0, 0, 0.5, 1]
