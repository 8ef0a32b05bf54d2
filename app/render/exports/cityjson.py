"""Writes a design's prisms as CityJSON 2.0 buildings at level of detail 1."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyproj
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.exact_json import Json
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.exports.buildings import building_of_each
from townsmith.render.exports.prisms import MILLIMETRE, whole_prisms

_Vertices = dict[tuple[int, int, int], int]


def write_cityjson(drawing: Drawing, title: str, crs: str | None, path: Path) -> None:
    """A prism that stands alone is a `Building`, and those that make one together are its `BuildingPart`s.

    Each has its row's columns, and vertices to the millimetre.
    """
    corner = np.floor(shapely.total_bounds(drawing.layers[0].shapes)[:2])
    vertices: _Vertices = {}
    objects: dict[str, Json] = {}
    for layer in drawing.layers:
        if "top" in layer.columns and layer.name != "ground":
            objects.update(_buildings(layer, corner, vertices))
    metadata, code = {"title": title}, crs and pyproj.CRS(crs).to_epsg()
    if code:
        metadata["referenceSystem"] = f"https://www.opengis.net/def/crs/EPSG/0/{code}"
    transform = {"scale": [MILLIMETRE] * 3, "translate": [*corner.tolist(), 0.0]}
    city: dict[str, Json] = {"type": "CityJSON", "version": "2.0", "metadata": metadata, "transform": transform}
    city |= {"CityObjects": objects, "vertices": list(vertices)}
    path.write_text(json.dumps(city, separators=(",", ":")), "utf-8")


def _buildings(layer: DrawnLayer, corner: Floats, vertices: _Vertices) -> Iterator[tuple[str, Json]]:
    """City objects and their ids. Every `measuredHeight` is from the lowest point of the whole building."""
    prisms, rows = whole_prisms(layer, corner), list(layer.rows())
    members: dict[int, list[int]] = {}
    for prism, building in enumerate(building_of_each(prisms, rows).tolist()):
        members.setdefault(building, []).append(prism)

    for number, parts in enumerate(members.values()):
        name, ground, objects = f"{layer.name}-{number}", int(prisms.base[parts].min()), []
        for part in parts:
            base, top = int(prisms.base[part]), int(prisms.top[part])
            attributes = rows[prisms.row[part]] | {"measuredHeight": round((top - ground) * MILLIMETRE, 3)}
            solid = _solid(prisms.footprints[part], base, top, base == ground, vertices)
            objects.append({"attributes": attributes, "geometry": [solid]})
        if len(parts) == 1:
            yield name, {"type": "Building", **objects[0]}
            continue
        children = [f"{name}-{place}" for place in range(len(parts))]
        height = round((int(prisms.top[parts].max()) - ground) * MILLIMETRE, 3)
        yield name, {"type": "Building", "attributes": {"measuredHeight": height}, "children": children}
        for child, own in zip(children, objects, strict=True):
            yield child, {"type": "BuildingPart", "parents": [name], **own}


def _solid(footprint: shapely.Polygon, base: int, top: int, grounded: bool, vertices: _Vertices) -> Json:
    rings = [shapely.get_coordinates(ring)[:-1].astype(np.int64).tolist() for ring in shapely.get_rings(footprint)]
    floor, roof = (
        [[vertices.setdefault((x, y, level), len(vertices)) for x, y in ring] for ring in rings]
        for level in (base, top)
    )
    walls = [
        [[low[at - 1], low[at], high[at], high[at - 1]]]
        for low, high in zip(floor, roof, strict=True)
        for at in range(len(low))
    ]
    kinds = [{"type": f"{kind}Surface"} for kind in ("Ground" if grounded else "OuterCeiling", "Roof", "Wall")]
    semantics = {"surfaces": kinds, "values": [[0, 1, *[2] * len(walls)]]}
    shell = [[ring[::-1] for ring in floor], roof, *walls]
    return {"type": "Solid", "lod": "1", "boundaries": [shell], "semantics": semantics}
