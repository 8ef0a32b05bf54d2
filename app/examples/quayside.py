"""An invented hillside of 11 ha above a river, with terraces to the north and an old mill that is kept."""

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.grid import Grid
from townsmith.core.layers import Layer, Raster

_OUTLINE = [(0, 20), (150, 0), (330, 25), (420, 90), (395, 250), (300, 320), (120, 335), (25, 270), (-15, 150)]


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    site = shapely.Polygon(_OUTLINE)
    ring = site.buffer(26, join_style="mitre").exterior
    footprints, heights = [shapely.box(340, 70, 375, 92)], [19.0]
    for along in np.arange(0, ring.length, 52):
        (x, y), (east, north) = (ring.interpolate(along + step).coords[0] for step in (0, 40))
        if y > 60 and np.hypot(east - x, north - y) > 39:
            house = affinity.rotate(shapely.box(x, y - 5, x + 40, y + 6), np.arctan2(north - y, east - x), (x, y), True)
            footprints.append(house)
            heights.append(9.0 if y > 240 else 16.0)
    river = [(x, -45.0, 1.5) for x in range(0, 421, 70)]
    kinds = np.array(["desirable"] * len(river) + ["station"], object)
    zones = np.array([shapely.box(-50, 255, 450, 350), shapely.box(-50, 130, 450, 255)])
    return {
        "boundary": Layer(np.array([site])),
        "buildings": Layer(np.array(footprints), {"height": np.array(heights)}),
        "roads": Layer(np.array([shapely.LineString([(-70, -20), (-60, 200), (0, 380)])])),
        "landmarks": Layer(shapely.points([*river, (450, 180, 1.5)]), {"kind": kinds}),
        "height_limits": Layer(zones, {"max_height": np.array([14.0, 34.0])}),
        "parks": Layer(np.array([shapely.Polygon([(120, 8), (150, 4), (230, 15), (222, 62), (125, 55)])])),
        "obstacles": Layer(np.array([shapely.Point(60, 60).buffer(22, quad_segs=4)])),
    }


def rasters() -> dict[str, Raster]:
    """Its GeoTIFF, by name: the hillside, in cells of 10 m."""
    y, x = np.mgrid[495:-200:-10, -195:600:10]
    heights = 4 + 0.04 * np.maximum(y, 0) + 1.5 * np.sin(x / 130) * np.clip(y / 200, 0, 1)
    grid = Grid(heights.shape, (10, 0, -200, 0, -10, 500), (10, 10))
    return {"quayside.tif": Raster(heights[None].astype(np.float32), grid)}
