"""Writes a design's prisms as CityJSON 2.0 buildings at level of detail 1."""

import json
from pathlib import Path

import numpy as np
import pyproj
import shapely

from townsmith.core.exact_json import Json
from townsmith.render.drawing import Drawing

_SCALE = 0.001


def write_cityjson(drawing: Drawing, title: str, crs: str | None, path: Path) -> None:
    """Each part of each prism is a `Building` with its row's columns, and with vertices to the millimetre."""
    corner = np.floor(shapely.total_bounds(drawing.layers[0].shapes)[:2])
    vertices: dict[tuple[int, int, int], int] = {}
    objects: dict[str, Json] = {}

    def ring_at(ring: np.ndarray, level: float) -> list[int]:
        return [vertices.setdefault((x, y, round(level / _SCALE)), len(vertices)) for x, y in ring.tolist()]

    for layer in (layer for layer in drawing.layers if "top" in layer.columns and layer.name != "ground"):
        whole = shapely.set_precision(shapely.transform(layer.shapes, lambda points: (points - corner) / _SCALE), 1)
        for shape, row in zip(whole, layer.rows(), strict=True):
            for part in shapely.get_parts(shapely.orient_polygons(shape)):
                if part.is_empty:
                    continue
                rings = [shapely.get_coordinates(ring)[:-1].astype(int) for ring in shapely.get_rings(part)]
                floor, roof = ([ring_at(ring, row[level]) for ring in rings] for level in ("base", "top"))
                walls = [
                    [[low[at - 1], low[at], high[at], high[at - 1]]]
                    for low, high in zip(floor, roof, strict=True)
                    for at in range(len(low))
                ]
                shell = [[ring[::-1] for ring in floor], roof, *walls]
                kinds = [{"type": f"{kind}Surface"} for kind in ("Ground", "Roof", "Wall")]
                semantics = {"surfaces": kinds, "values": [[0, 1, *[2] * len(walls)]]}
                objects[f"{layer.name}-{len(objects)}"] = {
                    "type": "Building",
                    "attributes": row | {"measuredHeight": round(row["top"] - row["base"], 3)},
                    "geometry": [{"type": "Solid", "lod": "1", "boundaries": [shell], "semantics": semantics}],
                }
    metadata, code = {"title": title}, crs and pyproj.CRS(crs).to_epsg()
    if code:
        metadata["referenceSystem"] = f"https://www.opengis.net/def/crs/EPSG/0/{code}"
    transform = {"scale": [_SCALE] * 3, "translate": [*corner.tolist(), 0.0]}
    city = {"type": "CityJSON", "version": "2.0", "metadata": metadata, "transform": transform}
    path.write_text(json.dumps(city | {"CityObjects": objects, "vertices": list(vertices)}, separators=(",", ":")))
