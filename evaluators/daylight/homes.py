"""The `daylight` evaluator: the sky and the sun that each dwelling has on its best facade."""

from typing import NamedTuple

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.site import LocalSite, Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.daylight.skylight import vertical_sky_components
from townsmith.evaluators.daylight.sun import SunSettings, day_of_suns, sun_hours
from townsmith.evaluators.dwellings import mean_and_worst_quarter
from townsmith.evaluators.plan_layers import OUTLOOKS, WALLS, smallest_scene

GOOD_VSC = 27.0
"""Percent, by BRE's guide."""
SCREENING = "Daylight and sun are screening figures at the middle of facades, not an assessment of rooms."
NO_SUN = "The sun stays below min_sun_altitude all that day."

_SUN_LEVELS = {"share_sun_90min": 1.5, "share_sun_3h": 3.0, "share_sun_4h": 4.0}
"""Hours: EN 17037's minimum, medium and high."""
_MOST_VSC, _MOST_HOURS = 64, 32
"""Powers of two, which bring values within 0 to 1 without rounding them."""

_SKY_METRICS = (
    Metric(
        "share_vsc_27",
        "Dwellings with good daylight (VSC ≥ 27%)",
        SHARE,
        "Dwellings whose best facade has a Vertical Sky Component of at least 27%.",
        "max",
        priority=4,
    ),
    Metric("mean_vsc", "Average dwelling's VSC", "% of sky", "Of each dwelling's best facade. 39.6 is open.", "max"),
    Metric("worst_vsc", "Worst quarter's VSC", "% of sky", "The mean of the darkest quarter of dwellings.", "max"),
)
_SUN_METRICS = (
    *(
        Metric(
            name,
            f"Dwellings with {hours:g} hours of sun",
            SHARE,
            f"Dwellings whose sunniest facade has at least {hours:g} hours on the day assessed.",
            "max",
            priority=int(hours < 2),
        )
        for name, hours in _SUN_LEVELS.items()
    ),
    Metric("mean_sun_hours", "Average dwelling's sun", "h", "On its sunniest facade, on the day assessed.", "max"),
)


class Light(NamedTuple):
    """By facade."""

    vsc: Floats
    sun_hours: Floats | None


def facade_vsc(plan: Plan) -> Floats:
    """For `Plan.remembered`, so that evaluators share it."""
    return vertical_sky_components(plan[OUTLOOKS].stacks, plan[WALLS])


class Daylight(Evaluator):
    """The Vertical Sky Component of each dwelling and, where the site has a latitude, its hours of sun."""

    schema = SunSettings
    inputs = ("buildings", "elevation")
    needs = (OUTLOOKS, WALLS)
    metrics: tuple[Metric, ...] = (*_SKY_METRICS, *_SUN_METRICS)
    adds = ("units", "facades")
    styles = dict.fromkeys(adds, NOT_DRAWN)

    def __init__(self, site: Site, settings: SunSettings) -> None:
        self._day, self.assumptions = None, [SCREENING]
        if site.latitude is None:
            self.metrics = _SKY_METRICS
            self.assumptions.append("Hours of sun are left out of daylight. Set site.latitude to include them.")
            return
        self._day = day_of_suns(site.latitude, settings.sun_date, settings.min_sun_altitude, LocalSite(site).north)
        if not len(self._day.suns):
            self.assumptions.append(NO_SUN)

    def light(self, plan: Plan) -> Light:
        """It is worked out once for a design, however many ask."""
        return plan.remembered(self._light)

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no dwellings has none of the metrics."""
        outlooks = plan[OUTLOOKS]
        if not outlooks.units:
            return dict.fromkeys(metric.name for metric in self.metrics)
        light = self.light(plan)
        best = outlooks.best(light.vsc)
        mean, worst = mean_and_worst_quarter(best / _MOST_VSC)
        found = {"share_vsc_27": float((best >= GOOD_VSC).mean())}
        found |= {"mean_vsc": _MOST_VSC * mean, "worst_vsc": _MOST_VSC * worst}
        if light.sun_hours is not None:
            best = outlooks.best(light.sun_hours)
            found |= {name: float((best >= hours).mean()) for name, hours in _SUN_LEVELS.items()}
            found["mean_sun_hours"] = _MOST_HOURS * mean_and_worst_quarter(best / _MOST_HOURS)[0]
        return found

    def details(self, plan: Plan) -> Details:
        """`vsc` and `sun_hours`, for each facade and each dwelling."""
        light = self.light(plan)._asdict()
        facades = {name: values.astype(float) for name, values in light.items() if values is not None}
        units = {name: plan[OUTLOOKS].best(values).astype(float) for name, values in facades.items()}
        return {"units": units, "facades": facades}

    def warm_up(self) -> None:
        """Measures one dwelling in the open."""
        self.measure(Plan(dict(zip(self.needs, smallest_scene(), strict=True))), {})

    def _light(self, plan: Plan) -> Light:
        stacks, walls = plan[OUTLOOKS].stacks, plan[WALLS]
        hours = None if self._day is None else sun_hours(stacks, walls, self._day)
        return Light(plan.remembered(facade_vsc), hours)
