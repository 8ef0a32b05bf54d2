"""A user's class as a model. docs/your-own-code.md says what it must provide."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError, about
from townsmith.core.parameters import Choice, MixedSpace, Parameter, Real
from townsmith.core.protocols import SeedOnly, Space
from townsmith.core.ranges import RangeSpace
from townsmith.core.running import describe
from townsmith.core.settings import Settings
from townsmith.models.model import Model, Prepared
from townsmith.models.site import Site
from townsmith.study.own_settings import settings_of


@dataclass(frozen=True, eq=False)
class OwnProblem:
    """The user's object, with the optional parts of `Problem` filled in."""

    own: Any
    space: Space
    metrics: Sequence[str] | None

    def warm_up(self) -> None:
        if isinstance(self.space, CppnSpace):
            # Compiling would otherwise count against the first design's timeout.
            self.space.random(np.random.default_rng(0)).sample(np.zeros((1, self.space.inputs)))
        if hasattr(self.own, "warm_up"):
            self.own.warm_up()

    def develop(self, genome: Any, seed: int) -> Any:
        return self.own.develop(self.space.named(genome) if isinstance(self.space, MixedSpace) else genome, seed)

    def measure(self, design: Any) -> Mapping[str, float | None]:
        measured = self.own.measure(design)
        return measured if isinstance(measured, Mapping) else {"fitness": measured}


def own_model(name: str, factory: Callable[..., Any]) -> Model:
    """The factory's parameters are the keys of `[model]`, except `site`, which is given the boundary."""
    settings, wanted = settings_of("model.kind", name, factory, ["site"])
    needs_site = bool(wanted)
    optimiser = {CppnSpace: "neat", dict: "ga"}.get(type(getattr(factory, "space", None)), "random")
    return Model(settings, partial(_prepare, name, factory, needs_site), optimiser, needs_site)


def _prepare(name: str, factory: Callable[..., Any], needs_site: bool, site: Site, settings: Settings) -> Prepared:
    arguments = {key: value for key, value in settings if key != "kind"}
    try:
        own = factory(**arguments, **({"site": site.boundary} if needs_site else {}))
    except Exception as error:
        raise InputError(
            f'model.kind "{name}" could not be set up: {describe(error)}. Check it and its settings.'
        ) from error
    for method in ("develop", "measure"):
        if not callable(getattr(own, method, None)):
            raise InputError(
                f'model.kind "{name}" has no {method} method. It needs develop(genome, seed) and measure(design).'
            )
    space = getattr(own, "space", None) or SeedOnly()
    problem = OwnProblem(own, _ranges(name, space) if isinstance(space, dict) else space, getattr(own, "metrics", None))
    return Prepared(problem, settings, partial(_draw, name, own) if hasattr(own, "layers") else None)


def _ranges(name: str, space: dict[str, Any]) -> RangeSpace:
    with about(f'model.kind "{name}"'):
        parameters = {str(key): _parameter(str(key), given) for key, given in space.items()}
    mixed = MixedSpace.with_parameters(parameters)
    are_pairs = all(isinstance(own, Real) and own is not space.get(key) for key, own in parameters.items())
    return RangeSpace(mixed.bounds) if are_pairs else mixed


def _parameter(key: str, given: Any) -> Parameter:
    if isinstance(given, Parameter):
        return given
    with suppress(TypeError, ValueError, InputError):
        low, high = given
        return Real(float(low), float(high))
    if isinstance(given, list | tuple) and any(isinstance(option, str) for option in given):
        return Choice(given)
    raise InputError(
        f"its space is not ranges: {key} is {given!r:.80}. "
        "Write it like (10, 40), or with townsmith.Integer, Choice or Real."
    )


def _draw(name: str, own: Any, design: Any, only: str | None = None) -> Any:
    from townsmith.study.plain_layers import drawing_of

    try:
        return drawing_of(own.layers(design))
    except Exception as error:
        raise InputError(
            f'model.kind "{name}" could not draw a design: {describe(error)}. Its layers(design) should return the '
            'like of {"site": {"geometry": [shape]}}.'
        ) from error
