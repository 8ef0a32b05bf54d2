"""The site of Sun and Taplin (2018): a square of 25 ha, entered from the middle of its south side."""

import numpy as np
import shapely

from townsmith.core.layers import Layer


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    return {
        "boundary": Layer(np.array([shapely.box(0, 0, 500, 500)])),
        "entries": Layer(np.array([shapely.Point(250, 0)])),
    }
