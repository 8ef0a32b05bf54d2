"""Joins a model's stages and a study's evaluators into a pipeline in which each has the layers that it needs."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from townsmith.core.errors import InputError
from townsmith.core.evaluator import Evaluator
from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer
from townsmith.core.plan import ANY_LAYER, LayerKey, Plan, name_of, spec_of
from townsmith.core.site import Site
from townsmith.core.stage import Stage, derived_layers
from townsmith.evaluators.derived import DERIVATIONS


def stages_for(
    own: Sequence[Stage], evaluators: Mapping[str, Evaluator], site: Site | None, declared: Iterable[InputLayer]
) -> list[Stage]:
    """The model's stages, with the site and its declared layers, and any that find arrays for the evaluators.

    Args:
        own: The model's.
        evaluators: In order, each under what a message calls it.
        site: What exists.
        declared: The input layers that the model and the evaluators declare themselves.
    """
    for place, stage in enumerate(own, 1):
        if not isinstance(stage, Stage):
            raise InputError(f"the model's stage {place} is {stage!r:.80}. Give an object of a subclass of Stage.")
        if isinstance(stage.adds, str) or isinstance(stage.needs, str) or not stage.adds:
            raise InputError(f'the stage {type(stage).__name__} must list its layers, as in adds = ["buildings"].')
    stages = _with_the_site(own, site, declared)
    available: dict[str, LayerKey] = {}
    for stage in stages:
        _require(stage.needs, available, f"the stage {type(stage).__name__}", "no stage before it adds")
        available |= {name_of(key): key for key in stage.adds}
    for key, evaluator in evaluators.items():
        if isinstance(evaluator.needs, str):
            raise InputError(f'{key} must list its layers, as in needs = ["{evaluator.needs}"].')
        if isinstance(evaluator.adds, str) or (type(evaluator).details is not Evaluator.details and not evaluator.adds):
            raise InputError(f'{key} must list the layers that its details give, as in adds = ["buildings"].')
        for derivation in (DERIVATIONS.get(name_of(need)) for need in evaluator.needs):
            if derivation is None or derivation.gives.name in available:
                continue
            derived = None if site is None else derivation.stages(site, available.keys())
            if derived is None:
                raise InputError(
                    f"{key} needs {derivation.source}, which this model's plans lack. {_listing(available)} "
                    "Leave it out, with any objective or constraint that names its metrics."
                )
            stages += derived
            available |= {name_of(added): added for stage in derived for added in stage.adds}
        _require(evaluator.needs, available, key, "this model's plans lack")
        available |= {name_of(added): added for added in evaluator.adds}
    return stages


def _with_the_site(own: Sequence[Stage], site: Site | None, declared: Iterable[InputLayer]) -> list[Stage]:
    """Every plan starts with the site's outline and its declared shapes, unless the model draws those itself."""
    if site is None:
        return list(own)
    added, needed = ({name_of(key) for stage in own for key in getattr(stage, part)} for part in ("adds", "needs"))
    given = {} if added & {"site", ANY_LAYER} else {"site": Layer([site.boundary], {"north": site.north})}
    for layer in declared:
        if layer.geometry != "raster" and (layer.name in needed or layer.name not in added):
            given[layer.name] = site[layer.name]
    return [*derived_layers((), {name: partial(_copy_of, layer) for name, layer in given.items()}), *own]


def _copy_of(layer: Layer, plan: Plan) -> Layer:
    """Each design has its own, so that code which changes one in place cannot affect the next."""
    return layer.where(np.arange(len(layer)))


def _require(needs: Iterable[LayerKey], available: Mapping[str, LayerKey], who: str, why: str) -> None:
    for name in map(name_of, needs):
        if name not in (*available, ANY_LAYER) and ANY_LAYER not in available:
            raise InputError(f'{who} needs the layer "{name}", which {why}. {_listing(available)}')


def _listing(available: Mapping[str, LayerKey]) -> str:
    shapes = [name for name, key in available.items() if spec_of(key).holds is Layer]
    return f"There are: {', '.join(shapes)}." if shapes else "There are no layers of shapes."
