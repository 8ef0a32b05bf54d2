"""The `[model]` table of a growth study. docs/growth.md gives each setting's meaning and unit."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings
from townsmith.models.growth.tables import ByUse, Facilities, People, UseName

_Share = Annotated[Tunable, between(0, 1)]
_Weight = Annotated[Tunable, between(-10, 10)]
_Metres = Annotated[Tunable, between(1, 100_000)]
_Coordinate = Annotated[Tunable, between(-1e8, 1e8)]


class Intervention(Settings):
    action: Literal["place", "road", "protect", "invest"]
    year: Annotated[Tunable, between(0, 9999)] = 0
    """Counted from the first map, or a calendar year if that map has one."""
    shape: Any = None
    """WKT, or a file. Once read, it is WKT."""
    x: _Coordinate = 0
    y: _Coordinate = 0
    radius: Annotated[Tunable, between(0, 1e6)] = 0
    use: UseName | None = None
    amount: Annotated[Tunable, between(0, 1e15)] = 0

    @model_validator(mode="after")
    def _complete(self) -> "Intervention":
        if self.shape is None and not (self.radius and {"x", "y"} <= self.model_fields_set):
            raise ValueError('needs a place. Give shape = "area.gpkg", or WKT as the shape, or x, y and radius.')
        if self.shape is not None and (self.radius or self.x or self.y):
            raise ValueError("has both a shape and a circle. Keep the shape, or x, y and radius.")
        if (self.action == "place") != (self.use is not None):
            raise ValueError('should have a use, such as use = "retail", if its action is "place", and only then.')
        if (self.action == "invest") != bool(self.amount):
            raise ValueError('should have an amount, such as amount = 5e7, if its action is "invest", and only then.')
        return self


class GrowthSettings(Settings):
    kind: Literal["growth"] = "growth"
    years: int | None = Field(None, ge=1, le=1000)
    ensemble: int | None = Field(None, ge=1, le=10_000)

    scatter: float | None = Field(None, ge=0, le=1)
    scatter_radius: float | None = Field(None, gt=0, le=1e7)
    mix: ByUse | None = None

    growth_rate: Annotated[Tunable, between(-0.5, 1)] = 0.02
    margin_response: Annotated[Tunable, between(0, 50)] = 3
    expansion_density: Annotated[Tunable, between(1, 10)] = 1.45
    greatest_density: Annotated[Tunable, between(1, 100)] = 3
    least_density: Annotated[Tunable, between(0.001, 0.5)] = 0.25
    tax_rate: Annotated[Tunable, between(0, 0.9)] = 0.15
    price_tolerance: Annotated[Tunable, between(1e-6, 1)] = 0.02
    energy_price: float = Field(25_000, ge=0, le=1e10)
    maintenance: float = Field(5, ge=0, le=1e7)
    investment_per_head: float = Field(100_000, ge=1, le=1e12)

    road_attraction: _Share = 1
    road_reach: _Metres = 400
    activity_attraction: _Share = 0.5
    activity_reach: _Metres = 300
    centre_reach: _Metres = 5000

    horizon: _Metres = 800
    distance_resistance: _Weight = 0.3
    vegetation_resistance: _Weight = 0.1
    farmland_resistance: _Weight = 0.05
    infill_resistance: _Weight = 0
    slope_resistance: _Weight = 0.3
    steepest: Annotated[Tunable, between(0.1, 90)] = 25
    lowland_resistance: _Weight = 0.3
    lowland_height: Annotated[Tunable, between(0.1, 9000)] = 5
    randomness: Annotated[Tunable, between(0, 10)] = 0.1
    takeover_chance: _Share = 0.05
    mutation_rate: _Share = 0.002

    road_chance: _Share = 0.002
    road_spacing: _Metres = 400
    road_length: _Metres = 2000

    open_land: list[UseName] = Field(default_factory=lambda: ["brownfield", "vegetation", "agriculture", "other"])
    protected: list[UseName] = Field(
        default_factory=lambda: [
            *("roads", "rail", "interchange", "water", "boundary", "heritage", "urban_green", "square"),
            *("health", "education", "public_buildings", "military"),
        ]
    )
    people: People = People()
    density: ByUse = Field(default_factory=dict)
    energy: ByUse = Field(default_factory=dict)
    co2: ByUse = Field(default_factory=dict)
    facilities: Facilities = Field(default_factory=dict)

    interventions: list[Intervention] = Field(default_factory=list)
    scenarios: dict[str, list[Intervention]] = Field(default_factory=dict)

    @field_validator("scenarios", mode="before")
    @classmethod
    def _lists(cls, scenarios: Any) -> Any:
        if isinstance(scenarios, dict):
            return {name: [given] if isinstance(given, dict) else given for name, given in scenarios.items()}
        return scenarios

    @field_validator("scenarios")
    @classmethod
    def _fit_for_file_names(cls, scenarios: dict[str, Any]) -> dict[str, Any]:
        taken = {"baseline", "validation"}
        for name in scenarios:
            if not re.fullmatch(r"\w[\w -]{0,59}", name) or name.lower() in taken:
                raise ValueError(
                    f'has one called "{name:.80}". Its files take that name, so use up to 60 letters, digits, spaces '
                    'and hyphens, and neither "baseline", "validation" nor the name of another.'
                )
            taken.add(name.lower())
        return scenarios

    @field_validator("open_land")
    @classmethod
    def _no_homes_or_roads(cls, uses: list[str]) -> list[str]:
        if {"residential", "roads"} & set(uses):
            raise ValueError("should not hold residential or roads. It lists the land that a city may grow into.")
        return uses if "brownfield" in uses else ["brownfield", *uses]
