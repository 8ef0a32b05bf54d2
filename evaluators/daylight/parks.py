"""The `park_sun` evaluator: the sun on the site's fixed parks and on the design's own."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.evaluator import Details, Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import SHARE, Metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.core.site import LocalSite, Site
from townsmith.core.style import NOT_DRAWN
from townsmith.evaluators.daylight.homes import NO_SUN
from townsmith.evaluators.daylight.sun import SunSettings, day_of_suns, ground_sun_hours
from townsmith.evaluators.plan_layers import PARK_POINTS, WALLS, placed, points_over, smallest_scene

PARK_HOURS = 2.0
"""That half of a park should have, by BRE's guide."""


class ParkSun(Evaluator):
    """Hours of sun at points every few metres. Without a latitude it gives no metrics."""

    schema = SunSettings
    inputs = ("buildings", "parks", "elevation")
    needs = (WALLS, PARK_POINTS)
    metrics: tuple[Metric, ...] = (
        Metric(
            "park_sun_share",
            "Park with 2 hours of sun",
            SHARE,
            "The area of parks that has at least two hours on the day assessed.",
            "max",
            priority=1,
        ),
        Metric("park_sun_hours", "Average sun on parks", "h", "On the day assessed, weighted by area.", "max"),
    )
    adds = ("park_sun",)
    styles = {"park_sun": NOT_DRAWN}  # noqa: RUF012

    def __init__(self, site: Site, settings: SunSettings) -> None:
        local, self._day = LocalSite(site), None
        self._frame, self._datum, self._fixed = local.frame, local.datum, points_over(local, local.shapes("parks"))
        if site.latitude is None:
            self.metrics, self.assumptions = (), ["Sun on parks is left out. Set site.latitude to include it."]
            return
        self._day = day_of_suns(site.latitude, settings.sun_date, settings.min_sun_altitude, local.north)
        self.assumptions = [] if len(self._day.suns) else [NO_SUN]

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A plan with no park has neither metric."""
        if (hours := plan.remembered(self._hours)) is None:
            return {}
        areas = np.concatenate([self._fixed.areas, plan[PARK_POINTS].areas])
        share, mean = (float(np.average(values, weights=areas)) for values in (hours >= PARK_HOURS, hours))
        return {"park_sun_share": share, "park_sun_hours": mean}

    def details(self, plan: Plan) -> Details:
        """The points, each with its `sun_hours`."""
        shapes, hours = placed(self._frame, self._datum, self._points(plan)), plan.remembered(self._hours)
        return {"park_sun": Layer(shapes, {"sun_hours": np.nan if hours is None else hours}, "Point Z")}

    def warm_up(self) -> None:
        """Measures one point in the open."""
        if self._day is not None:
            ground_sun_hours(np.zeros((1, 3)), smallest_scene()[1], self._day)

    def _points(self, plan: Plan) -> Floats:
        return np.concatenate([self._fixed.points, plan[PARK_POINTS].points])

    def _hours(self, plan: Plan) -> Floats | None:
        points = self._points(plan)
        return ground_sun_hours(points, plan[WALLS], self._day) if self._day and len(points) else None
