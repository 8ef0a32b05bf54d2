"""Reads the buildings of a CityGML file. GDAL would keep one geometry of each, and so lose parts and walls."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.files.gis.features import Features, unit_called
from townsmith.files.gis.formats.city_models import CityBuilding, as_features
from townsmith.files.gis.limits import MOST_VERTICES, require_count, require_size
from townsmith.files.gis.projection import crs_of, lies_within
from townsmith.files.gis.request import Request
from townsmith.files.text import xml_in_utf8

_BUILDINGS, _FACES = ("Building", "BuildingPart"), ("Polygon", "Triangle", "Rectangle", "PolygonPatch")
_NOT_ITS_SHELL = re.compile(r"BuildingPart|.*Installation|.*Room|Window|Door|Address|Appearance|lod\dTerrain.*")
_DEEPEST = 100


def read_citygml(request: Request, path: Path) -> Features:
    """Each building or part is the faces of its most detailed geometry."""
    label = request.label
    require_size(label, path.stat().st_size, "text")
    data = xml_in_utf8(label, path.read_bytes())
    try:
        buildings, others = _parse(label, data)
    except ElementTree.ParseError as error:
        raise InputError(f"{label} cannot be read as CityGML: {error}. Validate it, or export it again.") from None
    named = re.search(rb"""srsName=["']([^"'<>]{1,200})""", data)
    name = named[1].decode(errors="replace") if named else ""
    return _with_east_first(as_features(request, buildings, others, _crs_called(name)), name)


def _parse(label: str, data: bytes) -> tuple[list[CityBuilding], int]:
    buildings, others, depth, corners = list[CityBuilding](), 0, 0, 0
    for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
        element.tag = element.tag.rpartition("}")[2]
        require_count(label, depth := depth + (1 if event == "start" else -1), _DEEPEST, "levels of nesting")
        if event == "start" or depth != 1 or element.tag not in ("cityObjectMember", "featureMember"):
            continue
        own, whole = [each for each in element.iter() if each.tag in _BUILDINGS], str(len(buildings))
        others += not own
        for each in own:
            faces = _faces_of(each)
            require_count(label, corners := corners + shapely.get_num_coordinates(faces), MOST_VERTICES, "vertices")
            has_parts = each.find("*/BuildingPart") is not None
            buildings.append(CityBuilding(faces, _values_of(own[0]) | _values_of(each), whole, has_parts))
        element.clear()
    return buildings, others


def _values_of(building: Element) -> dict[str, str]:
    values = {key.rpartition("}")[2]: value for key, value in building.attrib.items()}
    for child in building:
        if text := (child.text or "").strip() or child.findtext("value", "").strip():
            unit = " ft" if unit_called(child.get("uom", "")) == "ft" else ""
            values[child.get("name", child.tag)] = text + unit
    return values


def _faces_of(building: Element) -> shapely.MultiPolygon | None:
    """A face that a solid only links to is found where it is written, among the building's surfaces."""
    by_detail: dict[str, list[Element]] = {}
    for detail, face in _polygons_under(building, ""):
        by_detail.setdefault(detail, []).append(face)
    if not by_detail:
        return None
    try:
        rings = [[_points_of(ring) for ring in face.iter("LinearRing")] for face in by_detail[max(by_detail)]]
        return shapely.MultiPolygon([shapely.Polygon(own[0], own[1:]) for own in rings if own and len(own[0]) > 2])
    except (ValueError, shapely.errors.GEOSException):
        return None


def _polygons_under(element: Element, detail: str) -> Iterator[tuple[str, Element]]:
    """Each with its level of detail, such as "lod2"."""
    for child in element:
        if child.tag in _FACES:
            yield detail, child
        elif not _NOT_ITS_SHELL.fullmatch(child.tag):
            yield from _polygons_under(child, child.tag[:4] if child.tag.startswith("lod") else detail)


def _points_of(ring: Element) -> Floats:
    points = np.array(" ".join(ring.itertext()).replace(",", " ").split(), float)
    is_flat = any(each.get("srsDimension") == "2" for each in ring)
    if not np.isfinite(points).all():
        raise ValueError
    return np.pad(points.reshape(-1, 2), ((0, 0), (0, 1))) if is_flat else points.reshape(-1, 3)


def _crs_called(name: str) -> str | None:
    if german := re.match(r"urn:adv:crs:ETRS89_UTM(\d\d)", name):
        return f"EPSG:258{german[1]}"
    codes = re.findall(r"(?:EPSG(?:/[\d.]+/|:[\d.]*:|:)|epsg\.xml#)(\d+)", name)
    return f"EPSG:{'+'.join(codes[:2])}" if codes else None


def _with_east_first(features: Features, name: str) -> Features:
    """Files disagree on the order of the axes, so it is the one that lies in the CRS's area. Else a URL says north."""
    points = shapely.get_coordinates(features.shapes)[:1]
    if not len(points) or (crs := crs_of(features.subset(np.empty(0, int)), None, None)) is None:
        return features
    as_written, swapped = lies_within(crs, points[0]), lies_within(crs, points[0, ::-1])
    is_north_first = crs.axis_info[0].direction == "north" and not name.startswith("EPSG")
    if not swapped or (as_written and not is_north_first):
        return features
    return replace(features, shapes=shapely.transform(features.shapes, lambda xyz: xyz[:, [1, 0, 2]], include_z=True))
