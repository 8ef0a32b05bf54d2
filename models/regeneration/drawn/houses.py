"""Houses that face their streets, each with a garden in front and one behind. They are drawn all at once."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import outline_segments, polygons_in
from townsmith.models.regeneration.drawn.pieces import Building, Pieces, largest_square, rectangles

_FOOTPRINT, _TOP, _STOREYS = 62.0, 6.3, 2
_SETBACKS = np.array([5.0, 4, 3, 6.5, 2, 8, 10, 1, 13, 17, 22])
"""Metres from the front, in order of preference."""
_DETACHED, _WIDEST, _WITH_DRIVE = 8.0, 10.0, 6.5
"""Widths: of a lot whose house stands clear of its sides, of a house, and of one with room for a car in front."""
_SPAN = 0.66
"""The share of its lot's width that a detached house takes."""
_CRAMPED = 0.58
"""The share of its area under which a building leaves the building line, for wherever it has more room."""
_LEVELS = 28


def houses_on(lots: Shapes, fronts: Floats, seeds: Ints) -> list[Pieces]:
    """One spans a narrow lot, to make a terrace, and is detached on a wide one. `fronts` are (n, 2, 2)."""
    if not len(lots):
        return []
    steps = fronts[:, 1] - fronts[:, 0]
    origins, turns = fronts.mean(axis=1) @ (1, 1j), np.exp(1j * np.arctan2(steps[:, 1], steps[:, 0]))
    lots = shapely.make_valid(_moved(lots, -origins / turns, 1 / turns))
    houses = footprints_in(lots, _FOOTPRINT * np.clip(shapely.area(lots) / 400, 1, 1.5), _WIDEST, _SPAN)
    found = [Pieces([Building(house, _TOP, _STOREYS, "pitched")]) for house in _moved(houses, origins, turns)]

    (west, south, east, north), (left, near, right, far) = shapely.bounds(houses).T, shapely.bounds(lots).T
    has_drive = (east - west >= _WITH_DRIVE) & (south >= 4.5)
    way = shapely.box(west + 0.8, near - 1, west + np.where(has_drive, 3.6, 1.9), south)
    before = shapely.box(left - 1, near - 1, right + 1, south)
    for kinds, shapes in (
        (np.where(has_drive, "drive", "path").tolist(), lots & way),
        (["front_garden"] * len(lots), (lots & before) - way),
        (["back_garden"] * len(lots), lots - before - houses),
    ):
        parts, lot = shapely.get_parts(shapes, return_index=True)
        parts, lot = (each[shapely.area(parts) > 0.5] for each in (parts, lot))
        for at, part in zip(lot.tolist(), _moved(parts, origins[lot], turns[lot]), strict=True):
            found[at].grounds.append((kinds[at], part))

    across, back, behind, in_front, size = np.transpose([np.random.default_rng(seed).random(5) for seed in seeds])
    for x, y, crown, is_planted in (
        (west + across * (east - west), far - 3 - 4 * back, 4.6, (behind < 0.45) & (far - 3 - 4 * back > north + 6)),
        (east - 1, np.full(len(lots), 1.5), 3.8, (in_front < 0.5) & (east - west > 7) & (south >= 4.5)),
    ):
        places = origins + turns * (x + 1j * y)
        for at in np.flatnonzero(is_planted & shapely.contains_xy(lots, x, y)):
            found[at].trees.append((places[at].real, places[at].imag, crown * (0.75 + size[at] / 2)))
    return found


def _moved(shapes: Shapes, shifts: np.ndarray, turns: np.ndarray) -> Shapes:
    """Each is turned and then shifted, by complex numbers of its own."""
    points, shape = shapely.get_coordinates(shapes, return_index=True)
    moved = shifts[shape] + turns[shape] * (points[:, 0] + 1j * points[:, 1])
    return shapely.set_coordinates(shapes.copy(), np.column_stack([moved.real, moved.imag]))


