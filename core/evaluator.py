"""An evaluator: measures any plan that has the layers that it needs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer
from townsmith.core.metrics import Metric
from townsmith.core.plan import LayerKey, Plan
from townsmith.core.presentation import Schedule
from townsmith.core.protocols import Measured, MetricValues
from townsmith.core.settings import Settings
from townsmith.core.style import Styles

if TYPE_CHECKING:
    from townsmith.core.site import Site

Details = Mapping[str, Layer | Mapping[str, object] | Schedule]
"""By the layer's name: a new layer, more columns for one of the plan's, or more sheets for its schedule."""


class Evaluator(ABC):
    """A measure of designs. It is prepared once for a site, and knows nothing of which model drew a plan.

    >>> class Tallest(townsmith.Evaluator):
    ...     needs = ["buildings"]
    ...     metrics = [townsmith.Metric("tallest", "Tallest building", "m", "To its roof.", "min")]
    ...
    ...     def measure(self, plan, metrics):
    ...         return {"tallest": plan["buildings"]["top"].max()}

    It is sent to each worker once, with whatever it has kept of the site.

    Args:
        site: What exists.
        settings: Its table under `[measures]`, checked against `schema`.
    """

    schema: ClassVar[type[Settings]] = Settings
    """The keys of its table under `[measures]`."""
    inputs: ClassVar[Sequence[str | InputLayer]] = ()
    """The layers of the site that it reads: the names of standard ones, and any of its own."""
    needs: Sequence[LayerKey] = ()
    """The layers of the plan that `measure` reads. It is given no others."""
    metrics: Sequence[Metric] | None = ()
    """On the class, all that it can give, by which a study finds it. `__init__` may narrow them to suit the site.
    With None, they are whatever the first generation's designs give."""
    adds: Sequence[LayerKey] = ()
    """The layers that `details` gives, or gives columns for."""
    styles: Styles = MappingProxyType({})
    """Of the layers that it adds."""
    facts: Sequence[str] = ()
    """What it found on the site, for `check`."""
    assumptions: Sequence[str] = ()
    """What it has defaulted or left out, for `check`."""

    def __init__(self, site: "Site | None" = None, settings: Any = None) -> None:
        self.settings = settings

    @classmethod
    def gives(cls, metric: str) -> bool:
        """Whether a study that names this metric should run it."""
        return any(own.name == metric for own in cls.metrics or ())

    @abstractmethod
    def measure(self, plan: Plan, metrics: MetricValues) -> Measured:
        """Its metrics by name, or an `Evaluation` if the design may also break a rule. None is "does not apply".

        Args:
            plan: The design.
            metrics: Those that the evaluators before it have given. Giving `fitness` again replaces it.
        """

    def details(self, plan: Plan) -> Details:
        """A value for each home, facade or other part, for exports and the report. A search does not ask for them."""
        return {}

    def warm_up(self) -> None:  # noqa: B027
        """Compile or load whatever the first design would otherwise wait for. It runs once on each worker."""
