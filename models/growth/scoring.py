"""The model's own evaluator: a city's last year and, in a calibration, how well it matches a real map."""

from townsmith.core.evaluator import Evaluator
from townsmith.core.metrics import Metric, fitness_metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import MetricValues
from townsmith.models.growth.map_metrics import ObservedChange, cluster_sizes, cluster_summary, power_law_exponent
from townsmith.models.growth.stages import HISTORY

_TOTALS = (
    Metric("population", "Residents", "", "All who live in the city.", priority=3),
    Metric("jobs", "Jobs", "", "At all of its workplaces.", priority=2),
    Metric("energy_tj", "Energy a year", "TJ", "By the paper's figure for each use.", "min", priority=1),
    Metric("co2_t", "CO₂ a year", "t", "By the paper's figure for each use.", "min", priority=2),
    Metric("built_ha", "Built land", "ha", "All the cells that are built on.", priority=2),
)
_CLUSTERS = (
    Metric("clusters", "Clusters", "", "Patches of built cells of one use."),
    Metric("clustered_cells", "Clustered cells", "", "The cells in all of them."),
    Metric("largest_cluster", "Largest cluster", "", "Its cells."),
    Metric("cluster_exponent", "Cluster exponent", "", "Of the power law that best fits their sizes."),
)
_AGREEMENT = (
    Metric(
        "figure_of_merit",
        "Figure of merit, as fitted",
        "",
        "Hits ÷ (hits + misses + false alarms), in the fitted years.",
        "max",
        priority=4,
    ),
    Metric("hits", "Hits", "", "Cells newly built both in the simulation and in reality.", "max"),
    Metric("misses", "Misses", "", "Cells newly built only in reality.", "min"),
    Metric("false_alarms", "False alarms", "", "Cells newly built only in the simulation.", "min"),
)
HEADLINES = tuple(metric.name for metric in _TOTALS)


class CityFigures(Evaluator):
    """`observed` is the change that a calibration should match."""

    needs = (HISTORY,)

    def __init__(self, observed: ObservedChange | None) -> None:
        self._observed = observed
        if observed is None:
            self.metrics = (fitness_metric("Residents for each tonne of CO₂ a year."), *_TOTALS, *_CLUSTERS)
        else:
            fitness = fitness_metric("The figure of merit, lowered by any error in the amount built.")
            self.metrics = (fitness, *_AGREEMENT, *_TOTALS, *_CLUSTERS)

    def measure(self, plan: Plan, metrics: MetricValues) -> MetricValues:
        """Of the last year."""
        history = plan[HISTORY]
        last, sizes = {name: float(history.years[name][-1]) for name in HEADLINES}, cluster_sizes(history.maps[-1])
        found = {**last, **cluster_summary(sizes), "cluster_exponent": power_law_exponent(sizes)}
        if self._observed is None:
            return {"fitness": last["population"] / max(last["co2_t"], 1.0), **found}
        score = self._observed.score(self._observed.built_in(history.maps[-1]))
        # The figure of merit alone would reward building too much.
        fewer, more = sorted((score.hits + score.misses, score.hits + score.false_alarms))
        return {"fitness": score.figure_of_merit * fewer / max(more, 1), **score._asdict(), **found}
