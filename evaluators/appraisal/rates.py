"""The rates that carbon and money rest on.

Ours are round numbers, of about the right size for southern England. They come from no survey, and are there so that a
study runs. Whatever is worked out from them is called illustrative.
"""

import math
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, ClassVar, NamedTuple

from pydantic import Field, model_validator

from townsmith.core.errors import suggest
from townsmith.core.settings import Settings
from townsmith.evaluators.use_words import HOME_USES, key_of

OUR_CURRENCY, MONEY = "GBP", "¤"
"""`MONEY` stands for the currency in a unit."""
SHARE = "share"
TYPES = {
    "house": "houses",
    "low_rise": "flats of up to 4 storeys",
    "mid_rise": "flats of 5 to 10 storeys",
    "high_rise": "flats of 11 to 20 storeys",
    "tower": "flats of over 20 storeys",
    "commercial": "shops, offices and hotels",
    "ancillary": "garages, stores and plant rooms",
    "other": "schools and any other use",
}
"""Of floor."""


class Rate(NamedTuple):
    """Our value for one."""

    value: float
    unit: str
    meaning: str


def _by_type(group: str, values: tuple[float, ...], unit: str, words: str) -> dict[str, Rate]:
    pairs = zip(TYPES.items(), values, strict=True)
    return {f"{group}.{name}": Rate(value, unit, f"{words} {what}") for (name, what), value in pairs}


COST_RATES = {
    **_by_type(
        "build",
        (1300, 1650, 1950, 2250, 2700, 1600, 800, 2400),
        f"{MONEY}/m²",
        "Gross floor, without outside walls, of",
    ),
    "build.wall": Rate(450, f"{MONEY}/m²", "Outside wall, with its windows"),
    "works.street": Rate(160, f"{MONEY}/m²", "New street, with pavements, parking bays and drains"),
    "works.open_space": Rate(70, f"{MONEY}/m²", "New public open space"),
    "works.parking": Rate(3000, f"{MONEY}/space", "Parking in a court or on a drive"),
    "works.basement": Rate(1300, f"{MONEY}/m²", "Each level of basement"),
    "costs.fees": Rate(0.13, SHARE, "Fees and contingency, on the build cost"),
    "costs.finance": Rate(0.06, SHARE, "Finance, on the build cost and fees"),
    "costs.sales": Rate(0.03, SHARE, "Selling, on the value"),
    "costs.profit": Rate(0.15, SHARE, "The developer's profit, on the value"),
    "value.market": Rate(6500, f"{MONEY}/m²", "Net area of a market home, before its premiums"),
    "value.affordable": Rate(3500, f"{MONEY}/m²", "Net area of a home of any other tenure"),
    "value.commercial": Rate(3200, f"{MONEY}/m²", "Gross floor of shops, offices and hotels"),
    "value.ancillary": Rate(0, f"{MONEY}/m²", "Gross floor of garages, stores and plant rooms"),
    "value.other": Rate(0, f"{MONEY}/m²", "Gross floor of schools and any other use"),
    "premium.floor": Rate(0.006, SHARE, "For each storey above the ground"),
    "premium.view": Rate(0.04, SHARE, "For a view that is open for 100 m"),
    "premium.water": Rate(0.2, SHARE, "For a wide view of water"),
    "premium.landmark": Rate(0.05, SHARE, "For seeing every desirable landmark"),
    "premium.daylight": Rate(0.04, SHARE, "For a Vertical Sky Component of 35%, and none at 15%"),
    "premium.quiet": Rate(0.08, SHARE, "For an Lden of 50 dB at the loudest facade, and none at 70 dB"),
}
_KG = "kg CO₂e"
CARBON_RATES = {
    **_by_type(
        "embodied", (220, 300, 380, 450, 540, 450, 250, 420), f"{_KG}/m²", "Structure, services and finishes of"
    ),
    "embodied.wall": Rate(130, f"{_KG}/m²", "Outside wall, with its windows"),
    "embodied.roof": Rate(70, f"{_KG}/m²", "Roof"),
    "embodied.ground": Rate(110, f"{_KG}/m²", "Foundations and ground slab, by footprint"),
    "embodied.basement": Rate(550, f"{_KG}/m²", "Each level of basement"),
    "embodied.street": Rate(70, f"{_KG}/m²", "New street"),
    "embodied.parking": Rate(900, f"{_KG}/space", "Parking in a court or on a drive"),
    "embodied.panel": Rate(130, f"{_KG}/m²", "Solar panel"),
    "energy.u_wall": Rate(0.18, "W/m²K", "Heat through solid wall"),
    "energy.u_window": Rate(1.2, "W/m²K", "Heat through windows"),
    "energy.u_roof": Rate(0.12, "W/m²K", "Heat through the roof"),
    "energy.u_ground": Rate(0.13, "W/m²K", "Heat through the ground floor"),
    "energy.windows": Rate(0.3, SHARE, "Of the outside wall"),
    "energy.air_changes": Rate(0.4, "an hour", "Fresh air, after any heat is recovered"),
    "energy.heating_days": Rate(1900, "K·days", "Degree-days below 15.5 °C, if there is no site.weather"),
    "energy.cooling_days": Rate(40, "K·days", "Degree-days above 22 °C, if there is no site.weather"),
    "energy.heating": Rate(3, "kWh/kWh", "Heat for each unit of electricity"),
    "energy.cooling": Rate(3.5, "kWh/kWh", "Cooling for each unit of electricity"),
    "energy.other": Rate(35, "kWh/m²", "A year's hot water, lights and appliances, by gross floor"),
    "energy.grid": Rate(0.1, f"{_KG}/kWh", "Electricity, as a mean over the years counted"),
    "energy.years": Rate(60, "years", "Counted in the whole life"),
}
RATES = COST_RATES | CARBON_RATES
CURRENCY = "currency"
_OPEN_GROUPS = ("build", "value", "embodied")
"""They may have a further rate for any use or tenure, by its name."""
_OF_HOMES = (list(TYPES)[:5], ["market", "affordable", "the name of a tenure"])
_DIVISORS = ("energy.heating", "energy.cooling")


