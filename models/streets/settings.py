"""The `[model]` table of a streets study. None means that the default follows from the other settings or the site."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings

Rate = Annotated[Tunable, between(0, 100_000)]


class LargeUse(Settings):
    """A park, a school or the like."""

    name: str = Field(min_length=1, max_length=60)
    area: float = Field(ge=500, le=200_000)
    placement: Literal["betweenness", "random"] = "betweenness"


class StreetsSettings(Settings):
    kind: Literal["streets"] = "streets"
    mode: Annotated[Literal["45", "orthogonal"], BeforeValidator(str)] = "45"
    lot_area: float = Field(500.0, ge=100, le=20_000)
    """m² that a lot reserves as it grows."""
    section_length: float | None = Field(None, ge=8, le=150)
    spacing: float | None = Field(None, ge=4, le=150)
    """The least distance between dwellings."""
    road_width: float = Field(10.0, ge=3, le=30)
    junction_spacing: float | None = Field(None, ge=0, le=300)
    street_angle: float | None = Field(None, ge=-360, le=360)
    """Degrees anticlockwise from +x."""
    lots: Literal["voronoi", "midpoints", "square"] = "voronoi"
    min_lot_area: float | None = Field(None, ge=20)
    min_frontage: float | None = Field(None, ge=1)
    uses: list[LargeUse] = Field(default_factory=list, max_length=50)

    acceptance: Literal["stochastic", "deterministic"] = "stochastic"
    temperature: Annotated[Tunable, between(0, 100)] = 0.25
    """In units of fitness, at the first cycle."""
    street_cost: float = Field(0.05, ge=0, le=100)
    """The fitness that a section must earn to be kept."""
    add_cells: Rate = 100
    add_dwellings: Rate = 300
    links: Rate = 40
    cuts: Rate = 20
    cycles: int | None = Field(None, ge=1, le=10_000_000)
    patience: int | None = Field(None, ge=1)
    """Cycles without a new best after which growth stops."""
