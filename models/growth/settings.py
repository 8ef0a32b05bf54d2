"""The `[model]` table of a growth study. It includes the paper's Tables 2 and 4, which a study may replace by key."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from townsmith.core.land_uses import NAMES, code_of
from townsmith.core.ranges import Tunable, between
from townsmith.core.settings import Settings

_Share = Annotated[Tunable, between(0, 1)]
_Weight = Annotated[Tunable, between(-10, 10)]
_Metres = Annotated[Tunable, between(1, 100_000)]
_Coordinate = Annotated[Tunable, between(-1e8, 1e8)]


UseName = Annotated[str, BeforeValidator(lambda use: NAMES[code_of(use)])]
_Percent = Annotated[float, Field(ge=0, le=100)]
ByUse = Annotated[
    dict[str, Annotated[float, Field(ge=0, le=1e6)]],
    AfterValidator(lambda table: {NAMES[code_of(use)]: value for use, value in table.items()}),
]


class Spending(Settings):
    """The percentages of a household's budget, from the paper's Table 2. They are scaled to add up to 100."""

    food: _Percent = 18.7
    alcohol_and_tobacco: _Percent = 2.8
    clothing: _Percent = 19.8
    housing: _Percent = 6.6
    furnishings: _Percent = 7.2
    health: _Percent = 5.2
    transport: _Percent = 15
    communication: _Percent = 3.3
    recreation: _Percent = 4.8
    education: _Percent = 1.3
    restaurants: _Percent = 9.5
    miscellaneous: _Percent = 6.1

    @model_validator(mode="after")
    def _not_all_zero(self) -> "Spending":
        if not any(self.model_dump().values()):
            raise ValueError("is 0 for everything. Give at least one share.")
        return self


class People(Settings):
    """The population's incomes, births and deaths, from the paper's Table 2. Rates and shares are percentages."""

    income: float = Field(20_000, ge=1, le=1e10)
    """For each person and year. It sets the unit of money."""
    birth_rate: _Percent = 1.123
    death_rate: _Percent = 1.018
    working: float = Field(45, ge=1, le=100)
    from_employment: _Percent = 49.6
    from_self_employment: _Percent = 9.8
    from_pensions: _Percent = 19.4
    spending: Spending = Spending()

    @model_validator(mode="after")
    def _incomes_add_up(self) -> "People":
        earned = self.from_employment + self.from_self_employment
        if earned < 1 or earned + self.from_pensions > 100 + 1e-9:
            raise ValueError("should have 1% or more of income from work, and no more than 100% from all three.")
        return self


class Facility(Settings):
    """A row of the paper's Table 4: something that a population calls for, such as a school, and its land use."""

    use: UseName
    people: float = Field(ge=0, le=1e10)
    """That call for one. With 0, none is ever planned."""
    area: float = Field(10_000, gt=0, le=1e8)
    """In m²."""


_TABLE_4 = {
    "education": {
        "nursery": 5000,
        "pre_primary": 900,
        "primary": 2000,
        "lower_secondary": 3800,
        "upper_secondary": 13_000,
        "university": 200_000,
        "professional_education": 50_000,
    },
    "health": {"national_hospital": 3_000_000, "regional_hospital": 200_000, "primary_care": 4000, "ambulance": 10_000},
    "public_buildings": {"police": 10_000, "fire": 40_000, "public_building": 10_000},
    "square": {"square": 20_000},
    "military": {"military": 200_000},
    "urban_green": {"urban_green": 200_000, "open_space": 10_000},
    "leisure": {"sports_centre": 800, "leisure_centre": 10_000},
    "water": {"water": 20_000},
    "retail": {"local_shop": 10_000, "shopping_centre": 100_000},
    "warehouse": {"warehouse": 100_000},
}


def _over_table_4(given: object) -> object:
    if not isinstance(given, dict):
        return given
    table = {name: {"use": use, "people": people} for use, rules in _TABLE_4.items() for name, people in rules.items()}
    for name, rule in given.items():
        if isinstance(rule, Facility):
            rule = rule.model_dump()
        table[name] = table.get(name, {}) | (rule if isinstance(rule, dict) else {"people": rule})
    return table


