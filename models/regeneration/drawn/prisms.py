"""A plain prism for each lot, for a study without gardens."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.shapes import polygons_in
from townsmith.models.regeneration.drawn.pieces import Building, Pieces

_HEIGHTS = {
    "residential": 7.0,
    "education": 8.0,
    "commercial": 9.0,
    "convenience": 5.0,
    "health": 7.0,
    "transport": 3.0,
}


def prism_on(plot: shapely.Polygon, use: str, front: Floats, paths: shapely.Geometry) -> Pieces:
    """What lies behind a margin of the lot's edge, within a building's depth of its entrance, and off the paths."""
    if use not in _HEIGHTS:
        return Pieces()
    size = np.sqrt(plot.area)
    inner = plot.buffer(-size / 16, join_style="mitre")
    near = shapely.LineString(front).buffer(max(14.0, 0.45 * size), cap_style="square")
    footprint = max(
        polygons_in((inner & near) - paths if paths.intersects(plot) else inner & near),
        key=lambda part: part.area,
        default=plot,
    )
    return Pieces([Building(footprint, _HEIGHTS[use], 1)])
