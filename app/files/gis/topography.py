"""Reads the land cover on and around a site."""

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.files.gis.features import Features, as_text
from townsmith.files.gis.layer_reader import LayerReader

_COLUMNS = (
    "component",
    "class",
    "code",
    "landuse",
    "land_use",
    "landcover",
    "type",
    "kind",
    "use",
    "code_18",
    "code_12",
)
_REACH = 100.0
"""Metres. Cover farther from the site is not kept."""


def class_column(layer: Features, name: str | None) -> np.ndarray:
    column = layer.column(*([name.lower().strip()] if name else _COLUMNS))
    if column is None:
        wanted = name or "class"
        hint = suggest(wanted, layer.columns) if layer.columns else "Add one in your GIS."
        raise InputError(
            f'{layer.label} has no column "{wanted}" to give the land cover. Name one with column = "...". {hint}'
        )
    return column


def read_topography(reader: LayerReader) -> tuple[Shapes, tuple[str, ...]]:
    """Polygons, and the class of each as the study maps it."""
    layer, source = reader.layer("topography"), reader.settings.topography
    if layer is None or source is None:
        return np.empty(0, object), ()
    layer = reader.areas(layer)
    column = class_column(layer, source.column)
    shapes, row = shapely.get_parts(layer.shapes, return_index=True)
    mapped = {key.strip().lower(): name for key, name in (source.classes or {}).items()}
    classes = np.array([mapped.get(text.lower(), text) for text in map(as_text, column[row])], object)
    near = shapely.dwithin(reader.boundary, shapes, _REACH)
    blank = np.array([text.lower() in ("", "none") for text in classes], bool)
    reader.assume(f"Shapes with no class left out in {layer.label}", int((near & blank).sum()))
    reader.notes.facts.append(f"Topography: {(near & ~blank).sum():,} shapes within {_REACH:g} m.")
    return shapes[near & ~blank], tuple(classes[near & ~blank])
