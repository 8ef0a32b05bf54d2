"""Gives each park, school or other use its own plot: a whole block, the end of one, or a square on a street."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.models.geometry import leftward, unit
from townsmith.models.masterplan.programme import Claim
from townsmith.models.masterplan.streets import Streets

_LEAST_REMAINDER, _LEAST_PARK, _PARKS_APART, _TRIED = 1900.0, 400.0, 30.0, 8
LEAST_ROUNDNESS = 0.36
"""That of a rectangle six times as long as it is wide."""


def claimed(
    blocks: Shapes, claims: Sequence[Claim], places: Floats, streets: Streets
) -> tuple[Shapes, Ints, tuple[str, ...]]:
    """The blocks with the plots cut out of them, the claim of each or −1, and any claim that found no room.

    Pooled parks share one total: what one has too much or too little of is taken from the next, or added to it.
    Any other claim gets one plot of its full size.
    """
    free, plots, owners, unmet, owed = blocks, list[shapely.Polygon](), list[int](), [], 0.0
    last_park = max((number for number, claim in enumerate(claims) if claim.is_pooled), default=-1)
    for number, (claim, place) in enumerate(zip(claims, places, strict=True)):
        wanted = claim.area + (owed if claim.is_pooled else 0)
        parks = [plot for plot, owner in zip(plots, owners, strict=True) if claim.is_park and claims[owner].is_park]
        while wanted > 0:
            area = max(wanted, _LEAST_PARK) if claim.is_park else wanted
            if (found := _plot(free, area, place, streets, parks, claim.is_pooled)) is None:
                break
            block, plot = found
            rest = polygons_in(free[block] - plot) if plot is not free[block] else free[:0]
            free = np.concatenate([np.delete(free, block), rest[shapely.area(rest) > 1]])
            plots.append(plot)
            owners.append(number)
            wanted -= plot.area
            if number != last_park and wanted < 0.4 * claim.area:
                break
        if claim.is_pooled:
            owed = wanted
        elif wanted > 0:
            unmet.append(f"{claim.name}: no block has a sound plot of {claim.area:,.0f} m² for it")
        elif claim.is_park:
            owed += wanted
    shapes = np.concatenate([free, np.array(plots, object)])
    return shapes, np.array([*[-1] * len(free), *owners], np.int64), tuple(unmet)


def _plot(
    blocks: Shapes, area: float, place: Floats, streets: Streets, parks: list[shapely.Polygon], in_parts: bool
) -> tuple[int, shapely.Polygon] | None:
    """It keeps away from `parks`. With `in_parts` it may take a block that is too small."""
    if not (len(blocks) and streets.fronted.any()):
        return None
    areas = shapely.area(blocks)
    short = np.maximum(1 - areas / area, 0)
    costs = shapely.distance(blocks, shapely.Point(place)) + 250 * short + 120 * np.maximum(0.6 - roundness(blocks), 0)
    edges, owner = outline_segments(blocks)
    costs += 130 * (1 - np.bincount(owner, _metres_on_a_street(edges, streets), len(blocks)) / shapely.length(blocks))
    if parks:
        costs += 120 * shapely.dwithin(shapely.multipolygons(parks), blocks, _PARKS_APART)
    costs[(areas < _LEAST_PARK) if in_parts else (short > 0)] = np.inf
    for block in np.argsort(costs, kind="stable")[: min(_TRIED, int(np.isfinite(costs).sum()))].tolist():
        whole = blocks[block]
        plot = whole if areas[block] < area + _LEAST_REMAINDER else _part_of(whole, area, place, streets)
        if (
            plot is not None
            and roundness(plot) >= LEAST_ROUNDNESS
            and _metres_on_a_street(outline_segments([plot])[0], streets).sum() >= 15
        ):
            return block, plot
    return None


def roundness(shapes: Shapes) -> Floats:
    """4π × area ÷ perimeter², which is 1 for a circle."""
    return 4 * np.pi * shapely.area(shapes) / shapely.length(shapes) ** 2


def _metres_on_a_street(edges: Floats, streets: Streets) -> Floats:
    nearest, _, distances = nearest_segments((edges[:, :2] + edges[:, 2:]) / 2, streets.segments[streets.fronted])
    return np.hypot(*(edges[:, 2:] - edges[:, :2]).T) * (distances < streets.widths[streets.fronted][nearest] / 2 + 8)


def _part_of(block: shapely.Polygon, area: float, place: Floats, streets: Streets) -> shapely.Polygon | None:
    box = shapely.get_coordinates(shapely.oriented_envelope(block))[:4]
    sides = box[[1, 3]] - box[0]
    (width, length), longer = sorted(np.hypot(*sides.T).tolist()), sides[np.hypot(*sides.T).argmax()]
    if block.area > 0.55 * width * length and area / width > 0.27 * width:
        along = longer / length * math.copysign(1, longer @ (box.mean(0) - place))
        return _grown(block, area, box.mean(0) - along * length / 2, along, width)
    inner = block.buffer(-min(0.3 * math.sqrt(area), 14.0), join_style="mitre")
    if inner.is_empty:
        return None
    point = shapely.get_coordinates(shapely.shortest_line(inner, shapely.Point(place)))[:1]
    segments = streets.segments[streets.fronted]
    street, share, _ = (each[0] for each in nearest_segments(point, segments))
    step = segments[street, 2:] - segments[street, :2]
    foot, inward = segments[street, :2] + share * step, leftward(unit(step[None]))[0]
    return _grown(block, area, foot, inward * math.copysign(1, inward @ (point[0] - foot)), None, point[0])


def _grown(
    block: shapely.Polygon, area: float, start: Floats, along: Floats, width: float | None, within: Floats | None = None
) -> shapely.Polygon | None:
    """The block's part in a rectangle that runs on from a point until it holds the area. With no width it is square."""
    across, depth = leftward(along[None])[0], area / width if width else math.sqrt(area) + 5
    for _ in range(7):
        half = across * (width or depth / 2)
        back, far = start - along, start + depth * along
        window = shapely.Polygon([back - half, far - half, far + half, back + half])
        if not len(pieces := polygons_in(block & window)):
            return None
        merit = shapely.area(pieces) if within is None else -shapely.distance(pieces, shapely.Point(within))
        plot = pieces[merit.argmax()]
        if area <= plot.area < 1.12 * area:
            return plot
        depth *= min(1.04 * area / max(plot.area, 1), 2.5) ** (0.85 if width else 0.6)
    return plot if plot.area >= area else None
