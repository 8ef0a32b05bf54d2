"""A depth buffer for triangles in parallel projection. Sorting faces, as plotting libraries do, gets prisms wrong."""

import math

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel

_LEVEL_WITHIN = 1e-3
"""Pixels. Of two faces in one plane, such as parks that overlap, the first shows. Rounding would stripe them."""


@kernel
def rasterise(triangles: Floats, width: int, height: int) -> tuple[Ints, Floats]:
    """For each pixel, the nearest of the triangles (n, 3, 3), or −1; and its nearness.

    A corner is a column, a row and a nearness.
    """
    nearest, nearness = np.full((height, width), -1, np.int32), np.full((height, width), -np.inf, np.float32)
    for index in range(len(triangles)):
        t = triangles[index]
        x0, y0, z0 = t[0, 0], t[0, 1], t[0, 2]
        x1, y1, z1 = t[1, 0] - x0, t[1, 1] - y0, t[1, 2] - z0
        x2, y2, z2 = t[2, 0] - x0, t[2, 1] - y0, t[2, 2] - z0
        area = x1 * y2 - x2 * y1
        if abs(area) < 1e-9:
            continue
        left, right = max(0, math.ceil(x0 + min(0, x1, x2))), min(width, math.floor(x0 + max(0, x1, x2)) + 1)
        for row in range(max(0, math.ceil(y0 + min(0, y1, y2))), min(height, math.floor(y0 + max(0, y1, y2)) + 1)):
            for column in range(left, right):
                u = ((column - x0) * y2 - x2 * (row - y0)) * (1 / area)
                v = (x1 * (row - y0) - (column - x0) * y1) * (1 / area)
                own = z0 + u * z1 + v * z2
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9 and own > nearness[row, column] + _LEVEL_WITHIN:
                    nearest[row, column], nearness[row, column] = index, own
    return nearest, nearness


@kernel
def shade(
    nearest: Ints, nearness: Floats, face: Ints, colours: Floats, to_sun: Floats, sun_nearness: Floats
) -> np.ndarray:
    """RGB at half the size. Each face has a sunlit and a shaded colour (faces, 2, 3), and a dark line around it.

    `to_sun` (3, 4) takes a pixel's column, row and nearness to those in `sun_nearness`, the sun's own depth buffer.
    """
    height, width = nearest.shape
    image = np.empty((height // 2, width // 2, 3), np.uint8)
    for half_row in range(height // 2):
        for half_column in range(width // 2):
            red = green = blue = 0.0
            for sample in range(4):
                row, column = 2 * half_row + sample // 2, 2 * half_column + sample % 2
                here = face[nearest[row, column]]
                z, m = nearness[row, column], to_sun
                hidden = 0
                if z > -np.inf:
                    x = round(m[0, 0] * column + m[0, 1] * row + m[0, 2] * z + m[0, 3])
                    y = round(m[1, 0] * column + m[1, 1] * row + m[1, 2] * z + m[1, 3])
                    if 0 <= y < sun_nearness.shape[0] and 0 <= x < sun_nearness.shape[1]:
                        hidden = int(sun_nearness[y, x] > m[2, 0] * column + m[2, 1] * row + m[2, 2] * z + m[2, 3] + 3)
                edge = here != face[nearest[row, max(column - 1, 0)]] or here != face[nearest[max(row - 1, 0), column]]
                weight = (0.6 if edge else 1.0) * 255 / 4
                red += colours[here, hidden, 0] * weight
                green += colours[here, hidden, 1] * weight
                blue += colours[here, hidden, 2] * weight
            image[half_row, half_column, 0], image[half_row, half_column, 1] = red, green
            image[half_row, half_column, 2] = blue
    return image
