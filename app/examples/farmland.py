"""An invented parcel of 1,660 cells, the size of the case in Slager, de Vries and Jessurun (2009), by a lane."""

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.layers import Layer

_TURN = 17


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    parcel = shapely.Polygon([(0, 0), (300, 0), (300, 180), (20.5, 216), (0, 216)])
    cover = {
        "water": shapely.box(-7, 0, 0, 276),
        "forest": shapely.box(300, 0, 360, 110),
        "maize": shapely.box(-60, 0, -7, 276),
    }
    cover["grass"] = shapely.box(-60, -60, 360, 276) - shapely.union_all(list(cover.values()))
    shapes = np.array([affinity.rotate(shape, _TURN, (0, 0)) for shape in (parcel, *cover.values())])
    return {
        "boundary": Layer(shapes[:1]),
        "roads": Layer(np.array([affinity.rotate(shapely.box(-60, -7, 360, 0), _TURN, (0, 0))])),
        "topography": Layer(shapes[1:], {"component": np.array(list(cover), object)}, geometry_type="MultiPolygon"),
    }
