"""The lines that a layout may start from: a loop round the land, with avenues that divide it into districts.

Each district has parallel streets two lots apart, and cross streets. Lines come in groups, the most important first.
"""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import lines_in, outline_segments, polygons_in
from townsmith.models.streets.districts.dimensions import Dimensions


class Outline(NamedTuple):
    """Where the streets of a pattern may run."""

    loop: shapely.Geometry
    """The land within a street that has a row of lots between itself and the boundary."""
    open: shapely.Geometry
    """The land that streets with dead ends may cover."""
    directions: Floats
    """Of the longest sides, in radians."""


def outline_of(land: shapely.Geometry, sizes: Dimensions) -> Outline:
    """Either part may be empty, on narrow land."""
    reach = sizes.reach
    inner = land.simplify(reach / 8).buffer(-1.5 * reach, join_style="mitre", mitre_limit=1.3)
    loop = inner.buffer(0.55 * reach, join_style="mitre", mitre_limit=1.5).simplify(reach / 5)
    rings = [[_spaced(ring, 0.85 * reach) for ring in shapely.get_rings(part)] for part in polygons_in(loop)]
    parts = [shapely.Polygon(own[0], [hole for hole in own[1:] if len(hole) > 2]) for own in rings if len(own[0]) > 2]
    sides = outline_segments([land.simplify(reach / 2)])[0]
    dx, dy = (sides[:, 2:] - sides[:, :2]).T
    directions = np.arctan2(dy, dx)[np.argsort(-np.hypot(dx, dy), kind="stable")[:3]] % (np.pi / 2)
    return Outline(
        shapely.union_all(polygons_in(shapely.make_valid(np.array(parts, object)))),
        land.buffer(-max(0.62 * reach, sizes.main_width / 2 + 2)),
        np.unique(np.append(directions, 0).round(3) % round(np.pi / 2, 3)),
    )


def side_streets(land: shapely.Geometry, sizes: Dimensions) -> list[Shapes]:
    """For land too narrow for a loop: lines beside one long edge, beside the other, and down the middle.

    The first two leave room for a single row of lots. Each is drawn as far as a turning head can go.
    """
    margin = max(sizes.main_width / 2 + 2, sizes.turning_radius + 1)
    within = land.buffer(-margin, join_style="mitre")
    if within.is_empty:
        return []
    corners = shapely.get_coordinates(shapely.oriented_envelope(within))[:3]
    across, along = sorted(np.diff(corners, axis=0), key=lambda side: np.hypot(*side))
    middle, angle = (corners[0] + corners[2]) / 2, np.arctan2(along[1], along[0])
    return [parallels(within, middle + share * across, angle, land.length) for share in (-0.49, 0.49, 0.0)]


def _spaced(ring: shapely.LinearRing, least: float) -> Floats:
    """Its corners, with any two that are too near each other made one."""
    corners = shapely.get_coordinates(ring)[:-1]
    while len(corners) > 2:
        lengths = np.hypot(*(corners - np.roll(corners, 1, axis=0)).T)
        if lengths[at := int(lengths.argmin())] >= least:
            break
        corners[at - 1] = (corners[at - 1] + corners[at]) / 2
        corners = np.delete(corners, at, axis=0)
    return corners


def parallels(within: shapely.Geometry, through: Floats, angle: float, spacing: float) -> Shapes:
    """Lines at an angle, one of them through a point, as far as they lie within a shape."""
    if within.is_empty:
        return np.empty(0, object)
    axes = np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
    corners = (shapely.get_coordinates(within) - through) @ axes.T
    low, high = corners.min(axis=0), corners.max(axis=0)
    offsets = spacing * np.arange(np.ceil(low[1] / spacing), high[1] / spacing)
    ends = np.stack([np.column_stack([np.full(len(offsets), x), offsets]) for x in (low[0] - 1, high[0] + 1)], axis=1)
    return lines_in(shapely.intersection(shapely.linestrings(ends @ axes + through), within))


def random_pattern(outline: Outline, sizes: Dimensions, entry: Floats, rng: np.random.Generator) -> list[Shapes]:
    """A web, or a grid with avenues across it. One of its streets usually runs straight in from the entry."""
    has_loop = not outline.loop.is_empty and rng.random() < 0.9
    within = outline.loop if has_loop else outline.open
    if within.is_empty:
        return []
    pitch, size = 2 * sizes.reach * rng.uniform(0.88, 1.0), np.sqrt(within.area)
    block, angle = pitch * rng.uniform(1.8, 3.0), rng.choice(outline.directions) + np.pi / 2 * rng.integers(2)
    centre = shapely.get_coordinates(within.centroid)[0] + rng.normal(0, 0.07 * size, 2)
    axes = np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
    aside = axes @ (entry - centre)
    if np.abs(aside).min() < 0.25 * size:
        centre += (aside[:, None] * axes)[np.abs(aside).argmin()]
    loop = [lines_in(within.boundary)] * has_loop
    if rng.random() < 0.6:
        return [*loop, *_web(within, centre, angle, pitch, block, rng)]
    apart = np.sqrt(2) * pitch * rng.choice([4, 6, 8])
    turns = [turn for turn in (np.pi / 4, -np.pi / 4) if rng.random() < 0.8]
    avenues = [parallels(within, centre + pitch * axes[1], angle + turn, apart) for turn in turns]
    long, short = parallels(within, centre, angle, pitch), parallels(within, centre, angle + np.pi / 2, block)
    return [*loop, *avenues, long, short]


def _web(
    within: shapely.Geometry, centre: Floats, angle: float, pitch: float, block: float, rng: np.random.Generator
) -> list[Shapes]:
    """Avenues fan out from a small ring. In each wedge the streets run across, or else outwards."""
    count, far = int(rng.choice([4, 6, 8, 8, 12])), within.length
    bearings = angle + np.pi / count * rng.integers(2) + 2 * np.pi * np.arange(count + 1) / count
    rays = np.column_stack([np.cos(bearings), np.sin(bearings)])
    hub = max(pitch * rng.uniform(0.5, 1.2), 0.1 * pitch * count)
    avenues = shapely.linestrings(np.stack([centre + (count > 4) * hub * rays[:-1], centre + far * rays[:-1]], axis=1))
    long, short, is_outward = [], [], rng.random() < 0.25
    for wedge in range(count):
        corners = np.array([hub * rays[wedge], far * rays[wedge], far * rays[wedge + 1], hub * rays[wedge + 1]])
        land, middle = within & shapely.Polygon(centre + corners), (bearings[wedge] + bearings[wedge + 1]) / 2
        inside = centre + (corners[0] + corners[3]) / 2
        across = parallels(land, inside, middle + np.pi / 2, block if is_outward else pitch)
        outward = parallels(land, inside, middle, pitch if is_outward else block)
        long += list(across)
        short += list(outward)
    ring = shapely.intersection(shapely.linestrings(centre + hub * rays), within)
    return [shapely.intersection(avenues, within), np.array([ring]), np.array(long, object), np.array(short, object)]
