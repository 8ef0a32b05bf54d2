"""The short way from a site in memory to a model's plans, and from a plan to plain tables."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.context import with_context
from townsmith.core.layers import Layer
from townsmith.core.pipeline import Pipeline, space_of
from townsmith.core.plan import specs_in
from townsmith.core.protocols import SeedOnly
from townsmith.core.site import Site
from townsmith.core.stage import derived_layers
from townsmith.models.model import Model
from townsmith.study.assembly import stages_for
from townsmith.study.context import StudyFiles
from townsmith.study.measures import Measures, choose_evaluators, load_measures
from townsmith.study.plain_code import PlainLayers
from townsmith.study.plugins import Plugins

NO_GENOME = np.empty(0)
"""That of a model none of whose settings is a range."""


def site_of(boundary, latitude=None, **layers):
    """A site in local metres. Each layer is a `Layer`, a list of shapes, or an array (n, 2) of points."""

    def as_layer(given):
        if isinstance(given, Layer):
            return given
        return Layer(shapely.points(given) if np.ndim(given) == 2 else given)

    return Site(boundary, {name: as_layer(given) for name, given in layers.items() if len(given)}, latitude)


class FittedModel(NamedTuple):
    """The parts of a `PreparedStudy` that need no study file. What takes one of these takes either."""

    model: Model
    pipeline: Pipeline
    problem: Pipeline

    @property
    def baseline_plan(self):
        """Of a model that has a baseline."""
        return self.pipeline.complete(self.model.baseline.layers())


def fitted(kind, site, **settings):
    """A class of model on a site, with its own evaluators alone. `settings` are the keys of `[model]`."""
    model = kind(site, kind.schema(**settings), StudyFiles(Path()))
    evaluators = choose_evaluators(model.evaluators, model.measures, Measures(), (), site, Plugins(Path())).by_key
    pipeline = Pipeline(space_of(model.stages), stages_for(model.stages, evaluators, site, ()), [*evaluators.values()])
    return FittedModel(model, pipeline, pipeline.for_measuring())


def measured_by(site, layers, folder=Path(), **tables):
    """A plan of these layers with the details of some measures, and its metrics. `tables` are `[measures]`."""
    plugins = Plugins(folder)
    evaluators = choose_evaluators([], {}, load_measures(tables, [], (), plugins), (), site, plugins).by_key
    stages = derived_layers((), {name: lambda _, own=own: own for name, own in layers.items()})
    pipeline = Pipeline(SeedOnly(), stages_for(stages, evaluators, site, ()), [*evaluators.values()])
    plan = pipeline.complete({})
    return plan, pipeline.measure(plan).metrics


def first_stage(prepared):
    """The stage of a bundled model that takes the genome, and holds what the model made of its site."""
    return prepared.model.stages[0]


def plan_of(prepared, seed=0):
    """The whole plan that a seed gives, with a genome drawn from the same seed."""
    return prepared.pipeline.develop(prepared.pipeline.space.random(np.random.default_rng(seed)), seed)


def metrics_of(problem, genome, seed=0):
    """A genome's metrics, as a worker finds them."""
    return problem.measure(problem.develop(genome, seed)).metrics


def tables_of(plan):
    """A plan's exported layers, each as a dict of columns with its shapes under `geometry`."""
    return dict(PlainLayers(plan))


def shape_layers(plan):
    """A plan's layers of shapes, as `write_geopackage` takes them."""
    plan = with_context(plan)
    return {spec.name: plan[spec] for spec in specs_in(plan) if spec.holds is Layer}
