"""Reads the buildings of a CityJSON file."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.files.gis.features import Features, LeftOut, as_objects
from townsmith.files.gis.limits import MOST_VERTICES, require_count, require_size
from townsmith.files.gis.nested_columns import columns_of
from townsmith.files.gis.request import Request
from townsmith.files.text import decoded

_SURFACES = ("MultiSurface", "CompositeSurface", "Solid", "MultiSolid", "CompositeSolid")
_MALFORMED = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError)


def read_cityjson(request: Request, path: Path) -> Features:
    """Each building or part is the faces of its most detailed geometry. Parts stand on their whole building's base."""
    label = request.label
    require_size(label, path.stat().st_size, "table")
    try:
        with np.errstate(all="ignore"):
            return _buildings(request, json.loads(decoded(path.read_bytes()) or ""))
    except (*_MALFORMED, shapely.errors.GEOSException) as error:
        raise InputError(
            f"{label} cannot be read as CityJSON ({error!r:.80}). Validate it, or export it again."
        ) from None


def _buildings(request: Request, city: dict[str, Json]) -> Features:
    transform = city.get("transform", {"scale": 1, "translate": 0})
    vertices = np.array(city["vertices"], float).reshape(-1, 3) * transform["scale"] + transform["translate"]
    objects, shapes, rows, wholes, unread = city["CityObjects"], [], [], [], Counter[str]()
    corners = 0
    for key, each in objects.items():
        geometries = [geometry for geometry in each.get("geometry", ()) if geometry["type"] in _SURFACES]
        has_parts = any(objects.get(child, {}).get("type") == "BuildingPart" for child in each.get("children", ()))
        if each["type"] not in ("Building", "BuildingPart"):
            unread["Objects that are not buildings"] += 1
            continue
        shape = _faces(max(geometries, key=lambda own: float(own["lod"])), vertices) if geometries else None
        require_count(request.label, corners := corners + shapely.get_num_coordinates(shape), MOST_VERTICES, "vertices")
        heights = shapely.get_coordinates(shape, include_z=True)[:, 2]
        if has_parts and not (len(heights) and np.ptp(heights)):
            unread["Buildings whose parts are read in their place"] += 1
            continue
        whole = (each.get("parents") or [key])[0]
        attributes = {**objects.get(whole, {}).get("attributes", {}), **each.get("attributes", {})}
        if len(heights) and np.ptp(heights):
            attributes = {name: value for name, value in attributes.items() if "height" not in name.lower()}
        shapes.append(shape)
        wholes.append((whole, heights.min(initial=np.inf)))
        rows.append({"id": key} | {name: own for name, own in attributes.items() if not isinstance(own, list | dict)})
    system = re.search(r"EPSG(?:/\d+/|:+)(\d+)", city.get("metadata", {}).get("referenceSystem", ""))
    columns, left_out = columns_of(rows, request.source), (LeftOut(*each) for each in unread.items())
    features = Features.read(request.label, as_objects(shapes), columns, system and f"EPSG:{system[1]}", *left_out)
    lowest: dict[str, float] = {}
    for whole, base in wholes:
        lowest[whole] = min(base, lowest.get(whole, np.inf))
    levels = np.array([(lowest[whole], np.nan) for whole, _ in wholes], float).reshape(-1, 2)
    return replace(features, levels=np.where(np.isfinite(levels), levels, np.nan))


def _faces(geometry: dict[str, Json], vertices: Floats) -> shapely.MultiPolygon:
    surfaces = geometry["boundaries"]
    while surfaces and isinstance(surfaces[0][0][0], list):
        surfaces = [surface for shell in surfaces for surface in shell]
    rings = [[vertices[ring] for ring in surface if len(ring) > 2] for surface in surfaces if len(surface[0]) > 2]
    return shapely.MultiPolygon([shapely.Polygon(own[0], own[1:]) for own in rings])
