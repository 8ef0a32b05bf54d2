"""Writes layers as one GeoJSON collection, in longitude and latitude as RFC 7946 asks."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyproj
import shapely

from townsmith.files.gis.projection import accuracy_note
from townsmith.render.drawing import DrawnLayer


def placing_note(layers: Sequence[DrawnLayer], crs: str | None) -> str | None:
    """A warning, if the GeoJSON of these will not lie just where they do."""
    if crs is None:
        return "The site has no CRS, so the GeoJSON is in local metres. Set site.crs to place it."
    drawn = next((points for layer in layers if len(points := shapely.get_coordinates(layer.shapes))), None)
    return None if drawn is None else accuracy_note(pyproj.CRS(crs), pyproj.CRS(4326), drawn[0])


def write_geojson(layers: Sequence[DrawnLayer], crs: str | None, path: Path) -> None:
    """Each feature names its `layer`. With no CRS it warns, and writes local metres."""
    if note := placing_note(layers, crs):
        warnings.warn(note, stacklevel=1)
    transformer = crs and pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)

    def placed(points: np.ndarray) -> np.ndarray:
        xy = np.column_stack(transformer.transform(points[:, 0], points[:, 1])) if transformer else points[:, :2]
        return np.column_stack([xy.round(9), points[:, 2:].round(3)])

    features = []
    for layer in layers:
        shapes = shapely.orient_polygons(shapely.transform(layer.shapes, placed, include_z=None))
        for shape, row in zip(shapely.to_geojson(shapes), layer.rows(), strict=True):
            properties = json.dumps({"layer": layer.name} | row, ensure_ascii=False)
            features.append(f'{{"type":"Feature","properties":{properties},"geometry":{shape or "null"}}}')
    path.write_text(
        '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n", "utf-8", newline="\n"
    )
