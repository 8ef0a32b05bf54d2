"""The 23 uses of a land-use map, coded as in Jankovic (2019), and how well-known maps translate into them."""

from collections.abc import Iterable

import numpy as np

from townsmith.core.arrays import Bools
from townsmith.core.errors import suggest

COLOURS = {
    "brownfield": "#eae6dc",
    "roads": "#1c1c1c",
    "industry": "#732d8a",
    "retail": "#da331c",
    "residential": "#e9a23b",
    "water": "#a6d2ef",
    "office": "#2365b3",
    "warehouse": "#c1a4dc",
    "urban_green": "#2e9e5b",
    "vegetation": "#afcfa7",
    "agriculture": "#f3ecb0",
    "rail": "#565656",
    "heritage": "#784319",
    "health": "#ea81b5",
    "education": "#19b1b8",
    "public_buildings": "#0e6e6e",
    "military": "#6f743b",
    "square": "#c3a783",
    "interchange": "#343c66",
    "other": "#cbcecd",
    "boundary": "#ffffff",
    "car_park": "#969696",
    "leisure": "#ade05d",
}
"""How maps show each use, in the order of their codes."""
NAMES = tuple(COLOURS)
COUNT, NODATA = len(NAMES), 255

BROWNFIELD, ROADS, INDUSTRY, RETAIL, RESIDENTIAL, WATER, OFFICE, WAREHOUSE, URBAN_GREEN, VEGETATION = range(10)
AGRICULTURE, RAIL, HERITAGE, HEALTH, EDUCATION, PUBLIC_BUILDINGS, MILITARY, SQUARE, INTERCHANGE = range(10, 19)
OTHER, BOUNDARY, CAR_PARK, LEISURE = range(19, 23)

_ALIASES = {"road": ROADS, "industrial": INDUSTRY, "offices": OFFICE, "urban_green_space": URBAN_GREEN}
_CODES = {name: code for code, name in enumerate(NAMES)} | {str(code): code for code in range(COUNT)} | _ALIASES


def code_of(use: object) -> int:
    """From a name, in any letter case, or from a code. Raises `ValueError` with words to follow a key."""
    key = str(use).strip().lower().replace(" ", "_").replace("-", "_")
    if key not in _CODES:
        raise ValueError(f'names "{use}", which is not a land use. {suggest(key, NAMES)}')
    return _CODES[key]


def among(uses: Iterable[object]) -> Bools:
    """True at these uses' codes. It has an entry for every byte, so that a map can index it."""
    table = np.zeros(NODATA + 1, bool)
    table[[code_of(use) for use in uses]] = True
    return table


def _legend(**codes: Iterable[int]) -> dict[str, str]:
    return {str(code): use for use, each in codes.items() for code in each}


_CORINE = _legend(
    residential=(111, 112),
    industry=(121,),
    roads=(122,),
    interchange=(123, 124),
    other=(131, 132, 331, 332, 333, 334, 335),
    brownfield=(133,),
    urban_green=(141,),
    leisure=(142,),
    agriculture=(211, 212, 213, 221, 222, 223, 231, 241, 242, 243, 244),
    vegetation=(311, 312, 313, 321, 322, 323, 324),
    water=(411, 412, 421, 422, 423, 511, 512, 521, 522, 523),
)
LEGENDS = {
    # CORINE's rasters number its classes from 1 to 44, in the order of their three-digit codes.
    "corine": _CORINE
    | {str(place): _CORINE[code] for place, code in enumerate(sorted(_CORINE), 1)}
    | _legend(nodata=(0, 48, 128, -128, 990, 999), water=(50, 995), other=(49,)),
    "nlcd": _legend(
        water=(11, 90, 95),
        other=(12, 31),
        urban_green=(21,),
        residential=(22, 23),
        retail=(24,),
        vegetation=(41, 42, 43, 51, 52, 71, 72, 73, 74),
        agriculture=(81, 82),
        nodata=(0, 127, 250),
    ),
}
"""Wetlands count as water, so that nothing is built on them."""
