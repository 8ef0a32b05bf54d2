"""The 23 land uses, with the codes of the paper's Table 1, and how well-known land-cover maps translate into them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools
from townsmith.core.errors import suggest


class Use(NamedTuple):
    name: str
    colour: str
    energy: float
    """TJ for each m² and year (Table 3)."""
    co2: float
    """Tonnes for each m² and year (Table 3)."""
    density: float = 0.0
    """The usual residents or jobs on a hectare."""


USES = (
    Use("brownfield", "#eae6dc", 0, 0),
    Use("roads", "#1c1c1c", 0.002895, 0.4),
    Use("industry", "#732d8a", 0.003619, 0.5, 50),
    Use("retail", "#da331c", 0.002109, 0.29133, 80),
    Use("residential", "#e9a23b", 0.000317, 0.041164, 100),
    Use("water", "#a6d2ef", 0, 0),
    Use("office", "#2365b3", 0.00084, 0.115669, 200),
    Use("warehouse", "#c1a4dc", 0.000671, 0.091836, 25),
    Use("urban_green", "#2e9e5b", 0, 0),
    Use("vegetation", "#afcfa7", 0, 0),
    Use("agriculture", "#f3ecb0", 0.002895, 0.4, 2),
    Use("rail", "#565656", 0.002895, 0.4),
    Use("heritage", "#784319", 0.000145, 0.015088),
    Use("health", "#ea81b5", 0.000839, 0.090436, 60),
    Use("education", "#19b1b8", 0.000317, 0.041164, 15),
    Use("public_buildings", "#0e6e6e", 0.000346, 0.032961),
    Use("military", "#6f743b", 0.000419, 0.039744),
    Use("square", "#c3a783", 0.000145, 0.015088),
    Use("interchange", "#343c66", 0.002895, 0.4),
    Use("other", "#cbcecd", 0, 0),
    Use("boundary", "#ffffff", 0, 0),
    Use("car_park", "#969696", 0.000724, 0.1),
    Use("leisure", "#ade05d", 0.001566, 0.192785, 20),
)
NAMES = tuple(use.name for use in USES)
PALETTE = {code: (use.name, use.colour) for code, use in enumerate(USES)}
COUNT, NODATA = len(USES), 255

BROWNFIELD, ROADS, INDUSTRY, RETAIL, RESIDENTIAL, WATER, OFFICE, WAREHOUSE, URBAN_GREEN, VEGETATION = range(10)
AGRICULTURE, RAIL, HERITAGE, HEALTH, EDUCATION, PUBLIC_BUILDINGS, MILITARY, SQUARE, INTERCHANGE = range(10, 19)
OTHER, BOUNDARY, CAR_PARK, LEISURE = range(19, 23)

PRODUCERS = (INDUSTRY, OFFICE, AGRICULTURE)
SHOPS = (RETAIL, LEISURE)
GROWING = (*PRODUCERS, *SHOPS, WAREHOUSE, RESIDENTIAL)
"""Those that live by the markets, and so thrive or fail."""
UNBUILT = (BROWNFIELD, WATER, VEGETATION, AGRICULTURE, OTHER, BOUNDARY)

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
