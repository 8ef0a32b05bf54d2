"""The land to be laid out, its entries and its existing streets, in coordinates that follow the streets to come."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame, main_direction
from townsmith.core.shapes import largest_polygon, lines_in, polygons_in
from townsmith.core.site import Site
from townsmith.models.streets.rules import LayoutRules

_NEAR_ENOUGH = 10.0
"""Metres by which an entry may miss the boundary, as a point placed by eye or on the road outside does."""
_SAME_PLACE = 0.5
"""Metres within which the ends of existing streets are meant to meet."""
_AT_THE_EDGE = 2.0
_LARGEST = 30_000
"""The most land, in squares of one section."""


@dataclass(frozen=True)
class SiteSurvey:
    """What growth starts from, in metres in `frame`."""

    frame: Frame
    boundary: shapely.Geometry
    land: shapely.Geometry
    """Without the obstacles."""
    obstacles: shapely.Geometry
    entries: Floats
    """(n, 2), on the boundary."""
    entries_given: bool
    """If not, they are where existing streets meet the boundary."""
    streets: Shapes
    """The existing ones, as line strings that meet only at their ends."""
    locked: Bools
    """Whether each of those must stay."""
    assumptions: list[str]


def survey_site(site: Site, rules: LayoutRules, street_angle: float | None) -> SiteSurvey:
    """Turn a site to the direction of its streets, and clean its obstacles, entries and existing streets.

    `street_angle` is in degrees anticlockwise from +x. With None it follows the existing streets, or else the site.

    Raises:
        InputError: If there is no land or too much, or an entry is far from the boundary or in an obstacle.
    """
    given_streets, given_locked = site.shapes("streets"), site.column("streets", "locked").astype(bool)
    given_entries, frame = site.points("entries"), Frame.along(site.boundary)
    if street_angle is not None:
        frame = replace(frame, angle=float(np.radians(street_angle)))
    elif len(given_streets):
        frame = _along_streets(
            frame, shapely.intersection(shapely.multilinestrings(given_streets), site.boundary), rules
        )
    boundary = frame.shapes_in(site.boundary)
    lines, notes = frame.shapes_in(given_streets), []
    obstacles = shapely.union_all(shapely.make_valid(frame.shapes_in(site.shapes("obstacles"))))
    bridges = lines[given_locked & shapely.intersects(obstacles, lines)]
    if len(bridges):
        obstacles -= shapely.union_all(shapely.buffer(bridges, rules.road_width / 2))
        notes.append(f"Locked streets that cross an obstacle are taken to bridge it: {len(bridges)}.")
    land = shapely.multipolygons(polygons_in(shapely.make_valid(boundary) - obstacles))
    if land is None or land.is_empty:
        raise InputError("site.obstacles cover the whole site. Check that it is the right layer.")
    if land.area > _LARGEST * rules.section_length**2:
        raise InputError(
            f"The site has {land.area / 1e4:,.0f} ha, and streets can be grown on "
            f"{_LARGEST * rules.section_length**2 / 1e4:,.0f} ha at this lot size. Divide it into neighbourhoods."
        )
    streets, locked = _existing_streets(lines, given_locked, land, notes)
    edge = shapely.multilinestrings(shapely.get_exterior_ring(polygons_in(boundary)))
    if len(given_entries):
        entries = _on_the_edge(given_entries, frame, boundary.boundary, obstacles, notes)
    else:
        ends = shapely.points(shapely.get_coordinates(shapely.boundary(np.concatenate([streets, lines]))))
        ends = ends[shapely.dwithin(edge, ends, _AT_THE_EDGE) & ~shapely.intersects(obstacles, ends)]
        entries = shapely.get_coordinates(shapely.shortest_line(edge, ends))[::2]
    gaps = np.linalg.norm(entries[:, None] - entries, axis=2)
    repeats = np.tril(gaps < 2 * rules.road_width, -1).any(axis=1)
    if len(given_entries) and repeats.any():
        notes.append(f"Entries within two road widths of an earlier one are taken to be it: {repeats.sum()}.")
    return SiteSurvey(
        frame, boundary, land, obstacles, entries[~repeats], bool(len(given_entries)), streets, locked, notes
    )


def _along_streets(frame: Frame, streets: shapely.Geometry, rules: LayoutRules) -> Frame:
    """New streets follow the existing ones, unless those run at 45° steps from the site's direction already."""
    if streets.length < 3 * rules.section_length:
        return frame
    angle = main_direction(streets.buffer(1, cap_style="flat"))
    return frame if abs(np.sin(4 * (angle - frame.angle))) < 0.01 else replace(frame, angle=angle)


