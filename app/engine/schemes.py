"""Measures a scheme that was drawn elsewhere, as a study measures its own."""

import warnings
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pyogrio
import pyproj

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError, about
from townsmith.core.layers import Layer
from townsmith.core.protocols import Evaluation
from townsmith.engine.designs import DevelopedDesign, built
from townsmith.files.gis.features import Features, as_text, booleans_in, numbers_in
from townsmith.files.gis.heights import HEIGHT_COLUMNS, STOREY_COLUMNS, first_numbers
from townsmith.files.gis.outlines import as_areas
from townsmith.files.gis.projection import LOCAL, Projection, crs_of
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import read_features
from townsmith.files.sources import Source
from townsmith.models import MODELS
from townsmith.models.abilities import ReadsSchemes
from townsmith.study.prepared import PreparedStudy, pipeline_of, styles_of

_OTHERS = {
    "parcels": (),
    "main_roads": (),
    "parks": (),
    "units": ("unit", "area", "storey"),
    "facades": ("unit", "normal_x", "normal_y"),
}
_OF_POINTS = ("units", "facades")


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

    def read(role: str, **choice: str) -> Features:
        features = read_features(Request(f"design.{role}", Source(path=str(path), **choice), prepared.crs), Path())
        return projection.bring(features, crs_of(features, None, prepared.crs or LOCAL))

    buildings = read("buildings")
    found = {"buildings": buildings}
    if (names := buildings.columns.get("layer")) is not None and "buildings" in names:
        found = {name: buildings.subset(names == name) for name in ("buildings", *_OTHERS) if name in names}
    elif path.suffix.lower() == ".gpkg":
        found |= {
            name.lower(): read(name, layer=name) for name, _ in pyogrio.list_layers(path) if name.lower() in _OTHERS
        }

    found |= {name: as_areas(features) for name, features in found.items() if name not in _OF_POINTS}
    layers = {name: _as_layer(name, features) for name, features in found.items()}
    # An export's parks are the site's fixed ones, which count already.
    if "parks" in layers and "units" not in layers:
        layers["own_parks"] = layers["parks"]
    return layers, list(dict.fromkeys(note for features in found.values() for note in features.remarks()))


def _as_layer(name: str, features: Features) -> Layer:
    """With the columns that a model may read, in the forms that it expects."""
    if name in _OF_POINTS:
        return Layer(features.shapes, {key: numbers_in(features, key) for key in _OTHERS[name]}, "Point Z")
    columns: dict[str, Column] = {}
    if name == "parcels":
        columns["park"] = booleans_in(features, "park", False)
    if name == "buildings":
        uses = features.column("use")
        columns |= {key: numbers_in(features, key) for key in ("base", "top")}
        columns["use"] = np.array(
            [as_text(use).lower() for use in ([""] * len(features.shapes) if uses is None else uses)], object
        )
        columns["height"] = first_numbers(features, HEIGHT_COLUMNS)
        columns["storeys"] = first_numbers(features, STOREY_COLUMNS)
    return Layer(features.shapes, columns, "MultiPolygon")
