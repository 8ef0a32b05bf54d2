"""Reads a plan that was exported and edited, for a model to keep what is locked in it."""

import re
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Column
from townsmith.core.layers import Layer
from townsmith.core.style import NOT_DRAWN
from townsmith.files.drawn_plans import COLUMNS, as_layer, read_drawn_plan, unread_in, with_its_shapes
from townsmith.files.gis.features import Features
from townsmith.files.gis.request import Request
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import STORED_SITE

_LOCKABLE = ("streets", "plots", "buildings", "open_space")
_WITH_THOSE = ("homes", "cores", "entrances", "facades", "parking", "landscaping", "trees")


def read_plan(reader: LayerReader) -> Layer | None:
    """The rows of all its layers, each with the name of its own in `layer`. Neighbours are left out."""
    if "plan" not in reader.wanted or (source := reader.sources.get("plan")) is None:
        return None
    found = read_drawn_plan(Request("site.plan", source, reader.settings.crs), reader.folder)
    if [name for name in found if len(found[name])] == ["buildings"]:
        found = {_kind_of(found["buildings"], source.path): found["buildings"]}
    found = {name: found[name] for name in (*_LOCKABLE, *_WITH_THOSE) if name in found and len(found[name])}
    says_so = any(features.column("locked") is not None for features in found.values())
    reader.assume(f'site.plan ({source.path}) has no column "locked", so all of it is locked.', not says_so)
    layers = {}
    for name, features in found.items():
        features = with_its_shapes(name, reader.placed(features, source))
        reader.notes.assumptions += features.remarks()
        if name in _LOCKABLE and source.path != STORED_SITE:
            reader.notes.assumptions += [f"site.plan: {note}" for note in unread_in(name, features)]
        layer = as_layer(name, features)
        if name == "buildings":
            layer = layer.where(layer["use"] != "context")
            layer = layer.with_columns({"use": layer["given_use"]})
        layers[name] = layer if says_so else layer.with_columns({"locked": True})
    kinds = {column: kind for name in (*_LOCKABLE, *_WITH_THOSE) for column, kind in COLUMNS[name].items()}
    columns: dict[str, Column] = {"layer": np.repeat(np.array(list(layers), object), list(map(len, layers.values())))}
    for column, kind in kinds.items():
        gap = np.array({str: "", bool: False}.get(kind, np.nan), object if kind is str else kind)
        cells = (each.columns.get(column, np.full(len(each), gap)) for each in layers.values())
        columns[column] = np.concatenate([np.full(0, gap), *cells])
    shapes = np.concatenate([np.empty(0, object), *(each.shapes for each in layers.values())])
    return Layer(shapely.force_2d(shapes), columns, "Unknown")


def _kind_of(features: Features, path: str) -> str:
    """Of a file's only layer, by its shapes and its name."""
    shapes = features.shapes
    if (shapely.get_dimensions(shapes) == 1).all() and not shapely.is_closed(shapes).all():
        return "streets"
    words = re.findall("[a-z]+", f"{features.layer} {Path(path).stem}".lower())
    is_land = {"plots", "parcels", "lots"} & set(words) and "buildings" not in words
    return "plots" if is_land and "layer" not in features.columns else "buildings"


PLAN = StandardLayer(
    "plan",
    "polygons",
    "An export that you have edited, or your own drawing. Its streets, plots and buildings that are `locked` stay.",
    style=NOT_DRAWN,
    read=read_plan,
)
