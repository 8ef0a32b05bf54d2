"""A stage: one step in developing a genome into a plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from townsmith.core.plan import LayerKey, Layers, Plan
from townsmith.core.protocols import Space


class Stage(ABC):
    """A step of development. A model is a list of these, each of which adds layers to the plan.

    >>> class Towers(townsmith.Stage):
    ...     needs, adds = ["plots"], ["buildings"]
    ...     genes = {"storeys": townsmith.Integer(2, 12)}
    ...
    ...     def develop(self, plan, genes, seed):
    ...         return {"buildings": townsmith.Layer(plan["plots"].shapes, {"top": 3 * genes["storeys"]})}

    A stage runs only if something reads a layer that it adds. Only the stages that a study's evaluators need go to
    the workers, so one that merely draws costs a search nothing.
    """

    needs: Sequence[LayerKey] = ()
    """The layers that it reads, which earlier stages add. It is given no others."""
    adds: Sequence[LayerKey] = ()
    """The layers that it returns. They replace any earlier ones of the same names."""
    genes: Mapping[str, object] | Space | None = None
    """What the search may vary: ranges or parameters by name, or a whole space such as a `CppnSpace`."""

    @abstractmethod
    def develop(self, plan: Plan, genes: Any, seed: int) -> Layers:
        """The layers that it adds, by name. They must depend on these arguments alone.

        Args:
            plan: What the earlier stages have made.
            genes: A dict of its own genes' values, the genome of its space, or None if it has neither.
            seed: The design's, for any chance.
        """

    def warm_up(self) -> None:  # noqa: B027
        """Compile or load whatever the first design would otherwise wait for. It runs once on each worker."""


class _Derived(Stage):
    def __init__(self, needs: Sequence[LayerKey], key: LayerKey, build: Callable[[Plan], object]) -> None:
        self.needs, self.adds, self.build = needs, (key,), build

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        return {self.adds[0]: self.build(plan)}


class MoreColumns(Stage):
    """Gives a layer further columns for its exports. A search goes without them, unless it reads the whole plan."""

    def __init__(self, layer: str, needs: Sequence[LayerKey], columns: Callable[[Plan], Mapping[str, object]]) -> None:
        self.needs, self.adds, self._layer, self._columns = (layer, *needs), (layer,), layer, columns

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """The same rows, in the same order."""
        return {self._layer: plan[self._layer].with_columns(self._columns(plan))}


def derived_layers(needs: Sequence[LayerKey], builders: Mapping[Any, Callable[[Plan], object]]) -> list[Stage]:
    """A stage for each layer that is only another form of what the plan holds, such as the shapes of its arrays."""
    return [_Derived(needs, key, build) for key, build in builders.items()]
