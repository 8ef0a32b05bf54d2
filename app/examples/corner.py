"""An invented corner plot of 0.33 ha in a city of courtyard blocks, with a low garage on it that is to be cleared."""

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.layers import Layer

_BLOCK, _STREET, _RANGE, _HOUSE = (132.0, 96.0), 17.0, 13.0, 22.0
_PLOT = shapely.box(0, 0, 66, 50)


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage, turned so that the main street runs a little north of east."""
    (width, depth), rng = _BLOCK, np.random.default_rng(5)
    corners = [(i * (width + _STREET), j * (depth + _STREET)) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    footprints = [house for x, y in corners for house in _houses(shapely.box(x, y, x + width, y + depth))]
    footprints = [rest for house in footprints if (rest := house - _PLOT).area > 60]
    heights = 3.2 * rng.integers(4, 8, len(footprints))
    far = 2 * (width + _STREET)
    streets = [shapely.LineString([(x - _STREET / 2, -far), (x - _STREET / 2, far)]) for x, y in corners if not y]
    streets += [shapely.LineString([(-far, y - _STREET / 2), (far, y - _STREET / 2)]) for x, y in corners if not x]
    found = {
        "boundary": Layer([_PLOT]),
        "network": Layer(streets, {"highway": "secondary"}),
        "buildings": Layer([*footprints, shapely.box(0, 0, 66, 30)], {"height": [*heights, 11.0]}),
    }
    return {
        name: Layer([affinity.rotate(shape, 12, (0, 0)) for shape in layer.shapes], layer.columns)
        for name, layer in found.items()
    }


def _houses(block: shapely.Polygon) -> list[shapely.Polygon]:
    """Those that line a block."""
    west, south, east, north = block.bounds
    long = [(x, y, x + _HOUSE, y + _RANGE) for x in np.arange(west, east, _HOUSE) for y in (south, north - _RANGE)]
    cuts = np.linspace(south + _RANGE, north - _RANGE, 4)
    short = [(x, y, x + _RANGE, y + cuts[1] - cuts[0]) for x in (west, east - _RANGE) for y in cuts[:-1]]
    return [shapely.box(*each) for each in (*long, *short)]
