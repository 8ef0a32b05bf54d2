"""The site of Janssen (2017), drawn from the paper's description. The sea lies to the south, and +y is north."""

import numpy as np
import shapely

from townsmith.core.layers import Layer

_SIDE = 1000.0
_PARCEL, _STREET = 96.0, 14.0
_EXPRESSWAY_WIDTH = 40.0
_POINTS = 12
_EYE_LEVEL = 1.5


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    expressway = shapely.box(-250, _SIDE, _SIDE + 250, _SIDE + _EXPRESSWAY_WIDTH)
    along = (np.arange(_POINTS) + 0.5) * _SIDE / _POINTS
    landmarks = [
        *((x, -20.0, _EYE_LEVEL) for x in along),
        *((x, _SIDE + _EXPRESSWAY_WIDTH / 2, _EYE_LEVEL) for x in along),
        (_SIDE / 2, _SIDE, _EYE_LEVEL),
    ]
    kinds = ["desirable"] * _POINTS + ["undesirable"] * _POINTS + ["station"]
    return {
        "boundary": Layer(np.array([shapely.box(0, 0, _SIDE, _SIDE)])),
        "buildings": _neighbours(),
        "roads": Layer(np.array([expressway])),
        "landmarks": Layer(shapely.points(landmarks), {"kind": np.array(kinds, object)}),
    }


def _neighbours() -> Layer:
    """Two columns of towers on podiums on either side. The paper gives no heights: these run from 60 to 140 m."""
    pitch = _PARCEL + _STREET
    columns = [-2 * pitch, -pitch, _SIDE + _STREET, _SIDE + _STREET + pitch]
    footprints, heights = [], []
    for column, x in enumerate(columns):
        for row, y in enumerate(np.linspace(0, _SIDE - _PARCEL, 9)):
            footprints += [shapely.box(x + 3, y + 3, x + 93, y + 93), shapely.box(x + 28, y + 28, x + 68, y + 68)]
            heights += [16.0, 60.0 + 20 * ((3 * row + 2 * column) % 5)]
    return Layer(np.array(footprints), {"height": np.array(heights)})
