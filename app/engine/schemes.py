"""Measures a scheme that was drawn elsewhere, as a study measures its own."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import pyproj
import shapely

from townsmith.core.criteria import StudyCriteria
from townsmith.core.errors import InputError, about, suggest
from townsmith.core.goals import FITNESS_ALONE, MODEL_FITNESS
from townsmith.core.layers import Layer
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.core.seeds import derive_seed
from townsmith.engine.designs import DevelopedDesign, built
from townsmith.files.cad_plans.placing import on_the_site
from townsmith.files.drawn_plans import as_layer, read_drawn_plan, unread_in, with_its_shapes
from townsmith.files.gis.paths import local_path
from townsmith.files.gis.projection import LOCAL, Projection, crs_of
from townsmith.files.gis.request import Request
from townsmith.files.sources import Source
from townsmith.models import MODELS
from townsmith.models.abilities import ReadsSchemes
from townsmith.store.evaluations import DesignRow
from townsmith.study.prepared import PreparedStudy, pipeline_of, styles_of


class ScoredScheme(NamedTuple):
    """A scheme as a design, with what had to be assumed to measure it."""

    path: Path
    design: DevelopedDesign
    assumptions: list[str]
    measures: Sequence[str]
    """The named measures that its model turns on for a scheme, whether or not the study has them."""


def score_design(prepared: PreparedStudy, path: Path) -> DevelopedDesign:
    """As `score_scheme`, and whatever had to be assumed is a warning."""
    scored = score_scheme(prepared, path)
    for note in scored.assumptions:
        warnings.warn(note, stacklevel=3)
    return scored.design


def score_scheme(prepared: PreparedStudy, path: Path, folder: Path | None = None) -> ScoredScheme:
    """On the study's site, by its measures and against its constraints. The path may be relative to a `folder`.

    Raises:
        InputError: The study's model reads no schemes, or the file cannot be read as one.
    """
    study, model = prepared.study, prepared.model
    if not isinstance(model, ReadsSchemes):
        able = [kind for kind, home in MODELS.items() if issubclass(resolve_name(home), ReadsSchemes)]
        raise InputError(
            f"{study.name}: only a {' or '.join(able)} study can score a scheme, or a model of your own "
            "that has a read_scheme method. Give one of those."
        )
    folder = folder or Path()
    layers, notes = _read_scheme(prepared, path, folder)
    with about(str(path)):
        scheme = model.read_scheme(layers)
        pipeline, _ = pipeline_of(scheme.stages, scheme.evaluators, study, model, prepared.site)
    notes += scheme.assumptions
    with prepared.evaluating():
        plan = pipeline.complete({})
        measured = replace(pipeline, criteria=None).measure(plan)
        whole = built(plan, prepared)
    evaluation = Evaluation(measured.metrics, [*scheme.violations, *measured.violations])
    if isinstance(pipeline.criteria, StudyCriteria):
        evaluation = _judged(evaluation, pipeline.criteria, prepared.problem.metrics is not None, notes)
    styles, title = {**styles_of(study, model, pipeline.evaluators), **scheme.styles}, f"{study.title}: {path.stem}"
    evaluations, inputs = {"this scheme": evaluation}, ((folder / path).absolute(), *study.input_paths)
    design = DevelopedDesign(
        whole, styles, prepared.crs, title, evaluations, pipeline.described, None, inputs, study.constraints
    )
    return ScoredScheme(path, design, notes, [each for each in scheme.evaluators if isinstance(each, str)])


def scheme_file(given: str | Path) -> Path:
    """Raises `InputError` if nothing is there. It is quick, so it may come before a study is opened."""
    if "://" in str(given):
        raise InputError(f"{given}: is a network address. Download the scheme, and give its path.")
    path = Path(given).expanduser()
    if not (found := local_path(str(path), Path())).exists():
        beside = [other.name for other in found.parent.glob("*") if other.suffix.lower() == found.suffix.lower()]
        # A name from Windows need not have its letter case right.
        if found.name.lower() not in map(str.lower, beside):
            hint = suggest(found.name, beside[:20]) if beside else "Check its name and its folder."
            raise InputError(f"{given}: does not exist, so there is no scheme to score. {hint}")
    return path


def measured_alike(prepared: PreparedStudy, row: DesignRow, schemes: Sequence[ScoredScheme]) -> MetricValues:
    """An evolved design's stored figures, and those of any measures that only the schemes had."""
    model, named = prepared.model, dict.fromkeys(name for scheme in schemes for name in scheme.measures)
    more = [name for name in named if name not in model.evaluators and name not in prepared.study.measures.tables]
    if not more:
        return row
    pipeline, _ = pipeline_of(model.stages, [*model.evaluators, *more], prepared.study, model, prepared.site)
    genome, seed = prepared.problem.space.decode(row["genome"]), derive_seed(prepared.study.seed, row["design_id"])
    with prepared.evaluating():
        return {**replace(pipeline, criteria=None).measure(pipeline.develop(genome, seed)).metrics, **row}


