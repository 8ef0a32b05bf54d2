"""A layout's code, against the angle between two layouts."""

import numpy as np

from townsmith.evaluators.layout_codes import layout_code


def differing(one, other):
    return (int(layout_code(one)) ^ int(layout_code(other))).bit_count()


def test_the_bits_that_differ_follow_the_angle_between_two_layouts():
    rng = np.random.default_rng(1)
    for kept in (1, 0.9, 0.5, 0):
        pairs = rng.uniform(0, 20_000, (40, 2, 200, 2))
        pairs[:, 1, : int(200 * kept)] = pairs[:, 0, : int(200 * kept)]
        assert abs(np.mean([differing(*pair) for pair in pairs]) - 48 * np.arccos(kept) / np.pi) < 2


def test_a_nudge_changes_few_bits_and_no_points_have_a_code():
    points = np.random.default_rng(2).uniform(0, 500, (300, 2))
    assert differing(points, points + 1) < 9 and differing(points, points + 40) > 15
    assert layout_code(points[:0]) == 0