Facilities = Annotated[dict[str, Facility], BeforeValidator(_over_table_4), Field(validate_default=True)]


class Intervention(Settings):
    """Something done to a part of the map in one year. The part is a shape or a circle."""

    action: Literal["place", "road", "protect", "invest"]
    """What is done to the cells."""
    year: Annotated[Tunable, between(0, 9999)] = 0
    """Counted from the first map, or a calendar year if that map has one."""
    shape: Any = None
    """WKT, or a file. Once read, it is WKT."""
    x: _Coordinate = 0
    """With `y` and `radius`, a circle in place of a shape."""
    y: _Coordinate = 0
    """See `x`."""
    radius: Annotated[Tunable, between(0, 1e6)] = 0
    """See `x`."""
    use: UseName | None = None
    """To place."""
    amount: Annotated[Tunable, between(0, 1e15)] = 0
    """To invest."""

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


def _by_year(path: object) -> object:
    if not isinstance(path, dict) or not all(re.fullmatch(r"[0-9]{1,4}", str(year)) for year in path):
        raise ValueError("should give a total for each of some years, as in { 2030 = 52_000, 2040 = 61_000 }.")
    return {str(int(year)): total for year, total in path.items()}


_Path = Annotated[dict[str, Annotated[float, Field(gt=0, le=1e10)]], BeforeValidator(_by_year)]


class Demand(Settings):
    """Totals for the whole map by year, with straight lines between. After the last, `growth_rate` takes over."""

    population: _Path = Field(default_factory=dict)
    """Residents, as in `{ 2030 = 52_000, 2040 = 61_000 }`. One for the latest map's year sets their `density`."""
    built_ha: _Path = Field(default_factory=dict)
    """Hectares of built land, with all that the map has already."""


