"""21 ha of invented fields that rise from a village lane, with a farmhouse, a copse and a pond that are kept."""

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.grid import Grid
from townsmith.core.layers import Layer, Raster

_OUTLINE = [(0, 8), (250, -22), (520, 20), (585, 190), (540, 385), (330, 420), (290, 350), (60, 370), (-20, 210)]
_LANES = {
    "secondary": [(-420, 70), (-200, 30), (0, -2), (250, -32), (520, 9), (760, -40), (980, -30)],
    "unclassified": [(-200, 30), (-170, 230), (-190, 480), (-120, 760)],
    "residential": [(-170, 230), (-90, 226), (-17, 222)],
    "tertiary": [(760, -40), (730, 200), (690, 430), (720, 760)],
    "road": [(703, 355), (620, 340), (553, 328)],
}


def layers() -> dict[str, Layer]:
    """Those of its GeoPackage."""
    site, lanes = shapely.Polygon(_OUTLINE), np.array([shapely.LineString(points) for points in _LANES.values()])
    footprints, taken = (
        [affinity.rotate(shapely.box(440, 250, 462, 259), 10)],
        shapely.union_all([site, *lanes]).buffer(7),
    )
    for lane in lanes:
        for along in np.arange(14, lane.length - 14, 23):
            (x, y), (east, north) = (lane.interpolate(along + step).coords[0] for step in (0, 1))
            for side in (-17, 17):
                house = shapely.box(x - 7, y + side - 4, x + 7, y + side + 4)
                house = affinity.rotate(house, np.arctan2(north - y, east - x), (x, y), use_radians=True)
                if x < 330 + 500 * (y > 250) and -60 < y < 420 and not house.intersects(taken):
                    footprints.append(house)
                    taken |= house.buffer(4)
    services = {"transport": (130, -17), "convenience": (-185, 10)}
    return {
        "boundary": Layer([site]),
        "network": Layer(lanes, {"highway": [name.replace("road", "residential") for name in _LANES]}),
        "buildings": Layer(footprints, {"height": 7.5}),
        "parks": Layer([shapely.Polygon([(345, 345), (420, 335), (440, 400), (335, 416)])]),
        "water": Layer([affinity.scale(shapely.Point(28, 52).buffer(14, quad_segs=5), 1, 1.7)]),
        "services": Layer(shapely.points(list(services.values())), {"use": list(services)}),
    }


def rasters() -> dict[str, Raster]:
    """Its GeoTIFF, by name: a rise of 14 m to the north-east, in cells of 10 m."""
    y, x = np.mgrid[795:-400:-10, -395:950:10]
    heights = 42 + 0.022 * y + 0.008 * x + 2 * np.sin(x / 170) * np.sin(y / 210)
    grid = Grid(heights.shape, (10, 0, -400, 0, -10, 800), (10, 10))
    return {"garden.tif": Raster(heights[None].astype(np.float32), grid)}
