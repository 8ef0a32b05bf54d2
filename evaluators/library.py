"""The measures as plain functions of shapely shapes and arrays, for use without a study.

Coordinates are metres in any projected CRS, with +y to the north unless `north` says otherwise. Bad input raises
`InputError`.
"""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access import straightness as directness
from townsmith.evaluators.daylight import sun
from townsmith.evaluators.daylight.skylight import vertical_sky_components
from townsmith.evaluators.from_shapes import network_of
from townsmith.evaluators.scene import Stacks, Walls, stacks_on_walls, walls_of_prisms
from townsmith.evaluators.views.open_view import view_scores

_FARTHEST = 50_000.0
"""Metres from their middle within which points may lie. The kernels' 32-bit numbers are good to 4 mm there."""
_LEAST_LENGTH = 0.5
"""No street or outline is so short in metres, and few are so long in degrees."""
_SOURCES_AT_ONCE = 256


class Prisms(NamedTuple):
    """Buildings as solids that rise from the ground. A plain pair will do. They may overlap, and have courtyards.

    Args:
        footprints: Shapely polygons or multipolygons, such as a GeoDataFrame's geometry.
        heights: The level of each roof in metres, on the same datum as the points; or one for all.
    """

    footprints: Iterable[shapely.Geometry]
    heights: ArrayLike


def sky_component(buildings: Prisms, points: ArrayLike, normals: ArrayLike) -> Floats:
    """The Vertical Sky Component at points on walls, in percent: 39.6 in the open, and 27 for good daylight.

    It is the light of a CIE overcast sky on the wall ÷ that on open level ground (Littlefair 2022). Reflected light
    is left out.

    >>> sky_component(([shapely.box(-500, 20, 500, 30)], [11.3]), [(0, 0, 2)], [(0, 1)]).round()
    array([27.])

    Args:
        buildings: Everything that can hide the sky.
        points: (n, 3), in metres. One that is inside a building has no meaningful value.
        normals: (n, 2) directions out of the wall, or one for all.

    Returns:
        (n,)
    """
    return vertical_sky_components(*_scene(buildings, points, normals)).astype(float)


def view(buildings: Prisms, points: ArrayLike, normals: ArrayLike) -> Floats:
    """How open the level view is from points on walls, from 0 to 1 (Janssen 2017).

    It is the share of a sector, 60° wide and 100 m deep, that is seen at the point's own height. A study's `view`
    score is twice this, less 1.

    >>> view(([shapely.box(-500, 50, 500, 60)], [20]), [(0, 0, 2), (0, 0, 25)], [(0, 1)]).round(2)
    array([0.28, 1.  ])

    Args:
        buildings: Everything that can block the view.
        points: (n, 3), in metres.
        normals: (n, 2) directions out of the wall, or one for all.

    Returns:
        (n,)
    """
    return (view_scores(*_scene(buildings, points, normals)).astype(float) + 1) / 2


def sun_hours(
    buildings: Prisms,
    points: ArrayLike,
    normals: ArrayLike | None = None,
    *,
    latitude: float,
    day: date | str = "03-21",
    min_altitude: float = 10.0,
    north: float = 0.0,
) -> Floats:
    """Hours of direct sun in one day, at points on walls or on the ground, in steps of five minutes at most.

    >>> sun_hours(([], []), [(0, 0, 2)], [(0, -1)], latitude=51.5).round(1)
    array([9.9])

    Args:
        buildings: Everything that can cast shade.
        points: (n, 3), in metres.
        normals: (n, 2) directions out of the wall, or one for all. With None, the points face the whole sky.
        latitude: In degrees, negative in the south.
        day: A date, or a month and day such as `"12-21"`.
        min_altitude: Degrees below which the sun does not count.
        north: The bearing of true north in degrees, clockwise from +y.

    Returns:
        (n,)
    """
    if not (-90 <= latitude <= 90 and 0 <= min_altitude <= 90 and np.isfinite(north)):
        raise InputError("Give latitude from -90 to 90, min_altitude from 0 to 90, and north, all in degrees.")
    try:
        suns = sun.day_of_suns(latitude, sun.as_day(day), min_altitude, north)
    except ValueError as error:
        raise InputError(f"day {error}") from None
    if normals is not None:
        return sun.sun_hours(*_scene(buildings, points, normals), suns)
    return sun.ground_sun_hours(*_centred(buildings, points), suns)


def walks(streets: Iterable[shapely.Geometry], origins: ArrayLike, destinations: ArrayLike) -> Floats:
    """The shortest walk along streets from each origin to each destination, in metres.

    Each place counts from its nearest point on any street. Lines join wherever they cross, so a bridge joins what it
    spans.

    >>> walks([shapely.LineString([(0, 0), (300, 0), (300, 400)])], [(0, 5)], [(300, 400), (100, 0)])
    array([[700., 100.]])

    Args:
        streets: Centre lines.
        origins: (n, 2) coordinates, or shapely points.
        destinations: (m, 2) coordinates, or shapely points.

    Returns:
        (n, m), with infinity where there is no route.
    """
    starts, ends = _coordinates("origins", origins, 2), _coordinates("destinations", destinations, 2)
    network = _network(streets)
    network, nodes = network.divided_at(network.locate(np.concatenate([starts, ends])))
    sources, targets = nodes[: len(starts)], nodes[len(starts) :]
    if len(targets) < len(sources):
        return _between(network, targets, sources).T
    return _between(network, sources, targets)


