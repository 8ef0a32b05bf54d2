"""Where new streets may come into the site: given entries, the ends of real streets, and places where one passes by."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.models.geometry import leftward, samples_along, values_at
from townsmith.models.masterplan.land import FRONTAGE_STEP, Land

_APART, _AT_THE_EDGE, _FARTHEST = 70.0, 30.0, 300.0
_LEAST_FRONTAGE = 60.0
_AREA_FOR_EACH = 150_000.0
"""m² of land for each assumed entry beyond the second."""


class Gate(NamedTuple):
    """A place that a new street must reach."""

    point: tuple[float, float]
    on_a_street: bool


def gates_of(land: Land, entries: Floats) -> list[Gate]:
    """Those of each piece of land that can be reached. What was assumed goes to the land's notes.

    Args:
        land: The site.
        entries: (n, 2), the user's. With any, no other gate is made.
    """
    if len(entries):
        gates = [_given(land, point) for point in entries]
        if (moved := np.hypot(*(entries - [gate.point for gate in gates]).T).max()) > _AT_THE_EDGE:
            land.notes.append(
                f"site.entries has a point {moved:,.0f} m from the boundary. It is taken where that is nearest."
            )
        return gates
    streets = land.streets
    if streets.drawn.all():
        ends = shapely.points(streets.network.points[streets.network.degrees == 1])
        if not shapely.contains(land.boundary.buffer(-5), ends).all():
            return []
        gates = [
            gate
            for part in polygons_in(land.boundary)
            if part.intersects(land.buildable)
            for gate in _assumed(land, part)
        ]
        land.notes.append(
            f"No streets are given outside the site, so ways in are assumed: {len(gates)}, on its longest edges. Give "
            "site.network, site.osm or site.entries to start from the real ones."
        )
        return gates
    frontage = land.frontage
    found = _loose_ends(land, frontage)
    for part in polygons_in(land.buildable):
        own = frontage[shapely.dwithin(part, shapely.points(frontage), 1.0)]
        found += _passing(land, part, own, found)
    if not found and not len(frontage):
        raise InputError(
            f"site.network has no street within {_FARTHEST:g} m of the site that a new one could reach. Add the "
            "streets outside, or give site.entries."
        )
    return [Gate((x, y), True) for x, y in found]


def _given(land: Land, point: Floats) -> Gate:
    """It is carried out to a real street if one is near, and is otherwise put on the boundary."""
    segments, place = land.streets.segments, shapely.Point(point)
    if len(segments):
        nearest, share, distance = (each[0] for each in nearest_segments(point[None], segments))
        if distance < _AT_THE_EDGE:
            return Gate(tuple(segments[nearest, :2] + share * (segments[nearest, 2:] - segments[nearest, :2])), True)
    return Gate(
        tuple(point) if land.boundary.boundary.distance(place) < 5 else _nearest(place, land.boundary.boundary), False
    )


def _nearest(source: shapely.Geometry, target: shapely.Geometry) -> tuple[float, float]:
    return shapely.shortest_line(source, target).coords[1]


def _loose_ends(land: Land, frontage: Floats) -> list[tuple[float, float]]:
    """Real streets that stop at the site, but for those that have run along it."""
    network, found = land.streets.network, list[tuple[float, float]]()
    is_real = np.bincount(network.streets[~land.streets.drawn].ravel(), minlength=len(network.points)) > 0
    ends = network.points[(network.degrees == 1) & is_real]
    links = shapely.shortest_line(shapely.points(ends), land.buildable)
    gaps = np.where(shapely.intersects(land.barriers, links), np.inf, shapely.length(links))
    faced, own = (nearest_segments(np.ascontiguousarray(each), land.streets.segments)[0] for each in (frontage, ends))
    for place in np.argsort(gaps, kind="stable")[: (gaps < _AT_THE_EDGE).sum()]:
        along_it = FRONTAGE_STEP * ((np.hypot(*(frontage - ends[place]).T) < _APART) | (faced == own[place])).sum()
        if along_it < _LEAST_FRONTAGE and _is_apart(ends[place], found, _APART):
            found.append(tuple(ends[place].tolist()))
    return found


def _passing(
    land: Land, part: shapely.Polygon, frontage: Floats, gates: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """Where a street touches a piece of land, away from its other ways in; or the nearest, if it has none."""
    points = samples_along(land.streets.segments[~land.streets.drawn], 5.0)[0]
    links = shapely.shortest_line(shapely.points(points), part)
    gaps = np.where(shapely.dwithin(land.barriers, links, 4.0), np.inf, shapely.length(links))
    taken = [gate for gate in gates if part.distance(shapely.Point(gate)) < _AT_THE_EDGE]
    taken += frontage.tolist() if FRONTAGE_STEP * len(frontage) >= _LEAST_FRONTAGE else []
    found = []
    for place in np.argsort(gaps, kind="stable"):
        if gaps[place] > (_AT_THE_EDGE if taken else _FARTHEST):
            break
        if _is_apart(points[place], taken, 2 * _APART):
            if gaps[place] > _AT_THE_EDGE:
                land.notes.append(
                    f"A link of {gaps[place]:.0f} m over others' land joins the site to the nearest street."
                )
            found.append(tuple(points[place].tolist()))
            taken.append(found[-1])
    return found


def _is_apart(point: Floats, others: list[tuple[float, float]], metres: float) -> bool:
    return not others or bool(np.hypot(*(np.array(others) - point).T).min() >= metres)


def _assumed(land: Land, part: shapely.Polygon) -> list[Gate]:
    """In the middles of long edges that have land behind them, and far from one another."""
    edges = outline_segments([shapely.Polygon(part.exterior).simplify(8)])[0]
    points, directions, owner = samples_along(edges, 20.0)
    to_corner = np.minimum(np.hypot(*(points - edges[owner, :2]).T), np.hypot(*(points - edges[owner, 2:]).T))
    room = values_at(land.ground.room, points + 35 * leftward(directions))
    merit = np.minimum(to_corner, 90) + 4 * np.minimum(room, 30)
    merit[shapely.dwithin(land.outlook | land.barriers, shapely.points(points), 25.0)] -= 1000
    chosen = [int(merit.argmax())]
    for _ in range(1 + min(int(part.area / _AREA_FOR_EACH), 4)):
        apart = np.linalg.norm(points[:, None] - points[chosen], axis=2).min(1)
        best = int(np.where(apart > _APART, merit + 150 * apart / apart.max(initial=1), -np.inf).argmax())
        chosen += [best] if apart[best] > _APART and merit[best] > 0 else []
    return [Gate(_nearest(shapely.Point(points[place]), part.exterior), False) for place in chosen]
