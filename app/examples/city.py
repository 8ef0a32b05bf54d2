"""The site of Jankovic (2019): a square of 100 × 100 cells, crossed by two roads."""

import numpy as np
import shapely

from townsmith.core.layers import Layer


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    roads = [[(0, 4250), (4000, 4950), (10_000, 5650)], [(5650, 0), (5050, 5500), (3950, 10_000)]]
    return {
        "boundary": Layer(np.array([shapely.box(0, 0, 10_000, 10_000)])),
        "roads": Layer(np.array([shapely.LineString(road) for road in roads])),
    }