def flattened(table: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested tables by their dotted keys, in small letters."""
    for name, value in table.items():
        key = within + ".".join(map(key_of, str(name).split(".")))
        yield from flattened(value, f"{key}.") if isinstance(value, Mapping) else [(key, value)]


def checked_rate(key: str, value: object) -> float:
    """Raises `ValueError` with words to follow the table's name."""
    group, _, name = key.partition(".")
    if key not in RATES:
        own = [each.partition(".")[2] for each in RATES if each.startswith(f"{group}.")]
        if group in _OPEN_GROUPS and name in HOME_USES:
            raise ValueError(f'has "{key:.60}", but homes go by these: {", ".join(_OF_HOMES[group == "value"])}.')
        if group not in _OPEN_GROUPS or not name or get_close_matches(name, own, cutoff=0.8):
            raise ValueError(f'has "{key:.60}", which is not a known rate. {suggest(key, RATES)}')
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e15:
        raise ValueError(f"has {value!r:.40} for {key}. Give a plain number.")
    if key in RATES and RATES[key].unit == SHARE and abs(value) > 1:
        raise ValueError(f"has {value:g} for {key}, which is a share. Write 12% as 0.12.")
    if (value < 0 and group not in ("premium", "value", "embodied")) or (value == 0 and key in _DIVISORS):
        raise ValueError(f"has {value:g} for {key}. Give a number above 0.")
    return float(value)


class RatedSettings(Settings):
    """A measure's rates."""

    ours: ClassVar[Mapping[str, Rate]]

    rates: dict[str, float] = Field(default_factory=dict)
    """[Your own](appraisal.md#rates): a TOML, CSV or .xlsx file of them, or a table."""
    illustrative: dict[str, float] = Field(default_factory=dict)
    """Ours, for those that you do not give. A run writes them here, so that it keeps them."""

    @model_validator(mode="before")
    @classmethod
    def _completed(cls, table: Any) -> Any:
        """One table may serve both measures, so the other's rates are checked and left out."""
        if not isinstance(table, Mapping):
            return table
        if not all(isinstance(table.get(name, {}), Mapping) for name in ("rates", "illustrative")):
            raise ValueError('has rates that are not a table or a file. Write it like rates = "rates.xlsx".')
        given, groups = dict(flattened(table.get("rates", {}))), {key.partition(".")[0] for key in cls.ours}
        currency = given.pop(CURRENCY, None)
        more = {CURRENCY: currency} if currency is not None and CURRENCY in cls.model_fields else {}
        rates = {key: checked_rate(key, value) for key, value in given.items()}
        rates = {key: value for key, value in rates.items() if key.partition(".")[0] in groups}
        kept = {key: checked_rate(key, value) for key, value in flattened(table.get("illustrative", {}))}
        rest = {key: kept.get(key, rate.value) for key, rate in cls.ours.items() if key not in rates}
        return more | dict(table) | {"rates": dict(sorted(rates.items())), "illustrative": rest}

    @property
    def values(self) -> dict[str, float]:
        """All that are in use, in our order."""
        return dict.fromkeys(self.ours, math.nan) | self.illustrative | self.rates

    def is_ours(self, key: str) -> bool:
        """Whether a rate was not given, or was given unchanged."""
        return key in self.illustrative or (key in self.ours and self.rates[key] == self.ours[key].value)

    @property
    def standing(self) -> str:
        """The words for a figure's label. There are none if every rate is given, and most differ from ours."""
        count = sum(map(self.is_ours, self.values))
        if count == len(self.values):
            return "illustrative"
        return "partly illustrative" if self.illustrative or 2 * count > len(self.ours) else ""

    def tagged(self, words: str) -> str:
        """A figure's name, followed by any `standing`."""
        return f"{words} ({self.standing})" if self.standing else words
