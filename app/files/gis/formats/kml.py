"""Reads KML. A folder is a layer that takes in its subfolders, and altitudes mean what their mode says."""

import html
import io
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.files.gis.features import Features, LeftOut, as_objects
from townsmith.files.gis.layer_choice import NoSuchLayerError, choose_layers, kinds_of, names_a_boundary
from townsmith.files.gis.limits import MOST_SHAPES, require_count, require_size
from townsmith.files.gis.nested_columns import columns_of
from townsmith.files.gis.request import Request
from townsmith.files.text import xml_in_utf8

_CONTAINERS = ("Folder", "Document")
_SHAPES = ("Point", "LineString", "LinearRing", "Polygon")
_UNREAD = {
    "NetworkLink": ("Links to other files", "They are never followed. In Google Earth, save what they load as KML."),
    "GroundOverlay": ("Pictures", ""),
    "Model": ("3D models", "Export them as DXF, with solids as meshes."),
}
_CELL = re.compile(r"<t[dh][^<>]*>([^<>]*)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>", re.IGNORECASE)
_EMPHASIS = re.compile(r"</?(b|i|em|strong|font|span)\b[^<>]*>", re.IGNORECASE)
_DEEPEST = 100


@dataclass(eq=False)
class _Folder:
    name: str
    parent: "_Folder | None"
    unread: Counter[str] = field(default_factory=Counter)

    def lineage(self) -> list["_Folder"]:
        """Itself, and those that it is in."""
        return [self, *(self.parent.lineage() if self.parent else [])]


@dataclass
class _Placemark:
    folder: _Folder
    shape: shapely.Geometry | None
    values: dict[str, str]


def read_kml(request: Request, path: Path) -> Features:
    """An extruded polygon is a solid. A shape that is clamped to the ground, as it is by default, has no z."""
    label = request.label
    require_size(label, path.stat().st_size, "text")
    try:
        folders, marks = request.once(lambda: _parse(label, xml_in_utf8(label, path.read_bytes()), path.stem))
    except ElementTree.ParseError as error:
        raise InputError(f"{label} cannot be read as KML: {error}. Save it again from Google Earth.") from None
    names = _chosen(request, folders, marks)
    inside = {folder for folder in folders if any(each.name in names for each in folder.lineage())}
    marks = [mark for mark in marks if mark.folder in inside]
    unread = sum((folder.unread for folder in inside), Counter[str]())
    left_out = [LeftOut(_UNREAD[tag][0], count, _UNREAD[tag][1]) for tag, count in sorted(unread.items())]
    columns = columns_of([mark.values for mark in marks], request.source)
    features = Features.read(label, as_objects([mark.shape for mark in marks]), columns, "EPSG:4326", *left_out)
    return _by_own_names(request, replace(features, ids=features.ids + 1, layer=", ".join(names)))


def _by_own_names(request: Request, features: Features) -> Features:
    """People draw a site and its neighbours side by side in one folder, and tell them apart by their names."""
    is_area = shapely.get_dimensions(features.shapes) > 0
    is_site = is_area & np.array([names_a_boundary(name) for name in features.texts("name")], bool)
    if request.source.where is not None or not is_site.any() or is_site.sum() == is_area.sum():
        return features
    if request.name == "boundary":
        return replace(features, layer="its boundary").without(~is_site, "Shapes that are not named as a boundary")
    return features.without(is_site & (request.name == "buildings"), "Shapes that are named as a boundary")


def _chosen(request: Request, folders: list[_Folder], marks: list[_Placemark]) -> list[str]:
    shapes: dict[str, list[shapely.Geometry | None]] = {}
    direct = {mark.folder for mark in marks}
    for mark in marks:
        for name in {folder.name for folder in mark.folder.lineage()}:
            shapes.setdefault(name, []).append(mark.shape)
    kinds = {name: kinds_of(as_objects(own)) for name, own in shapes.items()}
    named = [name for name in kinds if name.lower() == request.name]
    if request.source.layer is not None or named:
        return choose_layers(request, kinds)
    if not marks:
        return [folders[0].name]
    # The folders to choose between: those just below the last one that holds everything.
    holding_all = [folder for folder in marks[0].folder.lineage() if len(shapes[folder.name]) == len(marks)]
    branches = {
        folder.name: kinds[folder.name]
        for folder in folders
        if folder.parent is holding_all[0] and folder.name in kinds
    }
    if holding_all[0] in direct:
        loose = [mark.shape for mark in marks if mark.folder is holding_all[0]]
        if not branches or request.wanted_shape in kinds_of(as_objects(loose)):
            return [holding_all[0].name]
    try:
        return choose_layers(request, branches or {holding_all[0].name: ""})
    except NoSuchLayerError as error:
        if request.source.where is not None:
            return [holding_all[0].name]
        raise NoSuchLayerError(f'{error} For them all, give layer = "{holding_all[0].name}".') from None