def straightness(streets: Iterable[shapely.Geometry], homes: ArrayLike) -> float:
    """How directly streets join some homes: the mean over pairs of straight distance ÷ distance by street.

    It is 1 for straight lines, and about 0.8 for a square grid (Vragović, Louis and Díaz-Guilera 2005). A route
    includes the step from each home to its nearest street. Pairs with no route are left out, and with no pair it is
    0. The `straightness` of a study also leaves out pairs in one cul-de-sac.

    >>> round(straightness([shapely.LineString([(0, 0), (30, 0), (30, 40)])], [(0, 0), (30, 40)]), 3)
    0.714

    Args:
        streets: Centre lines, which join wherever they cross.
        homes: (n, 2) coordinates, or shapely points. Several in one place count as one.
    """
    places, network = np.unique(_coordinates("homes", homes, 2), axis=0), _network(streets)
    network, nodes = network.divided_at(network.locate(places))
    return directness.straightness(network, places, nodes, np.full(len(places), -1))


def _between(network: StreetNetwork, sources: ArrayLike, targets: ArrayLike) -> Floats:
    batches = np.array_split(np.asarray(sources), np.size(sources) // _SOURCES_AT_ONCE + 1)
    rows = [network.distances(batch)[:, np.asarray(targets)] for batch in batches if len(batch)]
    return np.vstack(rows) if rows else np.empty((0, np.size(targets)))


def _network(streets: Iterable[shapely.Geometry]) -> StreetNetwork:
    try:
        return network_of(_shapes("streets", streets))
    except ValueError:
        raise InputError("streets holds no lines. Give the centre lines, as shapely line strings.") from None


def _shapes(name: str, given: Iterable[shapely.Geometry]) -> Shapes:
    listed = [given] if isinstance(given, shapely.Geometry) or not isinstance(given, Iterable) else list(given)
    if wrong := [each for each in listed if not isinstance(each, shapely.Geometry)]:
        raise InputError(f"{name} holds {wrong[0]!r:.60}. Give shapely shapes, and leave out rows that have none.")
    shapes = np.array(listed, object)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{name} has a coordinate that is not a number. Leave out that shape.")
    on_a_globe = (np.abs(shapely.get_coordinates(shapes)) <= (360, 360)).all()
    if len(shapes) and on_a_globe and 0 < np.median(shapely.length(shapes)) < _LEAST_LENGTH:
        raise InputError(
            f"{name} seems to be in degrees. Project everything to metres first, as with "
            "frame.to_crs(frame.estimate_utm_crs())."
        )
    return shapes


def _coordinates(name: str, given: ArrayLike, width: int) -> Floats:
    """(n, width), from rows of numbers, one such row, or shapely points."""
    try:
        values = np.atleast_1d(np.asarray(given))
        if values.dtype == object and len(values) and (shapely.get_type_id(values) == 0).all():
            values = shapely.get_coordinates(values, include_z=width == 3)
        values = np.atleast_2d(values.astype(float)) if values.size else np.empty((0, width))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] != width or not np.isfinite(values).all():
        row = "x, y and a height" if width == 3 else "x and y"
        raise InputError(f"{name} should be (n, {width}) finite numbers: a row of {row} for each, or shapely points.")
    return values


def _centred(buildings: Prisms, points: ArrayLike) -> tuple[Floats, Walls]:
    """Both about the middle of the points, because 32-bit numbers would lose metres in a national grid."""
    if not isinstance(buildings, tuple | list) or len(buildings) != 2:
        raise InputError("buildings should be a pair, of footprints and heights, as in (frame.geometry, frame.height).")
    places, footprints = _coordinates("points", points, 3), _shapes("buildings", buildings[0])
    if not np.isin(shapely.get_type_id(footprints), (3, 6)).all():
        raise InputError("buildings has footprints that are not polygons. Leave them out.")
    try:
        heights = np.broadcast_to(np.asarray(buildings[1], float), footprints.shape)
    except (TypeError, ValueError):
        raise InputError(f"buildings has {len(footprints):,} footprints. Give a height in metres for each.") from None
    if not np.isfinite(heights).all():
        raise InputError(f"buildings has {(~np.isfinite(heights)).sum():,} heights that are not numbers. Fill them in.")
    if not len(places):
        return places, walls_of_prisms([], [])
    # The kernels' solids rise from 0, so no point may lie below that.
    origin = np.append((places[:, :2].min(0) + places[:, :2].max(0)) // 2, min(places[:, 2].min() - 1, 0))
    if np.abs(places - origin).max() > _FARTHEST:
        raise InputError(f"points span over {2 * _FARTHEST / 1000:g} km. Measure them a district at a time.")
    moved = shapely.transform(footprints, lambda coordinates: coordinates - origin[:2])
    return places - origin, walls_of_prisms(moved, heights - origin[2])


def _scene(buildings: Prisms, points: ArrayLike, normals: ArrayLike) -> tuple[Stacks, Walls]:
    (places, walls), directions = _centred(buildings, points), _coordinates("normals", normals, 2)
    if len(directions) not in (1, len(places)) or not np.hypot(*directions.T).all():
        raise InputError(
            f"normals should be a direction for each of the {len(places):,} points, and none may be (0, 0)."
        )
    return stacks_on_walls(places[:, :2], np.broadcast_to(directions, (len(places), 2)), places[:, 2]), walls
