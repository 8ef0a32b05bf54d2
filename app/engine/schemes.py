"""Measures a scheme that was drawn elsewhere, as a study measures its own."""

import warnings
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

import pyproj

from townsmith.core.errors import InputError, about
from townsmith.core.layers import Layer
from townsmith.core.protocols import Evaluation
from townsmith.engine.designs import DevelopedDesign, built
from townsmith.files.drawn_plans import as_layer, read_drawn_plan, with_its_shapes
from townsmith.files.gis.projection import LOCAL, Projection, crs_of
from townsmith.files.gis.request import Request
from townsmith.files.sources import Source
from townsmith.models import MODELS
from townsmith.models.abilities import ReadsSchemes
from townsmith.study.prepared import PreparedStudy, pipeline_of, styles_of


def score_design(prepared: PreparedStudy, path: Path) -> DevelopedDesign:
    """Whatever had to be assumed is a warning."""
    study, model = prepared.study, prepared.model
    if not isinstance(model, ReadsSchemes):
        able = [kind for kind, home in MODELS.items() if issubclass(resolve_name(home), ReadsSchemes)]
        raise InputError(
            f"{study.name}: only a {' or '.join(able)} study can score a scheme, or a model of your own "
            "that has a read_scheme method. Give one of those."
        )
    layers, notes = _read_scheme(prepared, path)
    with about(str(path)):
        scheme = model.read_scheme(layers)
        pipeline, _ = pipeline_of(scheme.stages, scheme.evaluators, study, model, prepared.site)
    notes += scheme.assumptions
    with prepared.evaluating():
        plan = pipeline.complete({})
        measured = replace(pipeline, criteria=None).measure(plan)
        whole = built(plan, prepared)
    evaluation = Evaluation(measured.metrics, [*scheme.violations, *measured.violations])
    if pipeline.criteria is not None:
        try:
            evaluation = pipeline.criteria.judge(evaluation, prepared.problem.metrics is not None)
        except ValueError as error:
            notes.append(f"The fitness is the model's own, because {error}.")
    for note in notes:
        warnings.warn(note, stacklevel=3)
    styles, title = styles_of(study, model, pipeline.evaluators), f"{study.title}: {path.stem}"
    evaluations, inputs = {"this scheme": evaluation}, (path.absolute(), *study.input_paths)
    return DevelopedDesign(whole, styles, prepared.crs, title, evaluations, pipeline.described, inputs=inputs)


def _read_scheme(prepared: PreparedStudy, path: Path) -> tuple[dict[str, Layer], list[str]]:
    """Its layers, and what was left out of them or repaired."""
    projection = Projection(None if prepared.crs is None else pyproj.CRS(prepared.crs))
    found = {
        name: with_its_shapes(name, projection.bring(features, crs_of(features, None, prepared.crs or LOCAL)))
        for name, features in read_drawn_plan(Request("design", Source(path=str(path)), prepared.crs), Path()).items()
    }
    layers = {name: as_layer(name, features) for name, features in found.items()}
    # An export's parks are the site's fixed ones, which count already.
    if "parks" in layers and not layers.keys() & {"units", "homes"}:
        layers["own_parks"] = layers["parks"]
    return layers, list(dict.fromkeys(note for features in found.values() for note in features.remarks()))