def possible_entries(survey: SiteSurvey, rules: LayoutRules, roads: Shapes) -> Floats:
    """(n, 2): places on the boundary where a street might enter the land, best first.

    The best is nearest a main road, if there is one, and otherwise in the middle of the longest side.
    """
    piece = survey.land
    body = largest_polygon(piece.buffer(-1.5 * rules.section_length), default=piece)
    corners = shapely.get_coordinates(body.exterior.simplify(rules.road_width))
    side = np.argmax(np.hypot(*np.diff(corners, axis=0).T))
    middle = piece.exterior.project(shapely.Point(corners[side : side + 2].mean(axis=0)))
    along = (middle + np.arange(0, piece.exterior.length, rules.section_length / 2)) % piece.exterior.length
    places = shapely.line_interpolate_point(piece.exterior, along)
    remoteness = shapely.distance(places, places[0])
    if len(roads):
        to_road = shapely.distance(places, shapely.union_all(survey.frame.shapes_in(roads)))
        remoteness += 1e6 * (to_road > to_road.min() + rules.section_length)
    places = places[np.argsort(remoteness, kind="stable")]
    return shapely.get_coordinates(places[shapely.dwithin(places, survey.boundary.boundary, 1e-6)])


def _on_the_edge(
    given: Floats, frame: Frame, edge: shapely.Geometry, obstacles: shapely.Geometry, notes: list[str]
) -> Floats:
    gaps = shapely.shortest_line(edge, shapely.points(frame.points_in(given)))
    for (x, y), gap in zip(given, gaps, strict=True):
        if gap.length > _NEAR_ENOUGH:
            raise InputError(
                f"site.entries has a point at ({x:.0f}, {y:.0f}), which is {gap.length:,.0f} m from the boundary. "
                f"Move it to within {_NEAR_ENOUGH:g} m, and check the layer's CRS."
            )
        if obstacles.intersects(shapely.Point(gap.coords[0])):
            raise InputError(f"site.entries has a point at ({x:.0f}, {y:.0f}), which is in an obstacle. Move it.")
    if moved := int((shapely.length(gaps) > 0.01).sum()):
        notes.append(f"Entries moved onto the boundary: {moved}.")
    return shapely.get_coordinates(gaps)[::2]


def _existing_streets(lines: Shapes, locked: Bools, land: shapely.Geometry, notes: list[str]) -> tuple[Shapes, Bools]:
    if not len(lines):
        return lines, locked
    inside = shapely.intersection(lines, land)
    if (outside := shapely.length(lines).sum() - shapely.length(inside).sum()) > 1:
        notes.append(f"Existing streets outside the site or in an obstacle are left out: {outside:,.0f} m.")
    fixed, inside = shapely.multilinestrings(lines_in(inside[locked])), lines_in(inside)
    if not len(inside):
        return inside, np.empty(0, bool)
    # Drawn streets stop just short of each other, or overshoot.
    ends = shapely.points(np.unique(shapely.get_coordinates(shapely.boundary(inside)), axis=0))
    for first, second in zip(*shapely.STRtree(ends).query(ends, "dwithin", _SAME_PLACE), strict=True):
        ends[max(first, second)] = ends[min(first, second)]
    snapped = lines_in(shapely.snap(inside, shapely.multipoints(ends), _SAME_PLACE))
    streets = lines_in(shapely.union_all(snapped, grid_size=1e-6))
    middles = shapely.line_interpolate_point(streets, 0.5, normalized=True)
    return streets, shapely.dwithin(middles, fixed, _SAME_PLACE)