def _parse(label: str, data: bytes, stem: str) -> tuple[list[_Folder], list[_Placemark]]:
    folder = _Folder(stem, None)
    folders, marks, tags = [folder], [], list[str]()
    # Google Earth writes prefixes that it does not declare.
    data = re.sub(rb"""\sxsi:schemaLocation\s*=\s*"[^"<]*\"""", b"", data)
    for event, element in ElementTree.iterparse(io.BytesIO(data), ("start", "end")):
        tag = element.tag = element.tag.rpartition("}")[2]
        if event == "start":
            if not tags and tag not in ("kml", *_CONTAINERS):
                raise InputError(f"{label} cannot be read: it is not a .kml file inside. Save it again from your GIS.")
            tags.append(tag)
            require_count(label, len(tags), _DEEPEST, "levels of nesting")
            if tag in _CONTAINERS:
                folders.append(folder := _Folder(folder.name, folder))
                require_count(label, len(folders), 100_000, "folders")
            continue
        tags.pop()
        if tag == "name" and tags and tags[-1] in _CONTAINERS:
            folder.name = (element.text or "").strip() or folder.name
        elif tag in _CONTAINERS:
            folder = folder.parent or folder
        elif tag == "Placemark":
            shape = _shape_in(element)
            if shape is None and element.find(".//Model") is not None:
                folder.unread["Model"] += 1
            else:
                marks.append(_Placemark(folder, shape, _values_in(element) | {"Folder": folder.name}))
                require_count(label, len(marks), MOST_SHAPES, "shapes")
            element.clear()
        elif tag in _UNREAD and tag != "Model":
            folder.unread[tag] += 1
    return folders, marks


def _values_in(mark: Element) -> dict[str, str]:
    """ArcGIS writes a feature's columns as a table in its description."""
    cells = _CELL.findall(_EMPHASIS.sub("", description := mark.findtext("description", "")))
    values = {html.unescape(key).strip(" :\n"): html.unescape(value).strip() for key, value in cells}
    values |= {data.get("name", ""): data.findtext("value", "") for data in mark.iter("Data")}
    values |= {data.get("name", ""): data.text or "" for data in mark.iter("SimpleData")}
    own = {"Name": mark.findtext("name", "").strip(), "description": description}
    modes = (each.findtext("altitudeMode", "") for each in mark.iter() if each.tag in _SHAPES)
    own["altitudeMode"] = next(modes, "").strip()
    taken = {key.lower() for key, value in values.items() if value}
    return {key: value for key, value in own.items() if key.lower() not in taken} | {
        key: value for key, value in values.items() if key
    }


def _shape_in(mark: Element) -> shapely.Geometry | None:
    rings_of_polygons = {ring for polygon in mark.iter("Polygon") for ring in polygon.iter("LinearRing")}
    try:
        parts = [
            part
            for element in mark.iter()
            if element.tag in _SHAPES and element not in rings_of_polygons
            for part in _parts_of(element)
        ]
    except (ValueError, IndexError, shapely.errors.GEOSException):
        return None
    if len(parts) < 2:
        return parts[0] if parts else None
    if any(part.has_z for part in parts):
        parts = list(shapely.force_3d(parts))
    is_area = all(isinstance(part, shapely.Polygon) for part in parts)
    return shapely.MultiPolygon(parts) if is_area else shapely.GeometryCollection(parts)


def _parts_of(element: Element) -> list[shapely.Geometry]:
    mode = element.findtext("altitudeMode", "").strip()
    axes = 3 if mode in ("relativeToGround", "relativeToSeaFloor", "absolute") else 2
    if element.tag != "Polygon":
        points = _coordinates(element)[:, :axes]
        return [shapely.Point(points[0]) if element.tag == "Point" else shapely.LineString(points)]
    outer, inner = (
        [_coordinates(ring)[:, :axes] for ring in element.iterfind(f"{side}BoundaryIs/LinearRing")]
        for side in ("outer", "inner")
    )
    roof = shapely.Polygon(outer[0], inner)
    is_raised = axes == 3 and mode != "absolute" and outer[0][:, 2].min() > 0
    if is_raised and (element.findtext("extrude", "").strip() in ("1", "true") or not np.ptp(outer[0][:, 2])):
        return [shapely.force_3d(shapely.force_2d(roof)), roof]
    return [roof]


def _coordinates(element: Element) -> Floats:
    text = " ".join(element.findtext("coordinates", "").split()).replace(" ,", ",").replace(", ", ",")
    points = np.array([[*map(float, filter(None, point.split(","))), 0.0][:3] for point in text.split()], float)
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise ValueError
    return points