def footprints_in(lots: Shapes, areas: Floats, widest: float, span: float) -> Shapes:
    """Rectangles of about these areas, on the building line if they fit there. Each lot's front lies along x.

    On a wide lot, one takes the share `span` of the width, up to `widest` metres.
    """
    lots = np.array([shapely.multipolygons(polygons_in(lot)) for lot in lots])
    far, area = shapely.bounds(lots)[:, 3:], areas[:, None]
    usual = np.clip(area / _width(shapely.area(lots)[:, None] / np.maximum(far, 1), widest, span), 7.0, 1.3 * area**0.5)
    is_shallow, setbacks = np.repeat([False, True], len(_SETBACKS)), np.tile(_SETBACKS, 2)
    depths = np.minimum(usual, 0.5 * far) * np.where(is_shallow, 0.75, 1)
    (west, east), (back_west, back_east) = _spans(lots, setbacks + 0 * depths), _spans(lots, setbacks + depths)
    west, east = np.maximum(west, back_west), np.minimum(east, back_east)
    widths = _width(east - west, widest, span)
    middles = np.minimum(np.maximum(0, west + widths / 2 + 1), east - widths / 2 - 1)
    middles = np.where(east - west > widest + 8, middles, (west + east) / 2)
    merits = np.minimum(widths * depths / area, 0.7) - 0.012 * np.tile(np.arange(len(_SETBACKS)), 2)
    merits -= 0.03 * np.maximum(setbacks + depths + np.minimum(8, 0.3 * far) - far, 0) + 0.05 * is_shallow
    is_roomy = (widths > 2.8) & (depths > 2) & (widths * depths > _CRAMPED * area)
    found = np.full(len(lots), None)
    for choice in np.argsort(np.where(is_roomy, -merits, np.inf), kind="stable").T:
        lot = np.flatnonzero(shapely.is_missing(found) & is_roomy[np.arange(len(lots)), choice])
        at = lot, choice[lot]
        south, half = setbacks[choice[lot]], widths[at] / 2
        shapes = rectangles(middles[at] - half, south, middles[at] + half, south + depths[at])
        fits = shapely.contains(lots[lot], shapes)
        found[lot[fits]] = shapes[fits]
    for each in np.flatnonzero(shapely.is_missing(found)):
        found[each] = _roomiest(lots[each], areas[each])
    return found


def _width(of_lot: Floats, widest: float, span: float) -> Floats:
    return np.where(of_lot >= _DETACHED, np.minimum(span * of_lot, widest), of_lot)


def _spans(lots: Shapes, levels: Floats) -> tuple[Floats, Floats]:
    """The least and the most x of each lot, at each of its own levels (lots, n) of y. They are NaN beyond it."""
    edges, lot = outline_segments(lots)
    x0, y0, x1, y1 = edges.T[:, :, None]
    along = (levels[lot] - y0) / np.where(y0 == y1, np.nan, y1 - y0)
    x = np.where((along >= 0) & (along <= 1), x0 + along * (x1 - x0), np.nan)
    west, east = np.full((2, *levels.shape), np.nan)
    np.fmin.at(west, lot, x)
    np.fmax.at(east, lot, x)
    return west + 0.01, east - 0.01


def _roomiest(lot: shapely.Geometry, area: float) -> shapely.Polygon:
    """For an awkward lot: the best rectangle that is square to its front, or to one of its longest sides."""
    edges, _ = outline_segments([lot])
    dx, dy = (edges[:, 2:] - edges[:, :2]).T
    angles = np.append(0.0, np.arctan2(dy, dx)[np.argsort(-np.hypot(dx, dy))[:3]])
    turned = _moved(np.full(len(angles), lot), 0 * angles, np.exp(-1j * angles))
    _, low, _, high = shapely.bounds(turned).T
    levels = np.linspace(low + 0.02, high - 0.02, _LEVELS, axis=1)
    wests, easts = _spans(turned, levels)
    is_later = np.triu(np.ones((_LEVELS, _LEVELS), bool))
    west = np.maximum.accumulate(np.where(is_later, wests[:, None], -np.inf), axis=2)
    east = np.minimum.accumulate(np.where(is_later, easts[:, None], np.inf), axis=2)
    turn, first, last = np.nonzero(np.triu(east > west, 1))
    west, east, south, north = west[turn, first, last], east[turn, first, last], levels[turn, first], levels[turn, last]
    longest = 1.5 * area**0.5
    north = np.minimum(north, south + longest)
    widths = np.minimum(east - west, np.minimum(longest, area / (north - south)))
    west = np.clip(-widths / 2, west, east - widths)
    merits = np.minimum(widths * (north - south) / area, 0.7) - 0.1 * (turn > 0)
    merits -= 0.002 * np.hypot(west + widths / 2, (south + north) / 2)
    best = np.argsort(-merits, kind="stable")
    shapes = rectangles(west[best], south[best], (west + widths)[best], north[best])
    shapely.prepare(turned)
    fits, square = np.flatnonzero(shapely.contains(turned[turn[best]], shapes)), largest_square(lot, area**0.5)
    if not len(fits) or shapes[fits[0]].area < min(square.area, _CRAMPED * area):
        return square
    return Frame(0, 0, float(angles[turn[best[fits[0]]]])).shapes_out(shapes[fits[0]])
