"""14 ha of invented wharves on a bend of a river, behind a high street, with a dock and a warehouse that are kept."""

from itertools import pairwise

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in

_BANK = [(-500, 215), (-200, 290), (0, 318), (170, 330), (330, 312), (470, 262), (700, 130), (1000, -90)]
_ACROSS = (-400, -270, -135, -9, 105, 228, 345, 479, 600, 730)
_ALONG = (-10, -105, -200, -295, -390)


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage, turned so that the river runs to the south-east."""
    river = shapely.LineString(_BANK).buffer(170, single_sided=True)
    site = shapely.Polygon([(0, 0), (470, 0), *_BANK[5:1:-1]])
    land = shapely.Polygon([*_BANK, (1000, -500), (-500, -500)]).buffer(-14)
    streets = [shapely.LineString([(-450, y), (800, y)]) for y in (*_ALONG, 100, 205)]
    streets += [shapely.LineString([(x, -420), (x, 340 if not 0 < x < 470 else -10)]) for x in _ACROSS]
    streets = list(shapely.intersection(streets, land - site.buffer(8.5, join_style="mitre")))
    footprints, heights, rng = [shapely.box(268, 172, 322, 200)], [19.0], np.random.default_rng(3)
    for west, east in pairwise(_ACROSS):
        for north, south in pairwise((310, 205, 100, *_ALONG)):
            for block in polygons_in((shapely.box(west + 9, south + 9, east - 9, north - 10) & land) - site.buffer(17)):
                ring = block - block.buffer(-12, join_style="mitre")
                for part in polygons_in([ring & half for half in _halves(block)]) if block.area > 1500 else ():
                    footprints.append(part)
                    heights.append(3.1 * rng.integers(3, 6) + 3.1 * (north == -10))
    services = {"transport": (228, -18), "convenience": (100, -22), "education": (-200, -150)}
    found = {
        "boundary": Layer([site]),
        "network": Layer(streets, {"highway": ["secondary", *["residential"] * (len(streets) - 1)]}),
        "buildings": Layer(footprints, {"height": heights}),
        "water": Layer([river | shapely.box(275, 228, 315, 330)]),
        "height_limits": Layer([shapely.box(-20, -20, 490, 45)], {"max_height": 24.0}),
        "services": Layer(shapely.points(list(services.values())), {"use": list(services)}),
    }
    return {
        name: Layer([affinity.rotate(shape, -14, (0, 0)) for shape in layer.shapes], layer.columns)
        for name, layer in found.items()
    }


def _halves(block: shapely.Polygon) -> list[shapely.Polygon]:
    west, south, east, north = block.bounds
    return [shapely.box(west, south, (west + east) / 2, north), shapely.box((west + east) / 2, south, east, north)]
