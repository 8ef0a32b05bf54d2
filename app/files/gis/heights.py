"""Building heights from the columns that surveys and OpenStreetMap use."""

import re
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError, suggest
from townsmith.files.gis.features import Features

HEIGHT_COLUMNS = (
    *("height", "height_m", "height_ag", "building:height", "building_height", "building_h", "building:h"),
    *("measuredheight", "bldg_height", "relhmax", "hoehe", "höhe", "hauteur", "altura", "hoogte"),
    *("height_ft", "heightft", "heightroof", "height_roof"),
)
_IN_FEET = HEIGHT_COLUMNS[-4:]
STOREY_COLUMNS = (
    *("storeys", "stories", "floors", "floors_ag", "levels", "building:levels", "building_levels", "building_l"),
    *("building:l", "num_floors", "numfloors", "storeysaboveground"),
)
STOREY_HEIGHT = 3.0
_TALLEST, _HIGHEST_GROUND, _FOOT = 1000.0, 9000.0, 0.3048
_LENGTH = re.compile(
    r"""(\d+(?:[.,]\d+)?)\s*(?:(m|metres?|meters?)|(ft|feet|foot|'|′)\s*(?:(\d+)\s*(?:in|"|″))?)?\.?""", re.I
)


class Heights(NamedTuple):
    """Each building's height, with how many were worked out from storeys and how many took the default."""

    metres: Floats
    from_storeys: int
    defaulted: int


def building_heights(buildings: Features, default: float, column: str | None, unit: str | None) -> Heights:
    """Each building's height, else its storeys at 3 m each, else the default."""
    if column is not None and buildings.column(column.lower().strip()) is None:
        raise InputError(f'{buildings.label} has no column "{column}". {suggest(column, buildings.columns)}')
    stated = first_numbers(buildings, (column,) if column else HEIGHT_COLUMNS, unit)
    if column is None and buildings.column("top") is not None:
        stated = np.where(np.isnan(stated), _above_their_ground(buildings, unit), stated)
    counted = first_numbers(buildings, STOREY_COLUMNS) * STOREY_HEIGHT
    has_height, has_storeys = stated > 0, counted < _TALLEST
    metres = np.where(has_height, stated, np.where(has_storeys, counted, default))
    return Heights(metres, int((~has_height & has_storeys).sum()), int((~has_height & ~has_storeys).sum()))


def _above_their_ground(buildings: Features, unit: str | None) -> Floats:
    """`top` and `base` may be elevations. The ground is the lowest base under each part."""
    top, base = (first_numbers(buildings, (name,), unit, _HIGHEST_GROUND) for name in ("top", "base"))
    base = np.nan_to_num(base)
    ground = base.copy()
    upper, under = shapely.STRtree(buildings.shapes).query(shapely.point_on_surface(buildings.shapes), "intersects")
    np.minimum.at(ground, upper, base[under])
    return np.where(top - ground < _TALLEST, top - ground, np.nan)


def first_numbers(
    features: Features, names: tuple[str, ...], unit: str | None = None, most: float = _TALLEST
) -> Floats:
    """For each feature, the first of these columns that holds a plausible number or length, and else NaN."""
    numbers, columns = np.full(len(features.shapes), np.nan), {_key(name): name for name in features.columns}
    for name in map(_key, names):
        for key, feet in (
            (name, name in _IN_FEET or name.endswith(("_ft", "_feet"))),
            (f"{name}_m", False),
            (f"{name}_ft", True),
            (f"{name}_feet", True),
        ):
            if key in columns:
                column, bare = features.columns[columns[key]], _FOOT if unit == "ft" or (feet and not unit) else 1.0
                values = column * bare if column.dtype.kind in "iuf" else np.array([_metres(v, bare) for v in column])
                numbers = np.where(np.isnan(numbers) & (values > 0) & (values < most), values, numbers)
    return numbers


def _key(heading: str) -> str:
    """`Height (m)` is `height_m`."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _metres(text: object, bare: float) -> float:
    match = _LENGTH.fullmatch(re.sub(r"^(\d),(\d{3}\s*f)", r"\1\2", str(text).strip()))
    if match is None:
        return np.nan
    return (float(match[1].replace(",", ".")) + int(match[4] or 0) / 12) * (
        _FOOT if match[3] else 1 if match[2] else bare
    )
