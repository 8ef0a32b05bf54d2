"""Reads GML, CityGML among it. GDAL is shown a copy that names no schema, in a folder of its own."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pyogrio
from pyogrio.errors import GeometryError

from townsmith.files.gis.features import Features
from townsmith.files.gis.formats.gdal import read_layer, reading, require_plain
from townsmith.files.gis.limits import require_size
from townsmith.files.gis.request import Request
from townsmith.files.text import xml_in_utf8

_SCHEMAS = re.compile(rb"""[sS]chemaLocation\s*=\s*("[^"<]*"|'[^'<]*')""")


def read_gml(request: Request, path: Path) -> Features:
    """Each type of feature is a layer, whose columns GDAL finds by reading them all."""
    label = request.label
    require_size(label, path.stat().st_size, "text")
    data = _SCHEMAS.sub(b'schemaLocation=""', xml_in_utf8(label, path.read_bytes()))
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
        return read_layer(request, copy)
