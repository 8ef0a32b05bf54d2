"""The `cost` evaluator: what a design costs, what it would sell for, and what that leaves for the land."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.presentation import SCHEDULE, Schedule
from townsmith.core.protocols import MetricValues
from townsmith.core.site import Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.appraisal import bills
from townsmith.evaluators.appraisal.bills import Line, total_of
from townsmith.evaluators.appraisal.premiums import SEES_WATER, Outlook
from townsmith.evaluators.appraisal.rates import COST_RATES, MONEY, OUR_CURRENCY, RatedSettings
from townsmith.evaluators.dependent import Dependent
from townsmith.evaluators.fabric.records import FABRIC, Fabric
from townsmith.evaluators.plan_layers import OUTLOOKS, PARK_POINTS, WALLS, smallest_scene
from townsmith.evaluators.use_words import is_market, key_of

SCREENING = (
    "Money is a screening figure, and no valuation. It leaves out time, tax, levies, demolition, panels and the "
    "state of the ground."
)
_METRICS = (
    Metric("land_value", "Residual land value", MONEY, "The value, less every cost and the profit.", "max", priority=9),
    Metric(
        "development_value", "Development value", MONEY, "What all the homes and other floor would sell for.", "max"
    ),
    Metric("build_cost", "Build cost", MONEY, "Of buildings, streets, open space and parking, before fees.", "min"),
    Metric("cost_per_home", "Build cost a home", MONEY, "All of it, ÷ the homes.", "min"),
    Metric("value_per_m2", "Homes' value a m²", MONEY, "Of net area, with the premiums.", "max"),
)
_WATER_VIEW = Metric(
    "share_water_view",
    "Homes that see water",
    SHARE,
    "With at least a quarter of a wide view of it.",
    "max",
    priority=5,
)
_PREMIUMS = [key.removeprefix("premium.") for key in COST_RATES if key.startswith("premium.")]


class CostSettings(RatedSettings):
    """What building costs, and what floor is worth."""

    ours = COST_RATES

    currency: str = Field(OUR_CURRENCY, min_length=1, max_length=6)
    """A label. Nothing is converted."""
    affordable_share: float = Field(0.0, ge=0, le=1)
    """Of every home, in a model that has no tenures."""


class _Appraisal(NamedTuple):
    value: list[Line]
    build: list[Line]
    other_costs: list[Line]
    homes: Floats
    premiums: Floats
    """For each home: its value, and the share that it earns in premiums if it is on the market."""


class Cost(Dependent):
    """A residual appraisal, in which each market home earns premiums for its floor, outlook, light and quiet."""

    schema = CostSettings
    limits = SCREENING
    inputs = ("traffic", "water", "landmarks", "buildings", "elevation")
    needs = (OUTLOOKS, WALLS, PARK_POINTS, FABRIC)
    metrics: tuple[Metric, ...] = (*_METRICS, _WATER_VIEW)
    adds = ("units", SCHEDULE)
    styles = {"units": NOT_DRAWN}  # noqa: RUF012

    def __init__(self, site: Site, settings: CostSettings) -> None:
        self.settings, self._rates, self._outlook = settings, settings.values, Outlook(site)
        self._sums, self._has_water = (
            bills.labelled(settings, _METRICS, settings.currency),
            len(self._outlook.water) > 0,
        )
        self.metrics = (*self._sums, _WATER_VIEW) if self._has_water else self._sums
        is_ours = settings.currency in (OUR_CURRENCY, "£")
        self.assumptions = notes = [SCREENING, *bills.notes_on(settings, "Money", "cost", is_ours)]
        left = [key for key, rate in COST_RATES.items() if MONEY in rate.unit and rate.value and settings.is_ours(key)]
        if left and not is_ours:
            notes.append(
                f"These rates are ours, in {OUR_CURRENCY}, but count as {settings.currency}: {', '.join(left)}."
            )
        if "traffic" in site and self._rates["premium.quiet"]:
            self.builds_on = "noise"
        elif self._rates["premium.quiet"]:
            notes.append("The site has no roads, so every home earns the premium for quiet.")
        if not self._has_water:
            notes.append("There is no site.water within 300 m, so no home earns a premium for it.")

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no homes has no figures for each home."""
        appraisal, areas = plan.remembered(self._appraisal), plan[FABRIC].homes.net_areas
        value, build = total_of(appraisal.value), total_of(appraisal.build)
        found: dict[str, float | None] = dict.fromkeys(metric.name for metric in self.metrics)
        found |= {"land_value": value - build - total_of(appraisal.other_costs)}
        found |= {"development_value": value, "build_cost": build}
        if areas.sum():
            found |= {"cost_per_home": build / len(areas), "value_per_m2": float(appraisal.homes.sum() / areas.sum())}
        if len(areas) and self._has_water:
            found[_WATER_VIEW.name] = float((plan.remembered(self._outlook.water_marks) >= SEES_WATER).mean())
        return found

    def details(self, plan: Plan) -> Details:
        """Each home's value, and the schedule's appraisal, whose amounts add up to the land's value."""
        appraisal, settings, areas = plan.remembered(self._appraisal), self.settings, plan[FABRIC].homes.net_areas
        columns = {
            "value": appraisal.homes.round(),
            "value_per_m2": (appraisal.homes / np.maximum(areas, 1e-9)).round(),
        }
        columns["premium"] = (100 * appraisal.premiums).round(2)
        if self._has_water:
            columns["water_view"] = plan.remembered(self._outlook.water_marks).round(3)
        costs = {"Build cost": appraisal.build, "Other costs": appraisal.other_costs}
        parts = {name: [line._replace(rate=-line.rate) for line in lines] for name, lines in costs.items()}
        sheets = {
            "Summary": bills.summary_sheet(self._sums, self.measure(plan, {})),
            "Homes": bills.homes_sheet({f"value {settings.currency}": appraisal.homes}, settings),
            "Appraisal": bills.bill_sheet({"Value": appraisal.value} | parts, settings.currency, settings),
            "Rates": bills.rates_sheet(settings, settings.currency),
        }
        return {"units": columns | {"value_rates": settings.standing or "yours"}, SCHEDULE.name: Schedule(sheets)}

    def warm_up(self) -> None:
        """Marks one dwelling in the open."""
        plan = Plan(dict(zip((OUTLOOKS, WALLS), smallest_scene(), strict=True)))
        for premium in ("view", "daylight", "water", "landmark"):
            self._outlook.marks(plan, premium, None)

    def _appraisal(self, plan: Plan) -> _Appraisal:
        fabric, rates, currency = plan[FABRIC], self._rates, self.settings.currency
        shells, works = fabric.shells, fabric.works
        value, plain, on_the_market = self._before_premiums(fabric)
        loudest = None if self.other is None else self.other.levels(plan).loudest
        premiums = np.zeros(len(plain))
        for name in (name for name in _PREMIUMS if rates[f"premium.{name}"]):
            marks, rate = self._outlook.marks(plan, name, loudest), rates[f"premium.{name}"]
            value.append(Line(f"Premium: {name}", (on_the_market * marks).sum(), currency, rate))
            premiums += marks * rate
        value += bills.use_lines(fabric, rates, "value")
        build = [
            *bills.floor_lines(fabric, rates, "build")[0],
            Line("Outside walls", shells.walls.sum(), "m²", rates["build.wall"]),
            Line("Streets", works.streets, "m²", rates["works.street"]),
            Line("Open space", works.open_space, "m²", rates["works.open_space"]),
            Line("Parking on the ground", works.surface_spaces, "spaces", rates["works.parking"]),
            Line("Basements", works.basements, "m²", rates["works.basement"]),
        ]
        fees = Line("Fees and contingency", total_of(build), currency, rates["costs.fees"])
        other_costs = [
            fees,
            Line("Finance", total_of(build) + fees.amount, currency, rates["costs.finance"]),
            Line("Selling", total_of(value), currency, rates["costs.sales"]),
            Line("Profit", total_of(value), currency, rates["costs.profit"]),
        ]
        return _Appraisal(value, build, other_costs, plain + on_the_market * premiums, premiums)

    def _before_premiums(self, fabric: Fabric) -> tuple[list[Line], Floats, Floats]:
        """A line for each tenure; each home's value; and the part of that on which premiums are earned."""
        homes, rates, lines = fabric.homes, self._rates, []
        plain, on_the_market = np.zeros((2, len(homes.tenure)))
        unstated = {"market": 1 - self.settings.affordable_share, "affordable": self.settings.affordable_share}
        for given in sorted(set(homes.tenure)):
            for tenure, share in {given: 1.0}.items() if given else unstated.items():
                usual = rates["value.market" if is_market(tenure) else "value.affordable"]
                rate, areas = (
                    rates.get(f"value.{key_of(tenure)}", usual),
                    share * homes.net_areas * (homes.tenure == given),
                )
                lines.append(Line(f"Homes: {tenure}", areas.sum(), "m² net", rate))
                plain += areas * rate
                on_the_market += areas * rate * is_market(tenure)
        return lines, plain, on_the_market
