"""Leads a street to a locked plot or building that the user's file gives none."""

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError
from townsmith.core.shapes import outline_segments
from townsmith.core.site import LocalSite
from townsmith.models.geometry import leftward, unit
from townsmith.models.masterplan.land import GivenStreets, outside_streets

_SERVED, _FRONT_GARDEN, _SHORTEST_FRONT, _OVER_OTHERS_LAND = 26.0, 0.3, 8.0, 30.0


def led_to(
    local: LocalSite, given: GivenStreets, wanting: dict[str, shapely.Geometry], held: Shapes, width: float
) -> GivenStreets:
    """With a street along one side of each shape that has none near, and a straight link from that to another.

    Args:
        wanting: The land that needs a street, by what a message calls it.
        held: Land that no street may cross.

    Raises:
        InputError: If no straight link is clear.
    """
    real, half = outside_streets(local)[0], width / 2 + _FRONT_GARDEN
    standing = [*local.frame.shapes_in(local.neighbours.shapes), *held]
    in_the_way = shapely.union_all(
        shapely.make_valid(
            [*standing, *(shape for name in ("water", "parks", "obstacles") for shape in local.shapes(name))]
        )
    )
    known = np.append(real, given.lines[~np.isin(given.classes, ("steps", "path"))])
    while True:
        streets = shapely.union_all(known) if len(known) else local.boundary.boundary
        gaps = {name: shape.distance(streets) if len(known) else np.inf for name, shape in wanting.items()}
        if not (
            wanting := {name: wanting[name] for name in sorted(gaps, key=gaps.__getitem__) if gaps[name] > _SERVED}
        ):
            return given
        clear = (
            (name, [way for way in _ways(shape, streets, half) if _is_clear(way, in_the_way, local.boundary, half)])
            for name, shape in wanting.items()
        )
        name, ways = next((each for each in clear if each[1]), (next(iter(wanting)), []))
        if not ways:
            raise InputError(
                f"has no street to {name}, and no straight one can be led there. Draw one in its layer of streets, "
                "as far as an existing street."
            )
        way = min(ways, key=lambda way: way.length)
        known = np.append(known, way)
        given = GivenStreets(
            np.append(given.lines, [way]),
            np.append(given.widths, width),
            np.append(given.classes, np.array([""], object)),
            np.append(given.locked, False),
        )
        del wanting[name]


def _ways(shape: shapely.Geometry, streets: shapely.Geometry, half: float) -> list[shapely.LineString]:
    """Along each of its longer sides, and on from one end to the nearest street."""
    sides = outline_segments([shape.convex_hull.simplify(1.0)])[0]
    steps = sides[:, 2:] - sides[:, :2]
    lengths, along = np.hypot(*steps.T), unit(steps)
    found = []
    for side in np.flatnonzero(lengths >= min(max(_SHORTEST_FRONT, 0.6 * lengths.max()), lengths.max())):
        out = -leftward(along[[side]])[0] * (half + 1.0)
        for start, end, onward in (
            (sides[side, :2], sides[side, 2:], along[side]),
            (sides[side, 2:], sides[side, :2], -along[side]),
        ):
            corner = shapely.Point(end + out + (half + 1.0) * onward)
            found.append(shapely.LineString([start + out, *shapely.shortest_line(corner, streets).coords]))
    return found


def _is_clear(way: shapely.LineString, in_the_way: shapely.Geometry, site: shapely.Geometry, half: float) -> bool:
    first, second = unit(np.diff(shapely.get_coordinates(way), axis=0))
    is_open = not way.buffer(half - _FRONT_GARDEN, cap_style="flat").intersects(in_the_way)
    return bool(is_open and first @ second > -0.3 and (way - site).length < _OVER_OTHERS_LAND)