def _judged(evaluation: Evaluation, criteria: StudyCriteria, declared: bool, notes: list[str]) -> Evaluation:
    """A scheme that has no figure for an objective is still held to the constraints."""
    try:
        return criteria.judge(evaluation, declared)
    except ValueError as error:
        reason = error
    metrics = dict(evaluation.metrics)
    if criteria.goals.columns[0] != "fitness" and "fitness" in metrics:
        metrics[MODEL_FITNESS] = metrics["fitness"]
    first = metrics.get(criteria.goals.columns[0])
    if isinstance(first, int | float) and math.isfinite(first):
        metrics["fitness"] = float(criteria.goals.signs[0] * first)
        notes.append(f"It cannot be ranked on every objective, because {reason}.")
    else:
        what = "It has no fitness" if metrics.get("fitness") is None else "The fitness is the model's own"
        notes.append(f"{what}, because {reason}.")
    bounds = replace(criteria, goals=FITNESS_ALONE, features=())
    try:
        held = bounds.judge(
            Evaluation({**metrics, "fitness": metrics.get("fitness") or 0.0}, evaluation.violations), True
        )
    except ValueError:
        return Evaluation(metrics, evaluation.violations)
    return Evaluation(metrics, held.violations)


def _read_scheme(prepared: PreparedStudy, path: Path, folder: Path) -> tuple[dict[str, Layer], list[str]]:
    """Its layers, and what was left out of them or repaired."""
    projection = Projection(None if prepared.crs is None else pyproj.CRS(prepared.crs))
    found = {
        name: with_its_shapes(name, projection.bring(features, crs_of(features, None, prepared.crs or LOCAL)))
        for name, features in read_drawn_plan(Request("design", Source(path=str(path)), prepared.crs), folder).items()
    }
    if prepared.site is not None:
        found = on_the_site(found, prepared.site)
    layers = {name: as_layer(name, features) for name, features in found.items()}
    if "buildings" in layers:
        layers["buildings"] = layers["buildings"].with_columns({"number": found["buildings"].ids + 1})
    if "parks" in layers and "homes" not in layers:
        layers["own_parks"] = _without_fixed(layers["parks"], prepared)
    notes = [note for features in found.values() for note in features.remarks()]
    if not found.keys() & {"homes", "units"}:
        notes += unread_in("buildings", found["buildings"])
    return layers, list(dict.fromkeys(notes))


def _without_fixed(parks: Layer, prepared: PreparedStudy) -> Layer:
    """An export's parks are the site's fixed ones, which count already."""
    fixed = shapely.union_all([] if prepared.site is None else prepared.site.shapes("parks"))
    return parks.where(shapely.area(shapely.difference(parks.shapes, fixed)) > 0.01 * shapely.area(parks.shapes))
