"""Counts and ranges in sentences."""

import numpy as np

from townsmith.core.phrases import counted, span


def test_only_a_count_of_one_is_singular():
    found = [counted(count, "core") for count in (0, 0.5, 1, 1.0, np.int64(2), 12_345_678)]
    assert found == ["0 cores", "0.5 cores", "1 core", "1 core", "2 cores", "12,345,678 cores"]


def test_a_range_whose_ends_read_the_same_is_one_number():
    assert span([8.2, 7.9]) == "8" and span([8.2, 7.9], ".1f") == "7.9 to 8.2"
    assert span([1200, np.nan, 8]) == "8 to 1,200"
