"""The `[model]` table of a massing study. None means that the default depends on the site."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field, field_validator

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings
from townsmith.evaluators.daylight.sun import as_day
from townsmith.models.massing.typology_settings import Typologies

LEAST_RESIDENTIAL_AREA = 500
"""In m²: a core and a few dwellings."""


class MassingSettings(Settings):
    """The programme, the streets, the rules of the site, and what is measured. Lengths are in metres."""

    kind: Literal["massing"] = "massing"
    encoding: Literal["cppn", "direct"] = "cppn"
    """A network, or four numbers for each parcel."""
    residential_area: float | None = Field(None, ge=LEAST_RESIDENTIAL_AREA)
    """m² of floor, cores included. By default a plot ratio of 2.5."""
    commercial_area: float | None = Field(None, ge=0)
    """m² of floor. By default a plot ratio of 0.6. With 0, the minimum ratio does not apply to it."""
    min_plot_ratio: float | None = Field(None, ge=0)
    """For each use, on each built parcel. By default 0.4 or, if either use cannot reach that, half its mean ratio."""
    max_plot_ratio: float = Field(6.0, gt=0, le=30)
    """For each use, on each built parcel."""
    parks: int | None = Field(None, ge=0)
    """Parcels left as parks. By default one in 27, and at least one on a site of four parcels, unless parks could then
    take over 40% of the land."""
    sun: Literal["avoid", "seek"] | None = None
    """By default it is avoided in the tropics, and sought elsewhere."""
    storey_height: float = Field(3.3, ge=2, le=10)
    """For both uses."""
    setback: float = Field(3.0, ge=0, le=50)
    """Metres from a parcel's edge to its buildings."""
    party_walls: bool = True
    """With a `setback` under 1 m, blocks follow the edges that they share with other parcels and with standing
    buildings, and have no windows there."""
    cores_to_ground: bool = True
    """The cores of homes pass down through the commercial storeys. With `false` they start above those."""
    subdivision: Literal["grid", "map"] = "grid"
    """How a site with no parcels is divided: by a street grid, or by `regeneration`'s binary subdivision inside a
    perimeter street."""
    subdivision_seed: int = Field(1, ge=0, lt=2**63)
    """For `"map"`."""
    grid_angle: Annotated[Tunable, between(-90, 90)] = 0.0
    """Degrees anticlockwise from the site's main direction."""
    street_steps: int = Field(4, ge=2, le=12)
    """How many values of a range of angles, or of sizes, are laid out."""
    parcel_size: Annotated[Tunable, between(30, 200)] = 96.0
    """Metres. Like the street widths, it is used where the site has no parcels."""
    street_width: float = Field(14.0, ge=3, le=60)
    """Of the grid."""
    primary_street_width: float = Field(26.0, ge=3, le=100)
    """Of its main roads."""
    boundary_setback: float = Field(0.0, ge=0, le=200)
    """Metres from the site's edge to any building."""
    max_height: float | None = Field(None, ge=2, le=1000)
    """Of any building on the site."""
    typologies: Typologies = Field(default_factory=dict)
    """Changes to T, A, B and C, and others by name. `false` removes one."""

    distances: Literal["straight", "walking"] = "straight"
    """To parks and stations."""
    daylight: bool = False
    """Measure each dwelling's VSC and hours of sun."""
    neighbours: bool = False
    """Measure the harm to the neighbours' daylight."""
    park_sun: bool = False
    """Measure the sun on parks."""
    sun_date: date = date(2025, 3, 21)
    """For hours of sun. A month and day, such as `"03-21"`, is enough."""
    min_sun_altitude: float = Field(10.0, ge=0, le=60)
    """Degrees below which the sun does not count."""
    neighbour_reach: float = Field(100.0, gt=0, le=1000)
    """Metres from the site within which neighbours are assessed."""

    @field_validator("sun_date", mode="before")
    @classmethod
    def _with_a_year(cls, given: object) -> date:
        return as_day(given)
