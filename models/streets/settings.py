"""The `[model]` table of a streets study. None means that the default follows from the other settings or the site."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings

Rate = Annotated[Tunable, between(0, 100_000)]


class LargeUse(Settings):
    """A park, a school or the like."""

    name: str = Field(min_length=1, max_length=60)
    """As the plan labels it."""
    area: float = Field(ge=500, le=200_000)
    """m²."""
    placement: Literal["betweenness", "random"] = "betweenness"
    """Where most routes pass, or anywhere."""


class StreetsSettings(Settings):
    """The lots and streets wanted, and how hard growth looks for them. Lengths are in metres."""

    kind: Literal["streets"] = "streets"
    mode: Annotated[Literal["45", "orthogonal"], BeforeValidator(str)] = "45"
    """Whether streets may run diagonally."""
    lot_area: float = Field(500.0, ge=100, le=20_000)
    """The m² aimed at. The other defaults follow from it."""
    section_length: float | None = Field(None, ge=8, le=150)
    """The frontage of an ordinary lot. By default about 20, so that streets three sections apart hold two rows of lots
    exactly. A diagonal section is 0.71 times as long, and its lots are deeper."""
    spacing: float | None = Field(None, ge=4, le=150)
    """The least distance between dwellings, up to one section. By default 0.6 sections. A connector is 1.31 times as
    long."""
    road_width: float = Field(10.0, ge=3, le=30)
    """With footways."""
    junction_spacing: float | None = Field(None, ge=0, le=300)
    """By default two sections, and never less than 0.75 in effect. Existing junctions are exempt."""
    street_angle: float | None = Field(None, ge=-360, le=360)
    """Degrees anticlockwise from +x. By default that of the existing streets, or of the site."""
    lots: Literal["voronoi", "midpoints", "square"] = "voronoi"
    """How their boundaries are drawn."""
    min_lot_area: float | None = Field(None, ge=20)
    """By default 70% of `lot_area`."""
    min_frontage: float | None = Field(None, ge=1)
    """By default the lesser of 0.6 road widths and 0.3 sections. Five lots can then share a turning circle."""
    uses: list[LargeUse] = Field(default_factory=list, max_length=50)
    """Parks, schools and the like."""

    acceptance: Literal["stochastic", "deterministic"] = "stochastic"
    """Whether a change for the worse is sometimes kept."""
    temperature: Annotated[Tunable, between(0, 100)] = 0.25
    """In units of fitness, at the first cycle. A dwelling is worth about 0.7."""
    street_cost: float = Field(0.05, ge=0, le=100)
    """The fitness that a section must earn. Higher gives fewer, straighter streets. At 0 acceptance is by fitness
    alone."""
    add_cells: Rate = 100
    """Firings of that operator in a cycle. The four defaults are the paper's."""
    add_dwellings: Rate = 300
    """Times in a cycle that a dwelling is added."""
    links: Rate = 40
    """Times in a cycle that a link is tried."""
    cuts: Rate = 20
    """Times in a cycle that a cut is tried."""
    cycles: int | None = Field(None, ge=1, le=10_000_000)
    """More give better plans. By default 7 for each `lot_area` of land, from 500 to 10,000."""
    patience: int | None = Field(None, ge=1, lt=2**64)
    """Cycles without a new best after which growth stops."""
