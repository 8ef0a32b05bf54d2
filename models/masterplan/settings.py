"""The `[model]` table of a masterplan study: the brief. None means that the default depends on the site."""

from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from townsmith.core.settings import Settings
from townsmith.evaluators.daylight.sun import SunSettings
from townsmith.models.masterplan.phases.settings import PhaseSettings
from townsmith.models.masterplan.standards import Standards

_Shares = dict[Annotated[str, Field(min_length=1, max_length=60)], Annotated[float, Field(ge=0)]]


class Use(Settings):
    """Something besides homes, such as a school, shops or a park."""

    name: str = Field(min_length=1, max_length=60)
    """Its `use` in the exports. A name that has "school", "shop" or "park" in it counts for that walk."""
    floor_area: float = Field(0.0, ge=0, le=1e7, title="Floor area, m²")
    """m², measured outside the walls. With none, it is open land."""
    land: float | None = Field(None, ge=100, le=1e7, title="Own land, m²")
    """m² of a plot of its own. Without it, a use takes ground floors of flats on the main street, but for a school or
    one that those cannot hold."""
    storeys: int | None = Field(None, ge=1, le=40)
    """On its own plot. By default it has as few as fit."""

    @model_validator(mode="after")
    def _has_a_size(self) -> "Use":
        if not (self.floor_area or self.land):
            raise ValueError("has no size. Give it a floor_area, or land, or both.")
        if 0 < self.floor_area < 30:
            raise ValueError("has a floor_area under 30 m². Give it in square metres.")
        return self


class Setbacks(Settings):
    """Metres from each kind of edge of an infill plot to the nearest wall. `site.edges` can give an edge its own."""

    street: float = Field(0.0, ge=0, le=100)
    """From the back of the footway."""
    party: float = Field(0.0, ge=0, le=100)
    """From where a neighbour stands on the boundary. No window looks that way from within 8 m."""
    rear: float = Field(6.0, ge=0, le=100)
    """From any other edge. No window looks that way from within 3 m."""


class MasterplanSettings(SunSettings):
    """The brief. Lengths are in metres, and areas in square metres."""

    kind: Literal["masterplan"] = "masterplan"
    homes: int | Literal["max"]
    """How many, or `"max"` for the most that fit under the study's constraints."""
    mix: _Shares | None = Field(None, title="Mix of homes", json_schema_extra={"shares_of": [*Standards().homes]})
    """The share of each type, such as `{ 1b = 0.4, 2b = 0.4, 3b_house = 0.2 }`. By default it suits the density."""
    tenure: _Shares = Field(
        default_factory=lambda: {"market": 1.0},
        max_length=12,
        json_schema_extra={"shares_of": ["market", "affordable"]},
    )
    """The share of each, under any names. If they add up to less than 1, or than 100, the rest is `market`."""
    parking: float | None = Field(None, ge=0, le=3, title="Parking, spaces a home")
    """Spaces a home. By default 1.5 for each house, and 0.3 to 1 for each flat, as the density falls."""
    open_space: float | None = Field(None, ge=0, title="Open space, m²")
    """The least public open space, with any park in `uses` or kept on the site. By default a tenth of the land."""
    max_height: float | None = Field(None, ge=6.5, le=1000, title="Greatest height, m")
    """Of any new building."""
    uses: list[Use] = Field(default_factory=list, max_length=20, title="Other uses")
    """What is wanted besides homes."""
    pattern: Literal["grid", "grown", "given", "infill"] | None = Field(None, title="Pattern of streets")
    """A grid that bends to the site; streets that grow and branch, with closes; those of `site.streets`, with only the
    links that they need; or none, on a plot. By default `infill` for flats on a small site, `given` if those serve
    most of the site, and otherwise `grid`."""
    setbacks: Setbacks = Field(default_factory=Setbacks)
    """For `infill`."""
    standards: Standards | str = Field(default_factory=Standards)
    """A TOML file, which `townsmith standards` starts you with, or the same keys as a table."""
    phases: PhaseSettings | None = None
    """The homes in each phase, such as `300`, or a table with what is due by when. See [Phases](phases.md)."""
    sun: Literal["avoid", "seek"] | None = None
    """By default it is avoided in the tropics, and sought elsewhere."""
    encoding: Literal["cppn", "direct"] | None = None
    """A network, or named numbers. By default a network for `neat` and `bumps`, and numbers for any other search."""

    @field_validator("homes", mode="before")
    @classmethod
    def _a_count(cls, given: object) -> object:
        if isinstance(given, str) and given.strip().lower() == "max":
            return "max"
        if type(given) not in (int, float) or given % 1 or not 1 <= given <= 200_000:  # type: ignore[operator]
            raise ValueError(f'is {given!r:.40}. Give a whole number from 1 to 200,000, or "max".')
        return int(given)  # type: ignore[call-overload]

    @field_validator("open_space")
    @classmethod
    def _not_hectares(cls, area: float | None) -> float | None:
        if area is not None and 0 < area < 100:
            raise ValueError(f"is {area:g} m², too little for a park. Give it in square metres: a hectare is 10_000.")
        return area

    @field_validator("standards", mode="before")
    @classmethod
    def _one_kind_of_error(cls, given: object) -> object:
        return given if isinstance(given, str | Standards) else Standards.model_validate(given)

    @field_validator("mix")
    @classmethod
    def _whole(cls, shares: dict[str, float] | None) -> dict[str, float] | None:
        if shares is None:
            return None
        total = sum(shares.values())
        if not (abs(total - 1) <= 0.011 or abs(total - 100) <= 1.1):
            raise ValueError(
                f"adds up to {total:.4g}. Give shares that add up to 1, or percentages that add up to 100."
            )
        return shares

    @field_validator("tenure")
    @classmethod
    def _with_the_rest(cls, shares: dict[str, float]) -> dict[str, float]:
        total = sum(shares.values())
        if abs(total - 1) <= 0.011 or abs(total - 100) <= 1.1:
            return shares
        if 1 < total < 100 and "market" not in shares and min(shares.values()) >= 1:
            return shares | {"market": round(100 - total, 9)}
        if total > 1 or "market" in shares:
            raise ValueError(f"adds up to {total:.4g}. Give shares that add up to 1, such as {{ affordable = 0.35 }}.")
        return shares | {"market": round(1 - total, 9)}

    @field_validator("uses")
    @classmethod
    def _not_ours(cls, uses: list[Use]) -> list[Use]:
        for use in uses:
            if use.name.lower() in ("residential", "context"):
                raise ValueError(f'has one called "{use.name}", which the exports keep for themselves. Rename it.')
        return uses
