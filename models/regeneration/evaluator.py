"""The model's own evaluator: the paper's fitness, and walks weighted by each service's importance."""

from townsmith.core.evaluator import Evaluator
from townsmith.core.metrics import Metric, fitness_metric
from townsmith.core.plan import Plan
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.core.site import SERVICE_KINDS
from townsmith.evaluators.access.evaluators import WALK_METRICS, walk_metrics_for
from townsmith.models.regeneration.scoring import METRICS, score
from townsmith.models.regeneration.stages import DESIGN


class WeightedWalks(Evaluator):
    """It gives the metrics of `walks`, from the same pass over the homes that equation 7 needs."""

    needs = (DESIGN,)
    metrics = (
        fitness_metric("The measure that model.objective names, negated if it is a walk."),
        Metric(
            "log_f", "The paper's fitness, as a logarithm", "", "Equation 7 of Yusuf and others.", "max", priority=1
        ),
        *WALK_METRICS,
        Metric("deprived_walk", "Walk for the most deprived", "m", "Weighted by each lot's need.", "min", priority=2),
        Metric("neighbour_walk", "Walk from the areas around", "m", "Weighted by each area's need.", "min", priority=2),
        *(metric for use in SERVICE_KINDS for metric in walk_metrics_for(use)),
    )

    def __init__(self, objective: str) -> None:
        self._objective = "log_f" if objective == "paper" else objective

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """With any rules of placing that the design breaks."""
        design = plan[DESIGN]
        figures = score(design.owner, design.entrance, design.setup.estate.walks, design.setup.weights).tolist()
        found = {name: value if value == value else None for name, value in zip(METRICS, figures, strict=True)}
        fitness = figures[METRICS.index(self._objective)] * (-1 if "walk" in self._objective else 1)
        return Evaluation({"fitness": fitness, **found}, design.unmet)
