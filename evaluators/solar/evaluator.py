"""The `solar` evaluator: the sun's energy on facades and roofs, what panels make of it, and what windows let in."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.settings import Settings
from townsmith.core.site import LocalSite, Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.fabric.records import FABRIC
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, placed, smallest_scene
from townsmith.evaluators.solar.irradiation import on_facades, on_roofs, sky_tables
from townsmith.evaluators.solar.sky import skies_of

SCREENING = (
    "Solar energy is a screening figure. It leaves out light that the ground and walls reflect, so facades err low. "
    "Roofs are taken as flat, and trees, balconies and hills cast no shade."
)
_YEARLY = "kWh/m² a year"


class SolarSettings(Settings):
    """Panels on the roofs, and windows."""

    panel_cover: float = Field(0.6, ge=0, le=1)
    """The m² of panel for each m² of roof that is sunny enough."""
    least_sun: float = Field(0.7, ge=0, le=1)
    """The share of an open roof's irradiation that is sunny enough."""
    panel_tilt: float = Field(10.0, ge=0, le=45)
    """Degrees, toward the equator. Rows are taken not to shade each other."""
    panel_efficiency: float = Field(0.2, gt=0, le=0.5)
    """The share of the sun's energy that a panel turns into electricity."""
    performance_ratio: float = Field(0.8, gt=0, le=1)
    """What is left of that after heat, dirt, wiring and the inverter."""
    glazing: float = Field(0.2, gt=0, le=1)
    """A home's m² of glass for each m² of its floor, shared equally among its facades."""
    g_value: float = Field(0.5, gt=0, le=1)
    """The share of the sun's energy that passes the glass."""


class RoofEnergy(NamedTuple):
    """For each point of the `Fabric`'s roofs."""

    irradiation: Floats
    panels: Floats
    """m²"""
    electricity: Floats
    """kWh a year"""


def _metric(name: str, label: str, unit: str, meaning: str, is_wanted: bool = True, priority: int = 0) -> Metric:
    return Metric(name, label, unit, f"{meaning} A screening figure.", "max" if is_wanted else "min", priority=priority)


class Solar(Evaluator):
    """A year's irradiation under the shade of every building, from the sun and the sky of the site's weather."""

    schema = SolarSettings
    limits = SCREENING
    inputs = ("weather", "buildings", "elevation")
    needs = (OUTLOOKS, WALLS, FABRIC)
    metrics = (
        _metric("solar_yield", "Yield of panels", "MWh", "A year's electricity from the roofs that are sunny enough."),
        _metric(
            "solar_per_home", "Solar yield a home", "kWh", "A year's electricity from panels, ÷ the homes.", True, 5
        ),
        _metric("roof_irradiation", "Sun on roofs", _YEARLY, "On the level, weighted by area."),
        _metric("facade_irradiation", "Sun on facades", _YEARLY, "The mean over the homes' facades."),
        _metric(
            "summer_gain", "Summer sun through windows", "kWh/m²", "In three months, for each m² of a home.", False
        ),
        _metric(
            "worst_summer_gain", "Hottest quarter's summer sun", "kWh/m²", "The mean of that quarter of homes.", False
        ),
    )
    adds = ("units", "facades", "roofs")
    styles = dict.fromkeys(adds, NOT_DRAWN)

    def __init__(self, site: Site, settings: SolarSettings) -> None:
        if "weather" not in site:
            raise InputError('site.weather is missing. Add an EPW file under [site], such as weather = "city.epw".')
        local, weather, self.settings = LocalSite(site), site["weather"], settings
        self._frame, self._datum = local.frame, local.datum
        north, tilt = np.radians(local.north), np.radians(settings.panel_tilt)
        lean = np.sin(tilt) * (-1 if weather["latitude"][0] >= 0 else 1)
        panel = np.array([lean * np.sin(north), lean * np.cos(north), np.cos(tilt)])
        skies = skies_of(weather, local.north)
        self.tables = sky_tables(skies, panel)
        self._open_roof = float(self.tables.roofs[:, 0, :, -1].mean(1).sum())
        self.assumptions = [SCREENING]
        if skies.unlit > 0.01:
            self.assumptions = [
                *self.assumptions,
                f"{skies.unlit:.0%} of the weather's direct radiation is in hours with no sun, and is left out.",
            ]
        if (stated := weather["global"].sum() / 1000) and abs(self._open_roof / stated - 1) > 0.02:
            self.assumptions = [
                *self.assumptions,
                f"The weather's direct and diffuse radiation, which are used, give {self._open_roof:,.0f} kWh/m² on "
                f"the level, but its global radiation is {stated:,.0f}. Check its time zone and its source.",
            ]

    def roofs(self, plan: Plan) -> RoofEnergy:
        """It is worked out once for a design, however many ask."""
        return plan.remembered(self._roofs)

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no homes has only the metrics of its roofs."""
        roofs, areas, homes = self.roofs(plan), plan[FABRIC].shells.roofs.areas, plan[OUTLOOKS].units
        found: dict[str, float | None] = dict.fromkeys(metric.name for metric in self.metrics)
        if len(areas):
            found["solar_yield"] = roofs.electricity.sum() / 1000
            found["roof_irradiation"] = float(np.average(roofs.irradiation, weights=areas))
        (year, _), gains = plan.remembered(self._facades), self._gains(plan)
        if len(year):
            found |= {"solar_per_home": roofs.electricity.sum() / homes, "facade_irradiation": year.mean()}
            found |= {"summer_gain": gains.mean(), "worst_summer_gain": np.sort(gains)[3 * homes // 4 :].mean()}
        return {name: None if value is None else float(value) for name, value in found.items()}

    def details(self, plan: Plan) -> Details:
        """The irradiation of each facade and of points over the roofs, and each home's summer gain."""
        (year, summer), energy, roofs = plan.remembered(self._facades), self.roofs(plan), plan[FABRIC].shells.roofs
        columns = {"area": roofs.areas, **energy._asdict()}
        return {
            "facades": {"irradiation": year, "summer_irradiation": summer},
            "units": {"irradiation": plan[OUTLOOKS].greatest(year, 0.0), "summer_gain": self._gains(plan)},
            "roofs": Layer(placed(self._frame, self._datum, roofs.points), columns, "Point Z"),
        }

    def warm_up(self) -> None:
        """Measures one facade in the open."""
        outlooks, walls = smallest_scene()
        on_facades(outlooks.stacks, walls, self.tables)

    def _facades(self, plan: Plan) -> Floats:
        return on_facades(plan[OUTLOOKS].stacks, plan[WALLS], self.tables).astype(float).round(1)

    def _gains(self, plan: Plan) -> Floats:
        return plan[OUTLOOKS].mean(plan.remembered(self._facades)[1]) * self.settings.glazing * self.settings.g_value

    def _roofs(self, plan: Plan) -> RoofEnergy:
        roofs, settings = plan[FABRIC].shells.roofs, self.settings
        level, tilted = on_roofs(roofs.points, plan[WALLS], self.tables).astype(float).round(1)
        panels = roofs.areas * settings.panel_cover * (level >= settings.least_sun * self._open_roof - 0.1)
        return RoofEnergy(level, panels, panels * tilted * settings.panel_efficiency * settings.performance_ratio)
