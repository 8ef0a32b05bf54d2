"""What each land use consumes, emits and holds, and which of them take part in the markets."""

from typing import NamedTuple

from townsmith.core.land_uses import (
    AGRICULTURE,
    BOUNDARY,
    BROWNFIELD,
    COUNT,
    INDUSTRY,
    LEISURE,
    OFFICE,
    OTHER,
    RESIDENTIAL,
    RETAIL,
    VEGETATION,
    WAREHOUSE,
    WATER,
    among,
)


class UseFactors(NamedTuple):
    """A land use's default energy, emissions and density."""

    name: str
    energy: float
    """TJ for each m² and year (Table 3)."""
    co2: float
    """Tonnes for each m² and year (Table 3)."""
    density: float = 0.0
    """The usual residents or jobs on a hectare."""


USES = (
    UseFactors("brownfield", 0, 0),
    UseFactors("roads", 0.002895, 0.4),
    UseFactors("industry", 0.003619, 0.5, 50),
    UseFactors("retail", 0.002109, 0.29133, 80),
    UseFactors("residential", 0.000317, 0.041164, 100),
    UseFactors("water", 0, 0),
    UseFactors("office", 0.00084, 0.115669, 200),
    UseFactors("warehouse", 0.000671, 0.091836, 25),
    UseFactors("urban_green", 0, 0),
    UseFactors("vegetation", 0, 0),
    UseFactors("agriculture", 0.002895, 0.4, 2),
    UseFactors("rail", 0.002895, 0.4),
    UseFactors("heritage", 0.000145, 0.015088),
    UseFactors("health", 0.000839, 0.090436, 60),
    UseFactors("education", 0.000317, 0.041164, 15),
    UseFactors("public_buildings", 0.000346, 0.032961),
    UseFactors("military", 0.000419, 0.039744),
    UseFactors("square", 0.000145, 0.015088),
    UseFactors("interchange", 0.002895, 0.4),
    UseFactors("other", 0, 0),
    UseFactors("boundary", 0, 0),
    UseFactors("car_park", 0.000724, 0.1),
    UseFactors("leisure", 0.001566, 0.192785, 20),
)
"""In the order of their codes."""

PRODUCERS = (INDUSTRY, OFFICE, AGRICULTURE)
SHOPS = (RETAIL, LEISURE)
GROWING = (*PRODUCERS, *SHOPS, WAREHOUSE, RESIDENTIAL)
"""Those that live by the markets, and so thrive or fail."""
UNBUILT = (BROWNFIELD, WATER, VEGETATION, AGRICULTURE, OTHER, BOUNDARY)
IS_BUILT = among(code for code in range(COUNT) if code not in UNBUILT)
"""(256,): by the code of a use, so that a map can index it."""
