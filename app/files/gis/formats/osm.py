"""Reads OpenStreetMap as it is downloaded, as XML or PBF: in any order, and with ways that its edge cuts short."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
import osmium
import shapely
from osmium.osm import Node, NodeRef, Relation, Way

from townsmith.core.errors import InputError
from townsmith.files.gis import osm_tags
from townsmith.files.gis.conditions import matching
from townsmith.files.gis.features import Features, LeftOut, as_objects
from townsmith.files.gis.formats.osm_dialects import as_planet_xml
from townsmith.files.gis.formats.pbf_blocks import require_sound_blocks
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, require_count, require_size
from townsmith.files.gis.nested_columns import columns_of
from townsmith.files.gis.osm_tags import Tags
from townsmith.files.gis.outlines import enclosed_by
from townsmith.files.gis.request import Request

_LAYERS: dict[str, Callable[[Tags], bool]] = {
    "buildings": lambda tags: "building" in tags or "building:part" in tags,
    **dict.fromkeys(("roads", "streets", "network"), lambda tags: "highway" in tags),
    "parks": osm_tags.is_park,
    "water": lambda tags: osm_tags.is_water(tags) or osm_tags.is_shore(tags),
    "landmarks": osm_tags.is_station,
    "services": lambda tags: osm_tags.service_of(tags) is not None,
}
"""What each role reads, where it has no `where`."""
_KEYS = frozenset((*osm_tags.MAIN_KEYS, "name", "boundary", "place", "tourism", "historic", "man_made", "barrier"))
"""An element with none of these, and no key that a `where` names, is not read."""
_NOT_KEYS = {"and", "or", "not", "in", "is", "null", "like", "between", "osm_id"}
_Kind = TypeVar("_Kind", Node, Way, Relation)
_Point = tuple[float, float]
_Line = list[_Point | None]
"""With None for each node that the file lacks."""


@dataclass(frozen=True)
class _Element:
    kind: str
    tags: dict[str, str]
    shape: shapely.Geometry | None
    """None if too little of it is in the file."""
    is_cut: bool
    is_deleted: bool


def read_osm(request: Request, path: Path) -> Features:
    """The elements whose tags suit the role, or else those of its `where`. Tags are columns."""
    label, source = request.label, request.source
    name = source.layer or request.name
    if source.where is None and name not in _LAYERS:
        raise InputError(
            f"{label} is a map of many things. Pick from it by tags, as in "
            f'{request.name} = {{ path = "{source.path}", where = "name = \'Old Docks\'" }}.'
        )
    keys = _KEYS | set(re.findall(r"[a-z][\w:]*", re.sub(r"'[^']*'", "", source.where or "").lower())) - _NOT_KEYS
    extract = request.once(lambda: _Extract(label, path, request.window, keys))
    if extract.window not in (None, request.window) or not keys <= extract.keys:
        extract = _Extract(label, path, request.window, keys)
    suits = _LAYERS.get(name) if source.where is None or source.layer or name == "buildings" else None
    areas_or_lines = request.wanted_shape != "Point"
    found = [
        each
        for each in extract.near
        if (suits is None or suits(each.tags)) and not (areas_or_lines and each.kind == "node")
    ]
    far = LeftOut("Elements far from the site", 0 if suits is None else extract.far[name][areas_or_lines])
    columns = columns_of([each.tags for each in found], source)
    columns["osm_id"] = as_objects([each.tags["osm_id"] for each in found])
    features = Features.read(label, as_objects([each.shape for each in found]), columns, "EPSG:4326", far)
    if source.where is not None and found:
        features = replace(matching(features, source.where), filtered=True)
    is_deleted = np.array([found[row].is_deleted for row in features.ids], bool)
    features = features.without(is_deleted, "Elements that are marked as deleted")
    lacking = "Shapes that the extract lacks too much of"
    features = features.without(shapely.is_missing(features.shapes), lacking, "Download a larger area.")
    note = f"Shapes that the edge of {label} cuts short are used as far as they go"
    features = features.noting(note, sum(found[row].is_cut for row in features.ids))
    note = f'{request.source.path} ends with "{extract.fault}", so some may be missing. Download it again.'
    features = features.noting(note, bool(extract.fault))
    return replace(features, layer=f"{request.name} in OpenStreetMap")


class _Extract:
    """The tagged elements of a file that are in a window, and how many of each layer's are not."""

    def __init__(
        self, label: str, path: Path, window: tuple[float, float, float, float] | None, keys: frozenset[str]
    ) -> None:
        require_size(label, path.stat().st_size, "extract")
        # Given a path, osmium leaves a damaged file open.
        data, self.fault = path.read_bytes(), ""
        if is_packed := b"OSMHeader" in data[:64]:
            require_sound_blocks(label, data)
        else:
            data, self.fault = as_planet_xml(data)
        self._label, self._file, self.window, self.keys = label, (data, "pbf" if is_packed else "osm"), window, keys
        self.near: list[_Element] = []
        self.far = {name: [0, 0] for name in _LAYERS}
        """All of them, and those that are not nodes."""
        self._vertices = 0
        try:
            self._read(is_packed)
        except (RuntimeError, ValueError, IndexError, OverflowError, osmium.InvalidLocationError) as error:
            raise InputError(f"{label} cannot be read as OpenStreetMap data ({error}). Download it again.") from None

    def _elements(self, kind: type[_Kind], *filters: osmium.BaseHandler) -> Iterator[_Kind]:
        elements = osmium.FileProcessor(osmium.io.FileBuffer(*self._file), getattr(osmium.osm, kind.__name__.upper()))
        for each in filters:
            elements.with_filter(each)
        return cast(Iterator[_Kind], iter(elements))

    def _read(self, is_packed: bool) -> None:
        """Each kind of element takes a pass of its own, because Overpass writes ways before their nodes."""
        tagged = osmium.filter.KeyFilter(*self.keys)
        self._places = osmium.index.create_map("flex_mem" if is_packed else "sparse_mem_map")
        self._new_places: dict[int, _Point] | None = None
        for node in self._elements(Node, osmium.NodeLocationsForWays(self._places), tagged):
            if node.location.valid():
                self._add("node", node.id, dict(node.tags), [[(node.lon, node.lat)]], node.deleted)
        relations = [
            (each.id, dict(each.tags), [member.ref for member in each.members if member.type == "w"], each.deleted)
            for each in self._elements(Relation, tagged)
            if each.tags.get("type") in ("multipolygon", "boundary")
        ]
        members = {way for _, _, ways, _ in relations for way in ways}
        lines: dict[int, _Line] = {}
        for way in self._elements(Way):
            tags = dict(way.tags)
            is_tagged = not tags.keys().isdisjoint(self.keys)
            if way.id in members:
                lines[way.id] = self._line(way)
            if "building" in tags and len(way.nodes) and not self._is_near([self._place(way.nodes[0])]):
                self._count_as_far("way", tags)
            elif is_tagged:
                self._add("way", way.id, tags, [lines.get(way.id) or self._line(way)], way.deleted)
        for number, tags, ways, is_deleted in relations:
            self._add("relation", number, tags, [lines.get(way, [None]) for way in dict.fromkeys(ways)], is_deleted)

    def _line(self, way: Way) -> _Line:
        return [self._place(node) for node in way.nodes]

    def _place(self, node: NodeRef) -> _Point | None:
        """Overpass may give it in the way itself, and an editor numbers new nodes below 0."""
        if node.ref < 0 and not node.location.valid():
            if self._new_places is None:
                nodes = self._elements(Node)
                self._new_places = {new.id: (new.lon, new.lat) for new in nodes if new.id < 0 and new.location.valid()}
            return self._new_places.get(node.ref)
        place = node.location
        if not place.valid():
            try:
                place = self._places.get(node.ref)
            except KeyError:
                return None
        return (place.lon, place.lat) if place.valid() else None

    def _is_near(self, points: _Line) -> bool:
        known = _known(points)
        if self.window is None or not known:
            return True
        (west, south, east, north), (xs, ys) = self.window, zip(*known, strict=True)
        return (west > east or (max(xs) >= west and min(xs) <= east)) and max(ys) >= south and min(ys) <= north

    def _count_as_far(self, kind: str, tags: Tags) -> None:
        for name, suits in _LAYERS.items():
            if suits(tags):
                self.far[name][0] += 1
                self.far[name][1] += kind != "node"

    def _add(self, kind: str, number: int, tags: dict[str, str], lines: list[_Line], is_deleted: bool) -> None:
        points = [point for line in lines for point in line]
        if not self._is_near(points):
            self._count_as_far(kind, tags)
            return
        self._vertices += len(points)
        require_count(self._label, len(self.near) + 1, MOST_SHAPES, "elements near the site")
        require_count(self._label, self._vertices, MOST_VERTICES, "vertices")
        if kind == "node":
            shape = shapely.Point(points[0])
        else:
            shape = _way(tags, points) if kind == "way" else _multipolygon(tags, lines)
        self.near.append(_Element(kind, tags | {"osm_id": f"{kind}/{number}"}, shape, None in points, is_deleted))


