"""A user's class as a model. docs/your-own-code.md says what it must provide."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import PydanticUserError, create_model

from townsmith.core.cppn import CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.protocols import Space
from townsmith.core.ranges import RangeSpace
from townsmith.core.running import describe
from townsmith.core.settings import Settings
from townsmith.models.model import Model, Prepared
from townsmith.models.site import Site


class SeedOnly:
    """The space of a model that has no genome: its candidates differ by seed alone."""

    def random(self, rng: np.random.Generator) -> None:
        return None

    def encode(self, genome: None) -> str:
        return "null"

    def decode(self, text: str) -> None:
        return None


@dataclass(frozen=True, eq=False)
class OwnProblem:
    """The user's object, with the optional parts of `Problem` filled in."""

    own: Any
    space: Space
    metrics: Sequence[str] | None

    def warm_up(self) -> None:
        if hasattr(self.own, "warm_up"):
            self.own.warm_up()

    def develop(self, genome: Any, seed: int) -> Any:
        return self.own.develop(genome, seed)

    def measure(self, design: Any) -> Mapping[str, float | None]:
        measured = self.own.measure(design)
        return measured if isinstance(measured, Mapping) else {"fitness": measured}


def own_model(name: str, factory: Callable[..., Any]) -> Model:
    """The factory's parameters are the keys of `[model]`, except `site`, which is given the boundary."""
    try:
        parameters = inspect.signature(factory, eval_str=True).parameters
        fields: dict[str, Any] = {
            key: (Any if p.annotation is p.empty else p.annotation, ... if p.default is p.empty else p.default)
            for key, p in parameters.items()
            if key != "site" and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        fields["kind"] = (str, name)
        settings = create_model("OwnSettings", __base__=Settings, **fields)
    except (NameError, TypeError, ValueError, PydanticUserError) as error:
        raise InputError(
            f'model.kind "{name}" has parameters that a study cannot set: {describe(error)}. '
            "Give them plain types: numbers, text, lists and dicts."
        ) from error
    needs_site = "site" in parameters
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
    with suppress(TypeError, ValueError):
        bounds = {str(key): (float(low), float(high)) for key, (low, high) in space.items()}
        if all(-np.inf < low < high < np.inf for low, high in bounds.values()):
            return RangeSpace(bounds)
    raise InputError(f'model.kind "{name}" has a space that is not ranges. Write it like {{"width": (10, 40)}}.')


def _draw(name: str, own: Any, design: Any, only: str | None = None) -> Any:
    from townsmith.study.plain_layers import drawing_of

    try:
        return drawing_of(own.layers(design))
    except Exception as error:
        raise InputError(
            f'model.kind "{name}" could not draw a design: {describe(error)}. Its layers(design) should return the '
            'like of {"site": {"geometry": [shape]}}.'
        ) from error
