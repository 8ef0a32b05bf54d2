"""The `[model]` table of a streets study. None means that the default follows from the other settings or the site."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings

Rate = Annotated[Tunable, between(0, 100_000)]
SMALLEST_LOT, USUAL_LOT, LARGEST_LOT = 100.0, 500.0, 20_000.0
LEAST_LOT_DEPTH = 16
OF_CELLS = ("mode", "lots", "spacing", "street_angle", "add_cells", "add_dwellings", "links", "cuts", "patience")
OF_DISTRICTS = ("density", "green_share", "lot_depth", "main_width", "mews_width")
"""The keys that only one method reads."""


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
    method: Literal["districts", "cells"] | None = None
    """`districts` gives houses on regular lots, at any scale. `cells` is Sun and Taplin's growth. By default it is
    `districts`, unless the study sets a key that only `cells` reads, and none that only `districts` does."""
    density: float | None = Field(None, ge=0.1, le=1000)
    """For `districts`: dwellings wanted on each hectare of the site, less its obstacles. By default all that fit."""
    green_share: float = Field(0.06, ge=0, le=0.4)
    """For `districts`: the share of the land to give to greens. Large uses that are parks count toward it."""
    lot_depth: float | None = Field(None, ge=LEAST_LOT_DEPTH, le=300)
    """For `districts`: that of a full lot. By default 40 for 500 m² and 32 for 200, or what suits `min_frontage`."""
    main_width: float | None = Field(None, ge=3, le=45)
    """For `districts`: of a main street, with its footways. By default 1.4 road widths."""
    mews_width: float | None = Field(None, ge=2, le=30)
    """For `districts`: of a short cul-de-sac. By default 0.8 road widths."""
    mode: Annotated[Literal["45", "orthogonal"], BeforeValidator(str)] = "45"
    """For `cells`: whether streets may run diagonally."""
    lot_area: float | None = Field(None, ge=SMALLEST_LOT, le=LARGEST_LOT)
    """The m² aimed at: by default 500, or what suits the `density`. The other defaults follow from it."""
    section_length: float | None = Field(None, ge=8, le=150)
    """The unit of `street_cost`, and for `cells` the frontage of an ordinary lot. By default about 20, so that
    streets three sections apart hold two rows of lots exactly. A diagonal section is 0.71 times as long, and its lots
    are deeper."""
    spacing: float | None = Field(None, ge=4, le=150)
    """For `cells`: the least distance between dwellings, up to one section. By default 0.6 sections. A connector is
    1.31 times as long."""
    road_width: float = Field(10.0, ge=3, le=30)
    """Of an ordinary street, with its footways."""
    junction_spacing: float | None = Field(None, ge=0, le=300)
    """By default 2.4 sections, from 45 to 300. For `cells` it is 2 sections, and never less than 0.75 in effect.
    Existing junctions are exempt."""
    street_angle: float | None = Field(None, ge=-360, le=360)
    """For `cells`: degrees anticlockwise from +x. By default that of the existing streets, or of the site."""
    lots: Literal["voronoi", "midpoints", "square"] | None = None
    """For `cells`: how their boundaries are drawn. By default `voronoi`."""
    min_lot_area: float | None = Field(None, ge=20)
    """By default 70% of `lot_area`."""
    min_frontage: float | None = Field(None, ge=1)
    """By default 65% of a full lot's, and at least 5. For `cells` it is the lesser of 0.6 road widths and 0.3
    sections, so that five lots can share a turning circle."""
    uses: list[LargeUse] = Field(default_factory=list, max_length=50)
    """Parks, schools and the like."""

    acceptance: Literal["stochastic", "deterministic"] = "stochastic"
    """Whether a change for the worse is sometimes kept."""
    temperature: Annotated[Tunable, between(0, 100)] = 0.25
    """In units of fitness, at the first cycle. A dwelling is worth about 0.7."""
    street_cost: float | None = Field(None, ge=0, le=100)
    """The fitness that a section must earn. Higher gives fewer, straighter streets. At 0 acceptance is by fitness
    alone. By default 0.015, or for `cells` 0.05."""
    add_cells: Rate = 100
    """For `cells`: firings of that operator in a cycle. The four defaults are the paper's."""
    add_dwellings: Rate = 300
    """For `cells`: times in a cycle that a dwelling is added."""
    links: Rate = 40
    """For `cells`: times in a cycle that a link is tried."""
    cuts: Rate = 20
    """For `cells`: times in a cycle that a cut is tried."""
    cycles: int | None = Field(None, ge=1, le=10_000_000)
    """More give better plans. By default 7 for each `lot_area` of land, from 500 up to 6,000, or for `cells` 10,000."""
    patience: int | None = Field(None, ge=1, lt=2**64)
    """For `cells`: cycles without a new best after which growth stops."""

    def changed(self, keys: tuple[str, ...]) -> list[str]:
        """Those of some keys that do not have their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]
