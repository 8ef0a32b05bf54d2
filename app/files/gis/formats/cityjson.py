"""Reads the buildings of a CityJSON file."""

import json
import re
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.files.gis.features import Features
from townsmith.files.gis.formats.city_models import CityBuilding, as_features
from townsmith.files.gis.limits import MOST_VERTICES, require_count, require_size
from townsmith.files.gis.request import Request
from townsmith.files.text import decoded

_SURFACES = ("MultiSurface", "CompositeSurface", "Solid", "MultiSolid", "CompositeSolid")
_MALFORMED = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError, OverflowError)


def read_cityjson(request: Request, path: Path) -> Features:
    """Each building or part is the faces of its most detailed geometry."""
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
    objects, found, others, corners = city["CityObjects"], [], 0, 0
    for key, each in objects.items():
        if each["type"] not in ("Building", "BuildingPart"):
            others += 1
            continue
        geometries = [geometry for geometry in each.get("geometry", ()) if geometry["type"] in _SURFACES]
        has_parts = any(objects.get(child, {}).get("type") == "BuildingPart" for child in each.get("children", ()))
        shape = _faces(max(geometries, key=lambda own: float(own["lod"])), vertices) if geometries else None
        require_count(request.label, corners := corners + shapely.get_num_coordinates(shape), MOST_VERTICES, "vertices")
        whole = (each.get("parents") or [key])[0]
        attributes = {**objects.get(whole, {}).get("attributes", {}), **each.get("attributes", {})}
        values = {name: own for name, own in attributes.items() if not isinstance(own, list | dict)}
        found.append(CityBuilding(shape, {"id": key} | values, whole, has_parts))
    system = re.search(r"EPSG(?:/\d+/|:+)(\d+)", city.get("metadata", {}).get("referenceSystem", ""))
    return as_features(request, found, others, system and f"EPSG:{system[1]}")


def _faces(geometry: dict[str, Json], vertices: Floats) -> shapely.MultiPolygon:
    surfaces = geometry["boundaries"]
    while surfaces and isinstance(surfaces[0][0][0], list):
        surfaces = [surface for shell in surfaces for surface in shell]
    rings = [[vertices[ring] for ring in surface if len(ring) > 2] for surface in surfaces if len(surface[0]) > 2]
    return shapely.MultiPolygon([shapely.Polygon(own[0], own[1:]) for own in rings])
