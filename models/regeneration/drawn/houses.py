"""A house that faces its street, with a garden in front and one behind."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.models.regeneration.drawn.pieces import Building, Pieces, frame_of, largest_square, rectangle

_FOOTPRINT, _TOP, _STOREYS = 62.0, 6.3, 2
_SETBACKS = np.array([5.0, 4, 3, 6.5, 2, 8, 10, 1, 13, 17, 22])
"""Metres from the front, in order of preference."""
_DETACHED, _WIDEST, _WITH_DRIVE = 8.6, 11.0, 7.0
"""Widths: of a lot whose house stands clear of its sides, of a house, and of one with room for a car in front."""


def house_on(lot: shapely.Geometry, front: Floats, seed: int) -> Pieces:
    """It spans a narrow lot, to make a terrace, and is detached on a wide one."""
    frame, rng = frame_of(front), np.random.default_rng(seed)
    lot = shapely.make_valid(frame.shapes_in(lot))
    house, pieces = footprint_in(lot, _FOOTPRINT * np.clip(lot.area / 400, 1, 1.5), _WIDEST), Pieces()
    pieces.buildings.append(Building(house, _TOP, _STOREYS, "pitched"))
    (west, south, east, north), (left, near, right, far) = house.bounds, lot.bounds
    has_drive = east - west >= _WITH_DRIVE and south >= 4.5
    way = shapely.box(west + 0.8, near - 1, west + (3.6 if has_drive else 1.9), south)
    before = shapely.box(left - 1, near - 1, right + 1, south)
    pieces.lay("drive" if has_drive else "path", lot & way)
    pieces.lay("front_garden", (lot & before) - way)
    pieces.lay("back_garden", lot - before - house)
    x, y = west + rng.uniform(0.2, 0.8) * (east - west), far - rng.uniform(3, 7)
    if rng.random() < 0.45 and y > north + 6 and shapely.contains_xy(lot, x, y):
        pieces.plant(np.array([(x, y)]), 4.6, rng)
    if east - west > 8.5 and south >= 4.5 and rng.random() < 0.5 and shapely.contains_xy(lot, east - 1, 1.5):
        pieces.plant(np.array([(east - 1, 1.5)]), 3.8, rng)
    return pieces.out_of(frame)


def footprint_in(lot: shapely.Geometry, area: float, widest: float) -> shapely.Polygon:
    """A rectangle of about this area, on the building line if it fits there. The lot's front lies along x."""
    left, _, right, far = lot.bounds
    usual = np.clip(area / min(lot.area / max(far, 1), widest), 7.0, 1.3 * area**0.5)
    depths = np.repeat(min(usual, 0.5 * far) * np.array([1, 0.75]), len(_SETBACKS))
    setbacks = np.tile(_SETBACKS, 2)
    levels = np.concatenate([setbacks, setbacks + depths])
    across = shapely.linestrings(np.stack([np.tile([left - 1, right + 1], (len(levels), 1)), np.c_[levels, levels]], 2))
    spans = shapely.bounds(shapely.intersection(across, lot)).reshape(2, -1, 4)
    west, east = spans[:, :, 0].max(axis=0) + 0.01, spans[:, :, 2].min(axis=0) - 0.01
    widths = np.where(east - west >= _DETACHED, np.minimum(east - west - 2.0, widest), east - west)
    middles = np.minimum(np.maximum(0, west + widths / 2 + 1), east - widths / 2 - 1)
    middles = np.where(east - west > widest + 8, middles, (west + east) / 2)
    merits = np.minimum(widths * depths / area, 0.7) - 0.012 * np.tile(np.arange(len(_SETBACKS)), 2)
    merits -= 0.03 * np.maximum(setbacks + depths + min(8, 0.3 * far) - far, 0) + 0.05 * (depths < depths[0])
    tried = np.flatnonzero((widths > 2.8) & (depths > 2))
    for at in tried[np.argsort(-merits[tried], kind="stable")]:
        half = widths[at] / 2
        shape = rectangle(middles[at] - half, setbacks[at], middles[at] + half, setbacks[at] + depths[at])
        if lot.contains(shape):
            return shape
    return largest_square(lot, area**0.5)
