"""Reads the land cover on and around a site."""

import numpy as np
import shapely

from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.style import Style
from townsmith.files.gis.features import Features, as_text
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import ClassedSource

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
    """The column of that name, or else the first of the usual ones."""
    column = layer.column(*([name.lower().strip()] if name else _COLUMNS))
    if column is None:
        wanted = name or "class"
        hint = suggest(wanted, layer.columns) if layer.columns else "Add one in your GIS."
        raise InputError(
            f'{layer.label} has no column "{wanted}" to give the land cover. Name one with column = "...". {hint}'
        )
    return column


def read_topography(reader: LayerReader) -> Layer | None:
    """Polygons, and the `component` of each as the study maps it."""
    layer, source = reader.layer("topography"), reader.source("topography", ClassedSource)
    if layer is None or source is None:
        return None
    layer = reader.areas("topography", layer).in_parts()
    layer = layer.without(~shapely.dwithin(reader.boundary, layer.shapes, _REACH), f"Shapes over {_REACH:g} m away")
    mapped = {key.strip().lower(): name for key, name in (source.classes or {}).items()}
    given = map(as_text, class_column(layer, source.column))
    classes = np.array([mapped.get(text.lower(), text) for text in given], object)
    blank = np.array([text.lower() in ("", "none") for text in classes], bool)
    layer = layer.without(blank, "Shapes with no class")
    reader.notes.facts.append(f"Topography: {len(layer):,} shapes within {_REACH:g} m.")
    reader.account("topography", layer)
    return Layer(layer.shapes, {"component": classes[~blank]}, "Polygon")


TOPOGRAPHY = StandardLayer(
    "topography",
    "polygons",
    "The land cover around the site.",
    style=Style({"land cover": "#cfe3bd"}),
    source=ClassedSource,
    read=read_topography,
)
