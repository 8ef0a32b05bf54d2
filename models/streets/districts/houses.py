"""A house on each lot, facing its street. The width of the lot makes it terraced, paired or detached."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Shapes
from townsmith.models.building_rows import (
    DETACHED_FRONTAGE,
    SEMI_DETACHED_FRONTAGE,
    TERRACED_WIDTH,
    corners_of,
    house_forms,
    house_widths,
    points_of,
    rows_along,
)
from townsmith.models.geometry import scattered
from townsmith.models.streets.districts.dimensions import NARROWEST_LOT, Dimensions
from townsmith.models.streets.districts.frontage_lots import Lots

_SHALLOWEST, _LEAST_GARDEN, _LONGEST_TERRACE, _END_GAP, _HAIR = 7.5, 4.5, 6, 0.9, 0.002
_ADJOINING = 0.9
"""The most metres between houses of one row. On a curve their rectangles cannot quite meet."""


def footprints_of(houses: NDArray[Any], margin: float = 0.0) -> Shapes:
    """Rectangles whose first side is the front."""
    sides = (-margin, houses["length"] + margin, -margin, houses["depth"] + margin)
    return shapely.polygons(corners_of(houses, *sides))


def houses_on(lots: Lots, sizes: Dimensions) -> tuple[NDArray[Any], Bools]:
    """A `ROW` record for each lot, and whether it fits there. `gap` is the lot's width to the right of it."""
    chords, count = rows_along(lots.fronts[:, ::2].reshape(-1, 4)), len(lots.shapes)
    bow = np.vecdot(lots.fronts[:, 1] - lots.fronts[:, 0], np.column_stack([-chords["dy"], chords["dx"]]))
    pitch, stretch = chords["length"].copy(), np.cumsum(lots.place == 0)
    usual = (np.bincount(stretch, pitch) / np.maximum(np.bincount(stretch), 1))[stretch]
    is_detached, is_paired = usual >= DETACHED_FRONTAGE, usual >= SEMI_DETACHED_FRONTAGE
    group = lots.place // np.where(is_paired, 2, _LONGEST_TERRACE)
    is_first = (np.diff(group, prepend=-1) != 0) | (lots.place == 0)
    is_last = np.append(is_first[1:], True)[:count]
    is_detached |= is_first & is_last

    narrow = float(np.clip(0.4 * sizes.lot_area / sizes.lot_depth, TERRACED_WIDTH, 9.0))
    variety = np.where(is_detached, scattered(count), scattered(count + 1)[np.cumsum(is_first)])
    width = house_widths(pitch, is_detached, narrow) * np.where(is_detached, 1 - 0.15 * variety, 1)
    ends = np.clip(pitch - NARROWEST_LOT, 0, _END_GAP) * (is_first | is_last)
    width = np.where(is_paired | is_detached, np.minimum(width, pitch - ends), pitch - ends)
    spare = pitch - width
    # A detached house stands to one side of its lot, which leaves the other for a drive.
    left = np.where(is_detached, np.clip(spare - 3.4, spare / 4, spare / 2), np.where(is_first, spare, 0))
    depth = np.minimum(_SHALLOWEST + 0.15 * narrow + 1.2 * variety, np.maximum(lots.depths - 8, _SHALLOWEST))
    setback = np.clip(lots.depths - depth - 10, 2.0, sizes.front_garden)

    houses, fits = chords.copy(), np.zeros(count, bool)
    tries = [(left, width, setback, depth)]
    for share, back in ((1, 1), (0.85, 1), (1, 1.8), (0.7, 1), (0.7, 1.8), (0.7, 0.4), (0.5, 1), (0.5, 0.4)):
        less = np.minimum(np.maximum(share * width, NARROWEST_LOT), width)
        for side in (0.5, 0.15, 0.85):
            tries.append((side * (pitch - less), less, np.maximum(back * setback, 1.5), np.full(count, _SHALLOWEST)))
    for x, length, y, deep in tries:
        rows = np.flatnonzero(~fits)
        tried = chords[rows]
        tried["x"], tried["y"] = points_of(tried, x[rows], (y + np.maximum(bow, 0))[rows]).T
        tried["length"], tried["depth"], tried["setback"] = length[rows], deep[rows], y[rows]
        tried["gap"], tried["rear"] = (pitch - x - length)[rows], (lots.depths - y - deep)[rows]
        garden = corners_of(tried, 0.4 * tried["length"], 0.6 * tried["length"], 1.0, tried["depth"] + _LEAST_GARDEN)
        houses[rows] = tried
        fits[rows] = shapely.contains(lots.shapes[rows], footprints_of(tried, -_HAIR))
        fits[rows] &= shapely.contains(lots.shapes[rows], shapely.polygons(garden))
    return houses, fits


def with_forms(houses: NDArray[Any]) -> NDArray[Any]:
    """With the `form` that each has, by the number of houses that stand wall to wall."""
    houses, shapes = houses.copy(), footprints_of(houses)
    joins = shapely.dwithin(shapes[:-1], shapes[1:], _ADJOINING)
    group = np.cumsum(np.append(True, ~joins))[: len(houses)]
    houses["form"] = house_forms(group)
    return houses
