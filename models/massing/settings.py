"""The `[model]` table of a massing study. None means that the default depends on the site."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, field_validator

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings
from townsmith.models.massing.typology_settings import Typologies


class MassingSettings(Settings):
    kind: Literal["massing"] = "massing"
    encoding: Literal["cppn", "direct"] = "cppn"
    residential_area: float | None = Field(None, ge=500)
    """m² of floor, cores included."""
    commercial_area: float | None = Field(None, ge=0)
    """m² of floor."""
    min_plot_ratio: float | None = Field(None, ge=0)
    """For each use, on each built parcel."""
    max_plot_ratio: float = Field(6.0, gt=0, le=30)
    """For each use, on each built parcel."""
    parks: int | None = Field(None, ge=0)
    """Parcels left as parks."""
    sun: Literal["avoid", "seek"] | None = None
    storey_height: float = Field(3.3, ge=2, le=10)
    setback: float = Field(3.0, ge=0, le=50)
    """Metres from a parcel's edge to its buildings."""
    subdivision: Literal["grid", "map"] = "grid"
    """How a site with no parcels is divided: by a street grid, or by the binary map L-system."""
    subdivision_seed: int = Field(1, ge=0, lt=2**63)
    grid_angle: Annotated[Tunable, between(-90, 90)] = 0.0
    """Degrees anticlockwise from the site's main direction."""
    street_steps: int = Field(4, ge=2, le=12)
    """How many values of a range of angles, or of sizes, are laid out."""
    parcel_size: Annotated[Tunable, between(30, 200)] = 96.0
    """Metres. Like the street widths, it is used where the site has no parcels."""
    street_width: float = Field(14.0, ge=3, le=60)
    primary_street_width: float = Field(26.0, ge=3, le=100)
    boundary_setback: float = Field(0.0, ge=0, le=200)
    max_height: float | None = Field(None, ge=2, le=1000)
    typologies: Typologies = Field(default_factory=dict)

    distances: Literal["straight", "walking"] = "straight"
    daylight: bool = False
    neighbours: bool = False
    park_sun: bool = False
    sun_date: date = date(2025, 3, 21)
    min_sun_altitude: float = Field(10.0, ge=0, le=60)
    neighbour_reach: float = Field(100.0, gt=0, le=1000)

    _own_forms: dict[str, Callable[..., Any]] = PrivateAttr(default_factory=dict)

    @field_validator("sun_date", mode="before")
    @classmethod
    def _with_a_year(cls, given: Any) -> Any:
        if isinstance(given, date) or (isinstance(given, str) and re.fullmatch(r"(\d{4}-)?\d\d-\d\d", given)):
            with suppress(ValueError):
                return date.fromisoformat(f"2025-{given}"[-10:] if isinstance(given, str) else given.isoformat()[:10])
        raise ValueError(f'is {given!r:.40}, but it should be a month and day, such as "03-21".')
