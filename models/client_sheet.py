"""Where the section of a client's sheet is cut, and where its sun stands."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.layers import Layer
from townsmith.core.presentation import Presentation
from townsmith.core.site import LocalSite
from townsmith.evaluators.daylight.sun import sun_directions
from townsmith.models.building_rows import points_of, rows_along
from townsmith.models.geometry import unit

_HOUR, _ASSUMED_LATITUDE, _FAR, _NEARLY_AS_TALL = 13.0, 45.0, 1500.0, 8.0
_Rows = Sequence[tuple[str, str]]


def presented(
    local: LocalSite, buildings: Layer, headlines: _Rows, lists: Mapping[str, _Rows], metrics: Sequence[str]
) -> Presentation:
    """Shadows are those of an equinox afternoon, or of midsummer where that sun would be very low."""
    site = local.site
    latitude = _ASSUMED_LATITUDE if site.latitude is None else site.latitude
    day = date(2025, 3 if abs(latitude) < 65 else 6 if latitude > 0 else 12, 21)
    words = f"Shadows at 1 pm solar time on 21 {('March', 'June', '', 'December')[day.month // 3 - 1]}"
    words += f", as if at {latitude:g}° N" if site.latitude is None else ""
    x, y, z = sun_directions(latitude, day, np.array([_HOUR]), site.north)[0].tolist()
    return Presentation(
        headlines, lists, metrics, _section(local, buildings), (x, y, z), words, site.raster("elevation")
    )


def _section(local: LocalSite, prisms: Layer) -> tuple[float, float, float, float]:
    """Square across one of the taller buildings: the line that cuts most others squarely too."""
    west, south, east, north = local.boundary.bounds
    line = np.array([[west, (south + north) / 2], [east, (south + north) / 2]])
    if len(prisms):
        footprints, heights = (
            local.frame.shapes_in(prisms.shapes),
            prisms["floor_height"] * (prisms["lowest_storey"] + prisms["storeys"]),
        )
        boxes = np.where(
            shapely.get_num_coordinates(footprints) == 5, footprints, shapely.oriented_envelope(footprints)
        )
        bodies = rows_along(np.array([shapely.get_coordinates(box)[:2].ravel() for box in boxes]))
        order, length = np.argsort(-heights, kind="stable"), min(150 + 5 * heights.max(), 450)
        tall = bodies[order[heights[order] >= heights.max() - _NEARLY_AS_TALL]]
        tall = tall[:: max(len(tall) // 40, 1)]
        ends = np.stack([points_of(tall, 0.3 * tall["length"], way * _FAR) for way in (-1, 1)], 1)
        lines = shapely.intersection(shapely.linestrings(ends), local.boundary.convex_hull.buffer(25))
        middles = shapely.line_locate_point(lines, shapely.points(points_of(tall, 0.3 * tall["length"], 0.0)))
        starts = np.clip(middles - length / 2, 0, np.maximum(shapely.length(lines) - length, 0))
        ends = np.stack(
            [shapely.get_coordinates(shapely.line_interpolate_point(lines, starts + more)) for more in (0, length)],
            1,
        )
        cut, body = shapely.STRtree(footprints).query(shapely.linestrings(ends), "intersects")
        square = np.abs(tall["dx"][cut] * bodies["dx"][body] + tall["dy"][cut] * bodies["dy"][body])
        line = _ending_in_the_open(ends[np.bincount(cut, 2 * square**4 - 0.8, len(tall)).argmax()], footprints)
    (x0, y0), (x1, y1) = sorted(local.frame.points_out(line).tolist())
    return x0, y0, x1, y1


def _ending_in_the_open(line: Floats, footprints: Shapes) -> Floats:
    """Each end is carried on until it is clear of the buildings."""
    onward = unit(line - line[::-1])[:, None] * np.arange(0.0, 80.0, 2.0)[:, None]
    is_clear = ~shapely.dwithin(shapely.multipolygons(footprints), shapely.points(line[:, None] + onward), 4.0)
    return line + onward[[0, 1], is_clear.argmax(1)]
