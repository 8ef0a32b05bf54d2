"""The statistics that compare a sweep's cases."""

import numpy as np
import pytest
from scipy import stats

from townsmith.store.statistics import against_control, median_interval


def test_the_interval_covers_the_median_as_often_as_it_says_and_holm_is_applied():
    rng = np.random.default_rng(0)
    intervals = np.array([median_interval(rng.exponential(size=10)) for _ in range(1500)])
    covered = (intervals[:, 1] < np.log(2)) & (np.log(2) < intervals[:, 2])
    assert intervals[0, 3] >= 0.95 and covered.mean() == pytest.approx(intervals[0, 3], abs=0.012)
    control, near, far = rng.normal([[0], [1], [3]], size=(3, 8))
    tests = against_control([control, near, far])
    assert tests[2]["p_holm"] == pytest.approx(2 * stats.mannwhitneyu(far, control).pvalue)
