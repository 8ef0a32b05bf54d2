"""Slow twins of the visibility kernels, which cut each line of sight across a `Town` with shapely."""

import numpy as np
import shapely


def sees(town, eye, normal, target):
    """Whether a target (3,) is in front of an eye (3,), with no prism between them."""
    if (target - eye)[:2] @ normal <= 0:
        return False
    line = shapely.LineString([eye[:2], target[:2]])
    cuts, prism = shapely.get_coordinates(shapely.intersection(town.footprints, line), return_index=True)
    heights = eye[2] + (target[2] - eye[2]) * np.hypot(*(cuts - eye[:2]).T) / line.length
    return bool((heights >= town.heights[prism]).all())


def open_view(town, eye, normal):
    """The `view` score of an eye (3,) on a wall with this normal (2,)."""
    angles = np.arctan2(normal[1], normal[0]) + np.radians(-30 + 60 * (np.arange(32) + 0.5) / 32)
    ends = eye[:2] + 100 * np.column_stack([np.cos(angles), np.sin(angles)])
    rays = shapely.linestrings([[eye[:2], end] for end in ends])
    hits = shapely.intersection(rays, shapely.union_all(town.footprints[town.heights > eye[2]]))
    reach = np.nan_to_num(shapely.distance(shapely.Point(eye[:2]), hits), nan=100)
    return 2 * np.mean((reach / 100) ** 2) - 1


def sky_components(town):
    """The Vertical Sky Component of each eye, by summing the sky above the horizon of each bearing."""
    expected = []
    up = (np.arange(900) + 0.5) * np.pi / 1800
    light = (1 + 2 * np.sin(up)) / 3 * np.cos(up) ** 2 * np.pi / 1800 * 2 / (7 * np.pi / 9)
    for eye, normal in town.eyes:
        ends = (normal @ (1, 1j)) * np.exp(1j * np.arcsin((np.arange(32) + 0.5) / 16 - 1)) * 1000
        rays = shapely.linestrings([[eye[:2], eye[:2] + np.array([end.real, end.imag])] for end in ends])
        reach = shapely.distance(shapely.Point(eye[:2]), shapely.intersection(rays[:, None], town.footprints))
        horizons = np.nan_to_num(np.arctan2(town.heights - eye[2], reach)).max(1)
        expected.append(100 * ((up > horizons[:, None]) @ light).mean())
    return expected
