"""The `[model]` table of a regeneration study. None means the paper's figure, scaled to the site."""

from typing import Literal

from pydantic import Field, field_validator

from townsmith.core.settings import Settings

Domain = Literal["employment", "crime", "health", "access"]
MOST_GROUPS = 1000


class Need(Settings):
    """One row of the programme."""

    count: int | None = Field(None, ge=0, le=100_000)
    """How many."""
    area: list[float] | None = None
    """The least and the most, of each."""

    @field_validator("area")
    @classmethod
    def _a_range(cls, area: list[float] | None) -> list[float] | None:
        if area is not None and not (len(area) == 2 and 0 < min(area) < max(area)):
            raise ValueError(f"is {area}, but it should be the least and a larger most, in m², as in [200, 400].")
        return area and sorted(area)


class ServiceNeed(Need):
    """The programme's row for one kind of service."""

    weight: float = Field(1.0, gt=0, le=1)
    """How much its walks count."""
    vicinity: float | None = Field(None, ge=0)
    """It is not placed within this many metres of an existing one."""
    spacing: float | None = Field(None, ge=0)
    """Metres between new ones, where there is room."""
    domains: list[Domain] | None = Field(None, min_length=1)
    """The kinds of deprivation that it answers."""


class Housing(Need):
    """The programme's row for homes."""

    count: int | None = Field(None, ge=1, le=100_000)
    groups: int | None = Field(None, ge=1, le=MOST_GROUPS)
    """That homes are placed in. By default one for every 50."""


class Programme(Settings):
    """In the order of the paper's priority queue."""

    education: ServiceNeed = ServiceNeed()
    commercial: ServiceNeed = ServiceNeed()
    convenience: ServiceNeed = ServiceNeed()
    health: ServiceNeed = ServiceNeed()
    open_space: ServiceNeed = ServiceNeed()
    transport: ServiceNeed = ServiceNeed()
    residential: Housing = Housing()


class RegenerationSettings(Settings):
    """What is to be built, how the site is divided, and what counts as best. Lengths are in metres."""

    kind: Literal["regeneration"] = "regeneration"
    programme: Programme = Programme()
    """A table for each of `education`, `commercial`, `convenience`, `health`, `open_space`, `transport` and
    `residential`. The model's page has the defaults."""
    objective: str = "paper"
    """The paper's fitness, or the name of a measure."""
    threshold: float = Field(2.0, gt=0)
    """The highest suitability index at which a service may stand."""
    predictor: Literal["distance", "anfis"] = "distance"
    """Of ranks across the site. ANFIS needs 30 areas."""
    cell_size: float = Field(20.0, ge=1, le=500)
    """Of the grid on which ranks are predicted. No distance in the index or the fitness counts as less."""
    subdivision: Literal["fixed", "evolved"] = "fixed"
    """If evolved, the first seven cuts are genes too. Each new set of them costs a fresh subdivision."""
    seed: int | None = Field(None, ge=0, lt=2**63)
    """Of the subdivision. By default it is the study's."""
    street_width: float = Field(10.0, ge=3, le=40)
    """With footways."""
    block_depth: float | None = Field(None, ge=15, le=1000)
    """The most, between centre lines. By default it follows the size of the lots, about 80. It counts as four street
    widths at least."""
    block_length: float = Field(180.0, ge=30, le=1000)
    """The most, between centre lines."""
    max_lot_area: float | None = Field(None, gt=0)
    """By default 95% of a home's largest."""
    keep_given: bool = True
    """Whether the programme is placed on `site.streets` and `site.parcels`. If false, the site is divided afresh."""
    service_sites: Literal["compact", "grown"] = "compact"
    """A large service takes lots that fill 80% of a rectangle, or grows lot by lot to its least area."""
    gardens: bool = True
    """Houses with gardens, services with grounds, and trees. If false, each lot has a plain prism."""
    leftover: Literal["mixed", "allotments", "woodland", "meadow", "later_phase", "vacant"] = "mixed"
    """The use of land that the programme does not need. `mixed` is allotments, meadow and woodland. Only `vacant`
    keeps the new streets that serve nothing."""
