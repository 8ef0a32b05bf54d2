"""Building heights from the columns that surveys and OpenStreetMap use."""

import re
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.gis.features import Features

HEIGHT_COLUMNS = ("height", "height_m", "height_ag", "building:height", "building_height", "measuredheight", "top")
STOREY_COLUMNS = ("storeys", "stories", "floors", "floors_ag", "levels", "building:levels", "building_levels")
STOREY_HEIGHT = 3.0
_TALLEST = 1000.0
_LENGTH = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*(m|metres?|meters?|ft|feet|')?\s*", re.IGNORECASE)


class Heights(NamedTuple):
    metres: Floats
    from_storeys: int
    defaulted: int


def building_heights(buildings: Features, default: float) -> Heights:
    """Each building's height, else its storeys at 3 m each, else the default."""
    stated = first_numbers(buildings, HEIGHT_COLUMNS)
    counted = first_numbers(buildings, STOREY_COLUMNS) * STOREY_HEIGHT
    has_height, has_storeys = stated > 0, counted < _TALLEST
    metres = np.where(has_height, stated, np.where(has_storeys, counted, default))
    return Heights(metres, int((~has_height & has_storeys).sum()), int((~has_height & ~has_storeys).sum()))


def first_numbers(features: Features, names: tuple[str, ...]) -> Floats:
    """For each feature, the first of these columns that holds a plausible number or length, and else NaN."""
    numbers = np.full(len(features.shapes), np.nan)
    for name in names:
        column = features.column(name)
        if column is not None:
            values = column.astype(float) if column.dtype.kind in "iuf" else np.array([_metres(v) for v in column])
            numbers = np.where(np.isnan(numbers) & (values > 0) & (values < _TALLEST), values, numbers)
    return numbers


def _metres(text: object) -> float:
    match = _LENGTH.fullmatch(str(text))
    if match is None:
        return np.nan
    in_feet = (match[2] or "").lower() in ("ft", "feet", "'")
    return float(match[1].replace(",", ".")) * (0.3048 if in_feet else 1.0)
