"""The short ways to bring your own code, as a `Model` and an `Evaluator`.

A model may be a plain class with `develop` and `measure`, and an evaluator a plain function of layers and metrics.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from townsmith.core.arrays import Column
from townsmith.core.context import with_context
from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError, about
from townsmith.core.evaluator import Evaluator
from townsmith.core.failures import describe
from townsmith.core.layers import Layer, Raster, Table
from townsmith.core.metrics import Metric
from townsmith.core.parameters import MixedSpace, Real
from townsmith.core.pipeline import parameters_in
from townsmith.core.plan import ANY_LAYER, MAPS, Layers, LayerSpec, Plan, specs_in
from townsmith.core.protocols import Measured, MetricValues, Space
from townsmith.core.ranges import RangeSpace
from townsmith.core.settings import Settings
from townsmith.core.site import Site
from townsmith.core.stage import Stage
from townsmith.models.model import Model, StudyContext, StudyTable
from townsmith.study.own_settings import settings_of

_DESIGN = LayerSpec("own design", object)


class PlainModel(Model):
    """The factory's parameters are the keys of `[model]`, except `site`, which is given the boundary."""

    name: ClassVar[str]
    factory: ClassVar[Callable[..., Any]]

    def __init__(self, site: Site, settings: Settings, study: StudyContext) -> None:
        name, arguments = self.name, {key: value for key, value in settings if key != "kind"}
        own = type(self).factory(**arguments, **({"site": site.boundary} if self.inputs else {}))
        for method in ("develop", "measure"):
            if not callable(getattr(own, method, None)):
                raise InputError(
                    f'model.kind "{name}" has no {method} method. It needs develop(genome, seed) and measure(design).'
                )
        space = getattr(own, "space", None) or None
        with about(f'model.kind "{name}"'):
            develop = _Develop(own, _ranges(space) if isinstance(space, dict) else space)
        self.stages = [develop, _Draw(name, own)] if hasattr(own, "layers") else [develop]
        self.evaluators = [_Measure(own)]

    @classmethod
    def default_search(cls, site_keys: Collection[str], table: StudyTable) -> dict[str, Any]:
        """By the `space` of its class."""
        return {"kind": {CppnSpace: "neat", dict: "ga"}.get(type(getattr(cls.factory, "space", None)), "random")}


def plain_model(name: str, factory: Callable[..., Any]) -> type[Model]:
    """The model that a study names as `module:object`, where that is not a `Model` already."""
    schema, wanted = settings_of("model.kind", name, factory, ["site"])
    inputs = ("boundary",) if wanted else ()
    members = {"name": name, "factory": staticmethod(factory), "schema": schema, "inputs": inputs}
    return type(PlainModel.__name__, (PlainModel,), members)


def _ranges(space: dict[str, object]) -> RangeSpace:
    parameters = parameters_in(space)
    mixed = MixedSpace.with_parameters(parameters)
    are_pairs = all(isinstance(own, Real) and own is not space.get(key) for key, own in parameters.items())
    return RangeSpace(mixed.bounds) if are_pairs else mixed


@dataclass(eq=False)
class _Develop(Stage):
    own: Any
    genes: Space | None

    adds = (_DESIGN,)

    def develop(self, plan: Plan, genes: Any, seed: int) -> Layers:
        return {
            _DESIGN: self.own.develop(self.genes.named(genes) if isinstance(self.genes, MixedSpace) else genes, seed)
        }

    def warm_up(self) -> None:
        if hasattr(self.own, "warm_up"):
            self.own.warm_up()


@dataclass(eq=False)
class _Draw(Stage):
    name: str
    own: Any

    needs, adds = (_DESIGN,), (ANY_LAYER,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        from townsmith.core.exportable import exportable

        try:
            if not isinstance(tables := self.own.layers(plan[_DESIGN]), Mapping):
                raise ValueError(f"it returned {tables!r:.60}")
            layers = {str(name): exportable(str(name), table) for name, table in tables.items()}
            if not any(map(len, layers.values())):
                raise ValueError("it has no shapes")
        except Exception as error:
            raise InputError(
                f'model.kind "{self.name}" could not draw a design: {describe(error)}. Its layers(design) should '
                'return the like of {"site": {"geometry": [shape]}}.'
            ) from error
        return layers


class _Measure(Evaluator):
    needs = (_DESIGN,)

    def __init__(self, own: Any) -> None:
        self._own, listed = own, getattr(own, "metrics", None)
        if not isinstance(listed, Iterable):
            self.metrics = None
        else:
            self.metrics = [each if isinstance(each, Metric) else Metric(str(each)) for each in ("fitness", *listed)]

    def measure(self, plan: Plan, metrics: MetricValues) -> Measured:
        return self._own.measure(plan[_DESIGN])


class PlainEvaluator(Evaluator):
    """`function(layers, metrics)` returns numbers to add or replace, or one number to be the fitness."""

    needs, metrics = (ANY_LAYER,), None

    def __init__(self, function: Callable[..., Measured]) -> None:
        self._function = function

    def measure(self, plan: Plan, metrics: MetricValues) -> Measured:
        """Whatever the function returns."""
        return self._function(PlainLayers(plan), metrics)


class PlainLayers(Mapping[str, dict[str, Column]]):
    """A plan's exported layers, each as a dict of columns with its shapes under `geometry`, built when it is read."""

    def __init__(self, plan: Plan) -> None:
        self._plan = with_context(plan)

    def __getitem__(self, name: str) -> dict[str, Column]:
        held = self._plan[LayerSpec(name, object)] if name in self._plan else None
        if isinstance(held, Layer):
            return {"geometry": held.shapes, **held.columns}
        if isinstance(held, Table):
            return dict(held.columns)
        if isinstance(held, Raster) and held.bands:
            return {"band": np.array(held.bands), "values": held.values}
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        exported = (spec for spec in specs_in(self._plan) if spec.holds in (Layer, Table) or spec == MAPS)
        return (spec.name for spec in exported if spec.name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)
