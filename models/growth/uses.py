"""What each land use consumes, emits and holds, and which of them take part in the markets."""

from typing import NamedTuple

from townsmith.core.land_uses import (
    AGRICULTURE,
    BOUNDARY,
    BROWNFIELD,
    INDUSTRY,
    LEISURE,
    OFFICE,
    OTHER,
    RESIDENTIAL,
    RETAIL,
    VEGETATION,
    WAREHOUSE,
    WATER,
)


class Use(NamedTuple):
    name: str
    energy: float
    """TJ for each m² and year (Table 3)."""
    co2: float
    """Tonnes for each m² and year (Table 3)."""
    density: float = 0.0
    """The usual residents or jobs on a hectare."""


USES = (
    Use("brownfield", 0, 0),
    Use("roads", 0.002895, 0.4),
    Use("industry", 0.003619, 0.5, 50),
    Use("retail", 0.002109, 0.29133, 80),
    Use("residential", 0.000317, 0.041164, 100),
    Use("water", 0, 0),
    Use("office", 0.00084, 0.115669, 200),
    Use("warehouse", 0.000671, 0.091836, 25),
    Use("urban_green", 0, 0),
    Use("vegetation", 0, 0),
    Use("agriculture", 0.002895, 0.4, 2),
    Use("rail", 0.002895, 0.4),
    Use("heritage", 0.000145, 0.015088),
    Use("health", 0.000839, 0.090436, 60),
    Use("education", 0.000317, 0.041164, 15),
    Use("public_buildings", 0.000346, 0.032961),
    Use("military", 0.000419, 0.039744),
    Use("square", 0.000145, 0.015088),
    Use("interchange", 0.002895, 0.4),
    Use("other", 0, 0),
    Use("boundary", 0, 0),
    Use("car_park", 0.000724, 0.1),
    Use("leisure", 0.001566, 0.192785, 20),
)
"""In the order of their codes."""

PRODUCERS = (INDUSTRY, OFFICE, AGRICULTURE)
SHOPS = (RETAIL, LEISURE)
GROWING = (*PRODUCERS, *SHOPS, WAREHOUSE, RESIDENTIAL)
"""Those that live by the markets, and so thrive or fail."""
UNBUILT = (BROWNFIELD, WATER, VEGETATION, AGRICULTURE, OTHER, BOUNDARY)
