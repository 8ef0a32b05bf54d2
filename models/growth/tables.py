"""The paper's Tables 2 and 4, as settings that a study may replace key by key."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from townsmith.core.land_uses import NAMES, code_of
from townsmith.core.settings import Settings

UseName = Annotated[str, BeforeValidator(lambda use: NAMES[code_of(use)])]
_Percent = Annotated[float, Field(ge=0, le=100)]
ByUse = Annotated[
    dict[str, Annotated[float, Field(ge=0, le=1e6)]],
    AfterValidator(lambda table: {NAMES[code_of(use)]: value for use, value in table.items()}),
]


class Spending(Settings):
    """Of a household's budget. They are scaled to add up to 100."""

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
    """Table 2. Rates and shares are percentages."""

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
    use: UseName
    people: float = Field(ge=0, le=1e10)
    """That call for one. With 0, none is ever planned."""
    area: float = Field(10_000, gt=0, le=1e8)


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


def _over_table_4(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    table = {name: {"use": use, "people": people} for use, rules in _TABLE_4.items() for name, people in rules.items()}
    for name, rule in given.items():
        if isinstance(rule, Facility):
            rule = rule.model_dump()
        table[name] = table.get(name, {}) | (rule if isinstance(rule, dict) else {"people": rule})
    return table


Facilities = Annotated[dict[str, Facility], BeforeValidator(_over_table_4), Field(validate_default=True)]
