"""Heights and storeys from the columns that surveys and OpenStreetMap use."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Column, Floats
from townsmith.files.gis.features import UNIT_NAMES, UNITS, Features, as_objects, as_text, unit_called

_IN_FEET = ("height_ft", "heightft", "heightroof", "height_roof")
HEIGHT_COLUMNS = (
    *("height", "height_m", "height_ag", "building:height", "building_height", "building_h", "building:h"),
    *("measuredheight", "measured_height", "bldg_height", "bldg_ht", "relhmax", "relativeheightmaximum"),
    *("height_relativemax_m", "heightaboveground"),
    *("hoehe", "höhe", "hauteur", "altura", "hoogte", *_IN_FEET),
)
STOREY_COLUMNS = (
    *("storeys", "stories", "floors", "floors_ag", "levels", "building:levels", "building_levels", "building_l"),
    *("building:l", "num_floors", "numfloors", "storeysaboveground", "num_stories", "number_of_floors"),
    *("numberoffloors", "numberoffloorsaboveground"),
)
STOREY_HEIGHT = 3.0
TALLEST, LOWEST_GROUND, HIGHEST_GROUND = 1000.0, -500.0, 9000.0
_NO_DATA = 999.0
_SHAPEFILE_HEADING = 10
"""Letters. A Shapefile cuts longer ones short."""
_LENGTH = re.compile(
    r"""([-−]?\d+(?:[.,]\d+)?) ?(?:(m|metres?|meters?)|(ft|feet|foot|'|′) ?(?:(\d+) ?(?:in|"|″))?)?\.?""", re.I
)
_ROOF = re.compile(
    r"top|roof|ridge|b3_h_(max|70p)|dak|dach|toit|z_?max|max_?z|abs_?h_?max|absoluteheightmaximum|max_?elev"
)
_GROUND = re.compile(
    r"base|ground|grnd|gnd|terrain|maaiveld|boden|sol|z_?min|min_?z|abs_?h_?min|absoluteheightminimum|min_?elev"
)
_OF_A_LEVEL = re.compile(r"elev\w*|alt\w*|level|lvl|height|hoehe|h|z|b3|abs|aod|m|ft|feet|max\w*|min\w*|\d\dp|_")
"""What else the heading of a roof's or the ground's elevation may hold."""
_LIKELY = re.compile(
    r"h(ei)?g?ht|heig|(^|_)(ht|h|z|alt|label)($|_)|hoe?h|höh|haut|altu|altez|hoog|roof|floor|stor[eiy]|level|etag|gesch|elev|^top"
)

_UNLIKELY = re.compile(r"min($|_)|physical|area|(^|_)ground|base")


class Lengths(NamedTuple):
    """A number for each row, and the heading that it came from."""

    metres: Floats
    """NaN where no column has one."""
    headings: Column
    """Or ""."""
    plain: bool
    """Whether any was a bare number whose unit nothing gave."""


def first_lengths(
    features: Features, names: Sequence[str], unit: str | None = None, least: float = 0, most: float = TALLEST
) -> Lengths:
    """For each feature, the first of these columns that holds a number or a length between two bounds.

    `unit` is that of bare numbers. Without it, they are in what their heading says, or else metres.
    """
    metres, headings, plain = np.full(len(features), np.nan), np.full(len(features), "", object), False
    for heading, own_unit in _matches(features, names):
        column = features.columns[heading]
        if unit is None and (units := _units_beside(features, heading)) is not None:
            column = as_objects([f"{as_text(cell)} {own}" for cell, own in zip(column, units, strict=True)])
        bare = UNITS[unit or own_unit or "m"]
        values = _in_metres(column, bare)
        taken = np.isnan(metres) & (values > least) & (values < most) & (values != _NO_DATA)
        metres[taken], headings[taken] = (
            values[taken],
            f"{heading}, in {UNIT_NAMES[unit or own_unit or 'm']}" if bare != 1 else heading,
        )
        plain |= not (unit or own_unit) and bool((_in_metres(column[taken], np.nan) != values[taken]).any())
    return Lengths(metres, headings, plain)


def first_numbers(features: Features, names: Sequence[str]) -> Floats:
    """The `metres` of `first_lengths`."""
    return first_lengths(features, names).metres


def has_column(features: Features, name: str) -> bool:
    """Whether `first_lengths` would find a column by this name."""
    return any(_matches(features, [name]))


def roof_and_ground(features: Features) -> tuple[str, str | None] | None:
    """The headings of the roof's elevation and of the ground's. `top` needs no ground."""
    roofs, grounds = (
        [
            name
            for name in features.columns
            if kind.search(key := _key(name)) and not _OF_A_LEVEL.sub("", kind.sub("", key))
        ]
        for kind in (_ROOF, _GROUND)
    )
    # The 3D BAG gives several, of which this is what its own block model uses.
    roofs.sort(key=lambda name: (name.lower() != "top", "70p" not in name, "min" in name.lower()))
    grounds.sort(key=lambda name: name.lower() != "base")
    if roofs and (grounds or roofs[0].lower() == "top"):
        return roofs[0], grounds[0] if grounds else None
    return None


def likely_columns(features: Features, known: Sequence[str] = ()) -> list[str]:
    """The columns, other than the `known`, whose headings and values could be of heights or storeys."""
    used = {heading for heading, _ in _matches(features, known)}
    return [
        name
        for name, cells in features.columns.items()
        if name not in used
        and _LIKELY.search(key := _key(name))
        and not _UNLIKELY.search(key)
        and (_in_metres(cells, 1) > 0).any()
    ]


def _matches(features: Features, names: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    """The headings that stand for these names, each with the unit that it implies."""
    columns: dict[str, list[str]] = {}
    for heading in features.columns:
        columns.setdefault(_key(heading), []).append(heading)
    for name in map(_key, names):
        unit = "ft" if name in _IN_FEET or name.endswith(("_ft", "_feet")) else "m" if name.endswith("_m") else None
        options = [(name, unit), (f"{name}_m", "m"), (f"{name}_ft", "ft"), (f"{name}_feet", "ft")]
        if len(name) > _SHAPEFILE_HEADING:
            options.append((name[:_SHAPEFILE_HEADING].rstrip("_"), unit))
        yield from ((heading, own) for key, own in options for heading in columns.get(key, ()))


def _units_beside(features: Features, heading: str) -> list[str] | None:
    """Each row's "m", "ft" or "", if a column such as `height_unit` or GML's `height_uom` gives them."""
    wanted = [f"{_key(heading)}_{word}" for word in ("unit", "units", "uom")]
    for name in (name for name in features.columns if _key(name) in wanted):
        units = map(unit_called, features.texts(name.lower().strip()))
        return [unit if unit in ("m", "ft") else "" for unit in units]
    return None


def _key(heading: str) -> str:
    """`Height (m)` is `height_m`."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _in_metres(column: Column, bare: float) -> Floats:
    if column.dtype.kind in "iuf":
        return column.astype(float) * bare
    return np.array([_metres(cell, bare) for cell in column], float)


def _metres(cell: object, bare: float) -> float:
    text = " ".join(str(cell)[:60].split())
    match = _LENGTH.fullmatch(re.sub(r"^(\d),(\d{3} ?f)", r"\1\2", text))
    if match is None:
        return np.nan
    number = float(match[1].replace(",", ".").replace("−", "-")) + int(match[4] or 0) / 12
    return number * (UNITS["ft"] if match[3] else 1 if match[2] else bare)
