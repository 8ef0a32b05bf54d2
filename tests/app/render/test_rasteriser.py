import numpy as np

from townsmith.render.pictures.rasteriser import rasterise


def test_of_two_faces_in_one_plane_the_first_shows_and_one_just_above_hides_both():
    def on_a_slope(corners, lift=0.0):
        return [(x, y, 3000 + 0.37 * x + 0.61 * y + lift) for x, y in corners]

    large, small = [(-5, -5), (130, -5), (-5, 130)], [(3, 2), (50, 7), (9, 48)]
    level = np.array([on_a_slope(large), on_a_slope(small)])
    assert (rasterise(level, 60, 60)[0] == 0).all()
    assert rasterise(np.array([*level, on_a_slope(small, 0.01)]), 60, 60)[0][15, 15] == 2
