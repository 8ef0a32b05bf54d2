"""Reads one layer of any vector file as it is, by handing it to the reader of its format."""

import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.files.gis.archives import decompressed, likely_kinds, unzipped
from townsmith.files.gis.conditions import matching
from townsmith.files.gis.features import NO_SHAPE, UNITS, Features, joined
from townsmith.files.gis.layer_choice import SpreadOverLayers, choose_layer
from townsmith.files.gis.limits import MOST_VERTICES, require_count
from townsmith.files.gis.nested_columns import with_nested_columns
from townsmith.files.gis.paths import existing_file, local_path
from townsmith.files.gis.request import Request
from townsmith.files.gis.tables import TABLE_SUFFIXES

_READERS = {
    **dict.fromkeys((".gpkg", ".shp", ".gdb", ".fgb"), "gdal:read_binary"),
    **dict.fromkeys((".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson"), "geojson:read_geojson"),
    **dict.fromkeys((".osm", ".pbf"), "osm:read_osm"),
    ".dxf": "dxf:read_dxf",
    ".3dm": "solid_models:read_rhino",
    ".ifc": "solid_models:read_ifc",
    ".kml": "kml:read_kml",
    ".gml": "gml:read_gml",
    ".citygml": "citygml:read_citygml",
    ".cityjson": "cityjson:read_cityjson",
    **dict.fromkeys((".parquet", ".geoparquet"), "geoparquet:read_geoparquet"),
    **dict.fromkeys(TABLE_SUFFIXES, "shape_tables:read_shape_table"),
}
"""In `formats/`, each imported when it is needed. A reader takes a `Request` and a path, and gives `Features`."""
_ZIPS, _COMPRESSED = (".zip", ".kmz", ".ifczip"), (".gz", ".bz2")
SUFFIXES = (*_READERS, ".xml", *_ZIPS, *_COMPRESSED)
_CURES = {
    ".dwg": "Save it as DXF in your CAD program, or convert it with the free ODA File Converter",
    **dict.fromkeys((".dgn", ".skp", ".rvt"), "Export it as IFC, or as DXF with solids as meshes"),
}
_BY_CONTENT = {rb"<osm\b": ".osm", rb"<(\w+:)?kml\b": ".kml", rb"opengis\.net/gml": ".gml", rb"^\W{0,4}\{": ".json"}
_FARTHEST = 1e12


def read_features(request: Request, folder: Path) -> Features:
    """A source's layer, less rows with no shape or that fail its `where`. Its path is relative to `folder`."""
    try:
        return _read_layer(request, folder)
    except SpreadOverLayers as spread:
        return joined([_read_layer(request.with_layer(name), folder) for name in spread.names])


def _read_layer(request: Request, folder: Path) -> Features:
    label, source, given = request.label, request.source, request.source.path
    if shapefiles := _shapefiles_in(local_path(given, folder)):
        given = f"{given}/{shapefiles[choose_layer(request, likely_kinds(shapefiles))]}"
        request = replace(request.with_layer(None), parsed={})
    path = existing_file(label, given, folder, SUFFIXES)
    with ExitStack() as scratch:
        is_packed = path.suffix.lower() in (*_ZIPS, *_COMPRESSED)
        unpacked = Path(scratch.enter_context(TemporaryDirectory())) if is_packed else folder
        if path.suffix.lower() in _COMPRESSED:
            path = decompressed(label, path, unpacked)
        elif is_packed:
            path, is_layer = unzipped(request, path, unpacked, _READERS.keys() - set(TABLE_SUFFIXES))
            if is_layer or path.suffix == ".shp":
                request = replace(request.with_layer(None), parsed={})
        read: Callable[[Request, Path], Features]
        read = resolve_name(f"townsmith.files.gis.formats.{_READERS[_format_of(label, path, is_packed)]}")
        features = with_nested_columns(read(request, path), source)
    if source.where is not None and not features.filtered:
        features = matching(features, source.where)
    features = _own_layer(features, request)
    blank = shapely.is_missing(features.shapes) | shapely.is_empty(features.shapes)
    features = features.without(blank, NO_SHAPE)
    require_count(label, shapely.get_num_coordinates(features.shapes).sum(), MOST_VERTICES, "vertices")
    points = shapely.get_coordinates(features.shapes, include_z=True)
    if not (np.abs(points[:, :2]) < _FARTHEST).all() or (np.abs(points[:, 2]) > _FARTHEST).any():
        raise InputError(f"{label} has coordinates that are not numbers. Repair its geometry in your GIS.")
    return features.scaled(*[UNITS[source.units or "m"]] * 2)


def _shapefiles_in(path: Path) -> dict[str, str]:
    """A folder of them is a file of layers, as their zip is."""
    with suppress(OSError, ValueError):
        return {each.stem: each.name for each in sorted(path.glob("[!.]*.[sS][hH][pP]"))}
    return {}


def _format_of(label: str, path: Path, was_packed: bool) -> str:
    """A key of `_READERS`. Publishers compress GeoJSON under the name .csv, and GML under no name at all."""
    suffix = path.suffix.lower()
    if suffix in (".json", ".xml", ".gml", "") or (was_packed and (suffix == ".csv" or suffix not in _READERS)):
        with path.open("rb") as file:
            start = file.read(2**16).replace(b"\0", b"")
            file.seek(max(path.stat().st_size - 2**12, 0))
            end = file.read().replace(b"\0", b"")
        if re.search(rb'"City(Objects|JSON)"', start + end):
            return ".cityjson"
        if re.search(rb"<(\w+:)?CityModel\b", start[:4096]):
            return ".citygml"
        if re.search(rb'"elements"\s*:', start[:4096]) and b"Overpass" in start[:4096]:
            raise InputError(f"{label} is Overpass's own JSON. Export it as GeoJSON, or ask for [out:xml].")
        if suffix not in (".json", ".gml"):
            suffix = next((kind for sign, kind in _BY_CONTENT.items() if re.search(sign, start[:4096])), suffix)
    if suffix not in _READERS:
        cure = _CURES.get(suffix, f"Save it as one of: {', '.join(_READERS)}")
        raise InputError(f"{label} is not a kind of file that can be read. {cure}.")
    return suffix


def _own_layer(features: Features, request: Request) -> Features:
    """A file with no layers may name them in a column, as our own GeoJSON does."""
    if "layer" not in features.columns or request.source.where is not None or "." in request.role:
        return features
    names = np.array(features.texts("layer"), object)
    for name in (request.name, *(["site"] if request.name == "boundary" else [])):
        if name in names:
            return features.without(names != name, f"Rows whose layer is not {name}")
    return features