class GrowthSettings(Settings):
    """The `[model]` table. Appeal is attractiveness, from 0 to 1, less the resistances."""

    kind: Literal["growth"] = "growth"
    years: int | None = Field(None, ge=1, le=1000)
    """From the latest map. By default up to the last year of any `demand`, and otherwise 25."""
    ensemble: int | None = Field(None, ge=1, le=10_000)
    """Seeds for each scenario. By default the population, up to 100."""

    scatter: float | None = Field(None, ge=0, le=1)
    """The share of brownfield that is settled at random to start. By default 0.05 if nobody lives or works on the
    map."""
    scatter_radius: float | None = Field(None, gt=0, le=1e7)
    """Metres from the middle within which that is."""
    mix: ByUse | None = None
    """The proportions of the uses in it."""

    growth_rate: Annotated[Tunable, between(-0.5, 1)] = 0.02
    """A year, for a cell that breaks even."""
    demand: Demand | None = None
    """A path for the residents or the built land to follow from the latest map, in place of that rate."""
    margin_response: Annotated[Tunable, between(0, 50)] = 3
    """How much profit speeds growth, and loss slows it."""
    expansion_density: Annotated[Tunable, between(1, 10)] = 1.45
    """At which a cell expands."""
    greatest_density: Annotated[Tunable, between(1, 100)] = 3
    """At which it is full."""
    least_density: Annotated[Tunable, between(0.001, 0.5)] = 0.25
    """At which it is abandoned."""
    tax_rate: Annotated[Tunable, between(0, 0.9)] = 0.15
    """Of income."""
    price_tolerance: Annotated[Tunable, between(1e-6, 1)] = 0.02
    """The share by which supply and demand may differ with no change of price."""
    energy_price: float = Field(25_000, ge=0, le=1e10)
    """Money for a TJ."""
    maintenance: float = Field(5, ge=0, le=1e7)
    """Money for a m² a year."""
    investment_per_head: float = Field(100_000, ge=1, le=1e12)
    """Money that brings one job or resident."""

    road_attraction: _Share = 1
    """At a road."""
    road_reach: _Metres = 400
    """The metres in which that falls by a factor of e."""
    activity_attraction: _Share = 0.5
    """At a fit cell."""
    activity_reach: _Metres = 300
    """The metres in which that falls by a factor of e."""
    centre_reach: _Metres = 5000
    """Metres from the centre at which a cell attracts half as much."""

    suitability: Literal["learned", "none"] = "learned"
    """With `site.calibration`, whether to learn where building is likely. `"none"` is the paper's automaton alone."""
    suitability_weight: Annotated[Tunable, between(0, 10)] = 1
    """Appeal gained where the learned odds of building are e times the usual."""
    momentum: float = Field(0.3, ge=0, le=5)
    """The power of recent building nearby, against the map's own rate, by which those odds are multiplied."""

    horizon: _Metres = 800
    """Metres that a cell looks."""
    distance_resistance: _Weight = 0.3
    """Appeal lost at that distance."""
    vegetation_resistance: _Weight = 0.1
    """Appeal lost by vegetation. With a learned suitability it is 0 by default, as for farmland, slope and lowland."""
    farmland_resistance: _Weight = 0.05
    """Appeal lost by farmland."""
    infill_resistance: _Weight = 0
    """Appeal lost, times the square of the activity around. It keeps the last gaps in a town open."""
    slope_resistance: _Weight = 0.3
    """Appeal lost at the steepest slope."""
    steepest: Annotated[Tunable, between(0.1, 90)] = 25
    """Degrees above which the city does not grow."""
    lowland_resistance: _Weight = 0.3
    """Appeal lost at sea level."""
    lowland_height: Annotated[Tunable, between(0.1, 9000)] = 5
    """Metres below which land loses appeal."""
    randomness: Annotated[Tunable, between(0, 10)] = 0.1
    """The most appeal that chance adds."""
    takeover_chance: _Share = 0.05
    """For a cell in a year."""
    mutation_rate: _Share = 0.002
    """The chance that a cell is drawn in a year, to become a facility."""

    road_chance: _Share = 0.002
    """The chance that a cell is drawn in a year, to start a road."""
    road_spacing: _Metres = 400
    """The least metres from a road at which another may start."""
    road_length: _Metres = 2000
    """The most."""

    open_land: list[UseName] = Field(default_factory=lambda: ["brownfield", "vegetation", "agriculture", "other"])
    """Uses that may be built on. They have no people. By default brownfield, vegetation, agriculture and other."""
    protected: list[UseName] = Field(
        default_factory=lambda: [
            *("roads", "rail", "interchange", "water", "boundary", "heritage", "urban_green", "square"),
            *("health", "education", "public_buildings", "military"),
        ]
    )
    """Uses that never change. By default roads, rail, water, green space and public uses."""
    people: People = People()
    """The paper's Table 2: `income`, `birth_rate`, `death_rate`, `working`, the sources of income, and `spending`."""
    density: ByUse = Field(default_factory=dict)
    """Usual residents or jobs on a hectare, by use, as in `residential = 100`."""
    energy: ByUse = Field(default_factory=dict)
    """TJ for a m² a year, by use. By default the paper's Table 3."""
    co2: ByUse = Field(default_factory=dict)
    """Tonnes for a m² a year, by use. By default the paper's Table 3."""
    facilities: Facilities = Field(default_factory=dict)
    """The people that call for one, as in `primary = 2500`, or `{ use, people, area }`. By default the paper's Table 4,
    with 10,000 m² each."""

    interventions: list[Intervention] = Field(default_factory=list)
    """Those of every run. Ranges in them are levers to optimise."""
    scenarios: dict[str, list[Intervention]] = Field(default_factory=dict)
    """Further ones by name, to compare with the baseline."""

    @field_validator("scenarios", mode="before")
    @classmethod
    def _lists(cls, scenarios: object) -> object:
        if isinstance(scenarios, dict):
            return {name: [given] if isinstance(given, dict) else given for name, given in scenarios.items()}
        return scenarios

    @field_validator("scenarios")
    @classmethod
    def _fit_for_file_names(cls, scenarios: dict[str, list[Intervention]]) -> dict[str, list[Intervention]]:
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


def as_number(setting: Tunable) -> float:
    """The value of a setting that may be a range in a study, once a genome has replaced each range with a number."""
    assert not isinstance(setting, tuple)
    return float(setting)
