"""The model's own evaluators. `straightness` runs after the first."""

from collections.abc import Sequence

import shapely

from townsmith.core.evaluator import Evaluator
from townsmith.core.metrics import SHARE, Metric, fitness_metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.models.streets.large_uses import left_out
from townsmith.models.streets.settings import LargeUse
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

    def __init__(self, uses: Sequence[LargeUse] = ()) -> None:
        self._uses = uses

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """Those of lots are None for a design that has no dwellings. One that lacks a large use is infeasible."""
        design, dwellings = plan[DESIGN], metrics["dwellings"]
        areas, length = shapely.area(design.lots), design.network.lengths.sum()
        open_land = max(0.0, design.land.area - design.carriageway.area - float(areas.sum()))
        figures: MetricValues = {
            "fitness": dwellings * metrics["straightness"],
            "street_per_dwelling": float(length / dwellings) if dwellings else None,
            "junctions": int((design.network.degrees >= 3).sum()),
            "cul_de_sacs": int(design.cul_de_sac.max() + 1),
            "mean_lot_area": float(areas.mean()) if dwellings else None,
            "lot_area_spread": float(areas.std() / areas.mean()) if dwellings else None,
            "open_share": round(open_land / design.land.area, 6),
            "cycles": len(design.curve) or None,
        }
        missing = [
            f'There is no room beside a street for "{name}". Lower its area in model.uses, or let more streets grow '
            "first: raise model.cycles or lower model.street_cost"
            for name in left_out(self._uses, design.uses)
        ]
        if design.uses and not dwellings:
            missing.append("model.uses leave no room for a dwelling. Lower their areas")
        return Evaluation(figures, missing)


class Density(Evaluator):
    """Dwellings a hectare, and whether they reach any target."""

    needs = (DESIGN,)
    metrics = (Metric("density", "Dwellings a hectare", "", "Of the site without its obstacles.", priority=2),)

    def __init__(self, target: float | None, dwellings: int | None) -> None:
        self._target, self._dwellings = target, dwellings

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """A design that is short of the target by more than a hundredth is infeasible."""
        density, count = plan[DESIGN].density, len(plan[DESIGN].dwellings)
        if self._dwellings is None or count >= 0.99 * self._dwellings:
            return Evaluation({"density": density})
        short = (
            f"model.density is {self._target:g} dwellings a hectare, but only {density:.1f} fit. "
            "Lower it, or lower model.lot_area or model.green_share"
        )
        return Evaluation({"density": density}, [short])