def _known(line: _Line) -> list[_Point]:
    return [point for point in line if point is not None]


def _way(tags: Tags, points: _Line) -> shapely.Geometry | None:
    """A line keeps the stretches that the extract has, and a building the corners. Other areas need all their nodes."""
    if "building" in tags and None in points:
        return enclosed_by([_known(points)]) or None
    if osm_tags.is_area(tags) and (None in points or (len(points) > 3 and points[0] == points[-1])):
        return None if None in points else shapely.Polygon(points)
    stretches: list[list[_Point]] = [[]]
    for point in points:
        if point is None:
            stretches.append([])
        else:
            stretches[-1].append(point)
    stretches = [stretch for stretch in stretches if len(stretch) > 1]
    if len(stretches) < 2:
        return shapely.LineString(stretches[0]) if stretches else None
    return shapely.MultiLineString(stretches)


def _multipolygon(tags: Tags, members: list[_Line]) -> shapely.Geometry | None:
    """From the rings that close. Roles are often wrong, so a ring is a hole if it lies in another."""
    whole = [_known(line) for line in members if len(line) > 1 and None not in line]
    closed, others = ([line for line in whole if (line[0] == line[-1]) == wanted] for wanted in (True, False))
    joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(others)))
    rings = [*closed, *(shapely.get_coordinates(line) for line in joined if line.is_closed)]
    if len(whole) < len(members) and "building" in tags:
        cut = [_known(line) for line in members if None in line]
        unclosed = [shapely.get_coordinates(line) for line in joined if not line.is_closed]
        return enclosed_by([*rings, *cut, *unclosed]) or None
    if len(whole) < len(members):
        # What closes may be only the islands of a lake whose shore is cut.
        known = [point for line in members for point in _known(line)]
        area = enclosed_by(rings)
        return area if known and not area.is_empty and area.envelope.covers(shapely.MultiPoint(known)) else None
    if not shapely.is_closed(joined).all():
        return shapely.build_area(shapely.union_all([shapely.LineString(line) for line in whole])) or None
    return enclosed_by(rings) or None
