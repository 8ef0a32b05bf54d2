"""Checks that a layer can be written to any format, whoever made it."""

import re
from collections.abc import Mapping

import numpy as np
import shapely

from townsmith.core.layers import Layer


def exportable(name: str, given: Layer | Mapping[str, object]) -> Layer:
    """Without rows that have no shape, or names that a GeoPackage keeps for itself. Raises `ValueError`."""
    if not re.fullmatch(r"\w[\w .-]*", name) or name.lower().startswith(("gpkg", "sqlite_")):
        raise ValueError(f'a GeoPackage cannot hold a layer called "{name:.60}"')
    try:
        layer = given if isinstance(given, Layer) else Layer.from_table(given)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    layer = layer.where(~(shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)))
    for key in ("base", "top"):
        if key in layer.columns and not np.isfinite(layer[key]).all():
            raise ValueError(f"{name} has a {key} that is not a number")
    if not np.isfinite(shapely.get_coordinates(layer.shapes)).all():
        raise ValueError(f"{name} has a coordinate that is not a number")
    if "top" in layer.columns and "Polygon" not in layer.geometry_type:
        raise ValueError(f"{name} has a top, which only polygons may")
    columns = {f"{key}_" if key.lower() in ("fid", "geom") else key: values for key, values in layer.columns.items()}
    return Layer(layer.shapes, columns, layer.geometry_type)
