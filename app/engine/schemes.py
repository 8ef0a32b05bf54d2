"""Measures a scheme that was drawn elsewhere, as a study measures its own."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj

from townsmith.api.design import Design
from townsmith.core.errors import InputError, about
from townsmith.core.protocols import FallsShort
from townsmith.files.gis.features import Features, as_text, read_features, truths
from townsmith.files.gis.heights import HEIGHT_COLUMNS, STOREY_COLUMNS, first_numbers
from townsmith.files.gis.outlines import as_areas
from townsmith.files.gis.projection import LOCAL, Projection, crs_of
from townsmith.render.formats import Export
from townsmith.study.goals import WithGoals
from townsmith.study.prepared import PreparedStudy
from townsmith.study.schema import Source

_OTHERS = {
    "parcels": (),
    "main_roads": (),
    "parks": (),
    "units": ("unit", "area", "storey"),
    "facades": ("unit", "normal_x", "normal_y"),
}


def score_design(brief: PreparedStudy, path: Path) -> Design:
    if brief.prepared.score is None:
        raise InputError(f"{brief.study.name}: only a massing study can score a scheme. Give one of those.")
    layers = _read_scheme(brief, path)
    with about(str(path)):
        drawing, metrics, notes, breaches = brief.prepared.score(layers)
    if brief.study.evaluator is not None:
        with brief.evaluating():
            added = brief.study.evaluator[1](drawing.tables(), dict(metrics))
        metrics = {**metrics, **(added if isinstance(added, Mapping) else {"fitness": added})}
    unmet: list[str] = []
    if isinstance(held := brief.prepared.problem, WithGoals):
        try:
            judged: Any = held.judge(metrics)
            metrics, unmet = judged, list(getattr(judged, "unmet", ()))
        except ValueError as error:
            notes = [*notes, f"The fitness is the model's own, because {error}."]
    for note in notes:
        warnings.warn(note, stacklevel=3)
    figures = {"this scheme": FallsShort(metrics, [*breaches, *unmet])}
    return Design(Export(drawing, brief.crs, f"{brief.study.title}: {path.stem}", figures))


def _read_scheme(brief: PreparedStudy, path: Path) -> dict[str, dict[str, Any]]:
    projection = Projection(None if brief.crs is None else pyproj.CRS(brief.crs))

    def read(role: str, **choice: str) -> Features:
        features = read_features(f"design.{role}", Source(path=str(path), **choice), Path(), brief.crs)
        return projection.bring(features, crs_of(features, None, brief.crs or LOCAL))

    buildings = read("buildings")
    found = {"buildings": buildings}
    if (names := buildings.columns.get("layer")) is not None and "buildings" in names:
        found = {name: buildings.subset(names == name) for name in ("buildings", *_OTHERS) if name in names}
    elif path.suffix.lower() == ".gpkg":
        found |= {
            name.lower(): read(name, layer=name) for name, _ in pyogrio.list_layers(path) if name.lower() in _OTHERS
        }

    layers: dict[str, dict[str, Any]] = {}
    for name, features in found.items():
        if name in ("units", "facades"):
            columns = {key: _numbers(features, key) for key in _OTHERS[name]}
        else:
            features, columns = as_areas(features)[0], {}
        layers[name] = {"geometry": features.shapes, **columns}
        if name == "parcels":
            layers[name]["park"] = truths(features, "park", False)
        if name == "buildings":
            uses = features.column("use")
            layers[name] |= {key: _numbers(features, key) for key in ("base", "top")}
            layers[name]["use"] = np.array(
                [""] * len(features.shapes) if uses is None else [as_text(use).lower() for use in uses], object
            )
            layers[name]["height"] = first_numbers(features, HEIGHT_COLUMNS)
            layers[name]["storeys"] = first_numbers(features, STOREY_COLUMNS)
    # An export's parks are the site's fixed ones, which count already.
    if "parks" in layers and "units" not in layers:
        layers["own_parks"] = layers["parks"]
    return layers


def _numbers(features: Features, name: str) -> np.ndarray:
    column = features.column(name)
    if column is None or column.dtype.kind in "iuf":
        return np.full(len(features.shapes), np.nan) if column is None else column.astype(float)
    try:
        return np.array([float(re.sub(r"\s*m$", "", as_text(cell)).replace(",", ".") or "nan") for cell in column])
    except ValueError as error:
        raise InputError(f"{features.label} has text in its {name} column ({error}). Give plain numbers.") from None
