"""The model's own evaluators. `straightness` runs between the two."""

import shapely

from townsmith.core.evaluator import Evaluator
from townsmith.core.metrics import SHARE, Metric, fitness_metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.models.streets.stages import DESIGN


class DwellingCount(Evaluator):
    """How many lots the streets serve."""

    needs = (DESIGN,)
    metrics = (Metric("dwellings", "Dwellings", "", "One on each lot that meets the rules.", "max", priority=3),)

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """A design may have none."""
        return {"dwellings": len(plan[DESIGN].dwellings)}


class LayoutFigures(Evaluator):
    """Sun and Taplin's fitness, and the figures that a planner would ask for."""

    needs = (DESIGN,)
    metrics = (
        fitness_metric("The number of dwellings × the directness of the routes between them."),
        Metric("street_per_dwelling", "Street for each dwelling", "m", "Of centre line.", "min", priority=1),
        Metric("junctions", "Junctions", "", "Where three streets or more meet.", priority=1),
        Metric("cul_de_sacs", "Culs-de-sac", "", "Runs from a dead end to a junction.", priority=1),
        Metric("mean_lot_area", "Average lot", "m²", "Of those that have a dwelling.", priority=1),
        Metric("lot_area_spread", "Lot area spread", "", "The standard deviation of lot areas ÷ their mean.", "min"),
        Metric("open_share", "Land left open", SHARE, "Neither lot nor carriageway.", priority=1),
        Metric("cycles", "Cycles", "", "For which it grew."),
    )

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """Those of lots are None for a design that has no dwellings."""
        design, dwellings = plan[DESIGN], metrics["dwellings"]
        areas, length = shapely.area(design.lots), design.network.lengths.sum()
        open_land = max(0.0, design.land.area - design.carriageway.area - float(areas.sum()))
        return {
            "fitness": dwellings * metrics["straightness"],
            "street_per_dwelling": float(length / dwellings) if dwellings else None,
            "junctions": int((design.network.degrees >= 3).sum()),
            "cul_de_sacs": int(design.cul_de_sac.max() + 1),
            "mean_lot_area": float(areas.mean()) if dwellings else None,
            "lot_area_spread": float(areas.std() / areas.mean()) if dwellings else None,
            "open_share": round(open_land / design.land.area, 6),
            "cycles": len(design.curve) or None,
        }
