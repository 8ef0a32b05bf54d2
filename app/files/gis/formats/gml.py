"""Reads GML. GDAL is shown a copy that names no schema, in a folder of its own."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pyogrio
from pyogrio.errors import GeometryError

from townsmith.files.gis.features import Features
from townsmith.files.gis.formats.gdal import note_if_cut_short, read_layer, reading, require_plain
from townsmith.files.gis.limits import require_size
from townsmith.files.gis.request import Request
from townsmith.files.text import xml_in_utf8

_SCHEMAS = re.compile(rb"""[sS]chemaLocation\s*=\s*("[^"<]*"|'[^'<]*')""")
_GERMAN_CRS = re.compile(rb"urn:adv:crs:ETRS89_UTM(\d\d)[\w*]*")
_INSPIRE_HEIGHT = re.compile(rb"<([\w-]+:)value( uom=[^<>]*>[^<>]*)</[\w-]+:value>(?=\s*</[\w-]+:HeightAboveGround>)")
"""GDAL would call it `value`."""


def read_gml(request: Request, path: Path) -> Features:
    """Each type of feature is a layer, whose columns GDAL finds by reading them all."""
    label = request.label
    require_size(label, path.stat().st_size, "text")
    data = _SCHEMAS.sub(b'schemaLocation=""', xml_in_utf8(label, path.read_bytes()))
    data = _INSPIRE_HEIGHT.sub(rb"<\1height\2</\1height>", _GERMAN_CRS.sub(rb"EPSG:258\1", data))
    require_plain(label, data[: 2**16], rb"<(?s:.*)opengis\.net/gml", ".gml")
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, "features.gml")
        copy.write_bytes(data)
        with reading(label, copy):
            try:
                pyogrio.list_layers(copy)
            except GeometryError:
                # pyogrio opens no layer that is all solids. GDAL has now noted each layer's type beside the file.
                if not (found := copy.with_suffix(".gfs")).exists():
                    raise
                found.write_bytes(re.sub(rb"<GeometryType>[^<]*</GeometryType>", b"", found.read_bytes()))
        features = read_layer(request, copy)
    return replace(features, notes=note_if_cut_short(label, data[:4096].decode(errors="replace")))
