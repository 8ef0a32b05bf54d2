"""The `carbon` evaluator: what is emitted to build a design, and each year to run it."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details
from townsmith.core.metrics import Metric
from townsmith.core.plan import Plan
from townsmith.core.presentation import SCHEDULE, Schedule
from townsmith.core.protocols import MetricValues
from townsmith.core.site import Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.appraisal import bills
from townsmith.evaluators.appraisal.bills import Line, total_of
from townsmith.evaluators.appraisal.rates import CARBON_RATES, RatedSettings
from townsmith.evaluators.dependent import Dependent
from townsmith.evaluators.fabric.records import FABRIC, Fabric
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS

SCREENING = (
    "Carbon is a screening figure, for all-electric buildings. It leaves out demolition, repairs, travel and the "
    "sun's warmth."
)
_HEATING_BASE, _COOLING_BASE = 15.5, 22.0
_AIR = 0.33
"""Wh to warm a cubic metre by a degree."""
_METRICS = (
    Metric(
        "carbon_per_home",
        "Whole-life carbon a home",
        "t CO₂e",
        "Embodied, and in use over the years.",
        "min",
        priority=5,
    ),
    Metric("carbon_per_m2", "Whole-life carbon a m²", "kg CO₂e", "The same, of all gross floor.", "min"),
    Metric("embodied_carbon", "Embodied carbon", "t CO₂e", "Of buildings, basements, streets and panels.", "min"),
    Metric("embodied_per_home", "Embodied carbon a home", "t CO₂e", "Of the homes' floor, streets and parking.", "min"),
    Metric("embodied_per_m2", "Embodied carbon a m²", "kg CO₂e", "All of it, ÷ all gross floor.", "min"),
    Metric("in_use_per_home", "Yearly carbon a home", "kg CO₂e", "Of its electricity, less the panels' yield.", "min"),
    Metric("in_use_per_m2", "Yearly carbon a m²", "kg CO₂e", "The same, of all gross floor.", "min"),
)


class CarbonSettings(RatedSettings):
    """What materials and energy emit."""

    ours = CARBON_RATES


class _Reckoning(NamedTuple):
    """In kg. Use is for one year."""

    embodied: list[Line]
    in_use: list[Line]
    embodied_by_home: Floats
    in_use_by_home: Floats


class Carbon(Dependent):
    """Embodied carbon from a design's quantities, and carbon in use from its envelope, the climate and its panels."""

    schema = CarbonSettings
    limits = SCREENING
    inputs = ("weather", "buildings", "elevation")
    needs = (OUTLOOKS, WALLS, FABRIC)
    metrics: tuple[Metric, ...] = _METRICS
    adds = ("units", SCHEDULE)
    styles = {"units": NOT_DRAWN}  # noqa: RUF012

    def __init__(self, site: Site, settings: CarbonSettings) -> None:
        self.settings, self.metrics, self._rates = settings, bills.labelled(settings, _METRICS), settings.values
        self._days = self._rates["energy.heating_days"], self._rates["energy.cooling_days"]
        self.assumptions = notes = [SCREENING, *bills.notes_on(settings, "Carbon", "carbon")]
        if "weather" in site:
            self.builds_on, temperature = "solar", site["weather"]["temperature"]
            gaps = _HEATING_BASE - temperature, temperature - _COOLING_BASE
            self._days = tuple(float(np.maximum(each, 0).sum() / 24) for each in gaps)  # type: ignore[assignment]
            self.facts = ["Degree-days: {:,.0f} of heating and {:,.0f} of cooling.".format(*self._days)]
        else:
            notes.append(
                "With no site.weather, carbon counts no panels, and has {:,.0f} degree-days of heating and {:,.0f} of "
                "cooling.".format(*self._days)
            )

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no homes has no figures for each home."""
        bill, floors, years = (
            plan.remembered(self._reckoning),
            plan[FABRIC].shells.floors.sum(),
            self._rates["energy.years"],
        )
        embodied, in_use = total_of(bill.embodied), total_of(bill.in_use)
        found: dict[str, float | None] = dict.fromkeys(metric.name for metric in self.metrics)
        found["embodied_carbon"] = embodied / 1000
        if floors:
            found |= {"embodied_per_m2": embodied / floors, "in_use_per_m2": in_use / floors}
            found["carbon_per_m2"] = (embodied + years * in_use) / floors
        if len(bill.embodied_by_home):
            embodied, in_use = bill.embodied_by_home.mean(), bill.in_use_by_home.mean()
            found |= {"embodied_per_home": embodied / 1000, "in_use_per_home": in_use}
            found["carbon_per_home"] = (embodied + years * in_use) / 1000
        return {name: None if value is None else float(value) for name, value in found.items()}

    def details(self, plan: Plan) -> Details:
        """Each home's share, in tonnes, and the schedule's sheet of quantities."""
        bill, settings, years = plan.remembered(self._reckoning), self.settings, self._rates["energy.years"]
        whole_life = (bill.embodied_by_home + years * bill.in_use_by_home) / 1000
        columns = {"carbon": whole_life.round(3), "embodied_carbon": (bill.embodied_by_home / 1000).round(3)}
        over_the_years = [line._replace(quantity=years * line.quantity) for line in bill.in_use]
        parts = {"Embodied": bill.embodied, f"In use, for {years:g} years": over_the_years}
        sheets = {
            "Summary": bills.summary_sheet(self.metrics, self.measure(plan, {})),
            "Homes": bills.homes_sheet({"whole-life t CO₂e": whole_life}, settings),
            "Carbon": bills.bill_sheet(parts, "kg CO₂e", settings),
            "Rates": bills.rates_sheet(settings),
        }
        return {"units": columns | {"carbon_rates": settings.standing or "yours"}, SCHEDULE.name: Schedule(sheets)}

    def _reckoning(self, plan: Plan) -> _Reckoning:
        fabric, rates = plan[FABRIC], self._rates
        shells, works = fabric.shells, fabric.works
        panels = made = np.zeros(len(shells.floors))
        if self.other is not None:
            energy = self.other.roofs(plan)
            panels, made = (
                np.bincount(shells.roofs.owner, each, len(made)).astype(float)
                for each in (energy.panels, energy.electricity)
            )
        floors, floor_rates = bills.floor_lines(fabric, rates, "embodied")
        parts = {
            ("Outside walls", "wall"): shells.walls,
            ("Roofs", "roof"): shells.footprints,
            ("Foundations", "ground"): shells.footprints,
            ("Panels", "panel"): panels,
        }
        envelope = [Line(words, areas.sum(), "m²", rates[f"embodied.{key}"]) for (words, key), areas in parts.items()]
        outside = [
            Line("Basements", works.basements, "m²", rates["embodied.basement"]),
            Line("Streets", works.streets, "m²", rates["embodied.street"]),
            Line("Parking on the ground", works.surface_spaces, "spaces", rates["embodied.parking"]),
        ]
        used, grid = self._electricity(fabric), rates["energy.grid"]
        in_use = [Line(words, each.sum(), "kWh", grid) for words, each in used.items()]
        for_homes = fabric.residential / np.maximum(shells.floors, 1e-9)
        of_envelope = sum(areas * line.rate for areas, line in zip(parts.values(), envelope, strict=True))
        return _Reckoning(
            [*floors, *envelope, *outside],
            [*in_use, Line("Panels' yield", made.sum(), "kWh", -grid)],
            bills.shared_among_homes(
                fabric, fabric.residential * floor_rates + for_homes * of_envelope, total_of(outside)
            ),
            bills.shared_among_homes(fabric, for_homes * (sum(used.values()) - made) * grid),
        )

    def _electricity(self, fabric: Fabric) -> dict[str, Floats]:
        """kWh a year for each building."""
        shells, (heating, cooling) = fabric.shells, self._days
        rate = {key.removeprefix("energy."): value for key, value in self._rates.items()}
        watts = shells.walls * (rate["windows"] * rate["u_window"] + (1 - rate["windows"]) * rate["u_wall"])
        watts += shells.footprints * (rate["u_roof"] + rate["u_ground"]) + _AIR * rate["air_changes"] * shells.volumes
        return {
            "Heating": watts * heating * 24 / 1000 / rate["heating"],
            "Cooling": watts * cooling * 24 / 1000 / rate["cooling"],
            "Hot water, lights and appliances": shells.floors * rate["other"],
        }
