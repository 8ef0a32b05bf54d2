"""Reads a layer through GDAL, which is shown only plain data, under names and encodings that it reads rightly.

GDAL goes by content, not suffix, and some kinds of file make it open other files and addresses.
"""

import re
import shutil
import sqlite3
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from townsmith.core.errors import InputError
from townsmith.files.confinement import is_confined
from townsmith.files.gis.archives import SIDECARS
from townsmith.files.gis.conditions import FAILING
from townsmith.files.gis.features import Features, LeftOut
from townsmith.files.gis.formats.wkb import from_wkb
from townsmith.files.gis.layer_choice import choose_layer, kinds_of
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, require_count, require_size
from townsmith.files.gis.request import Request

_STARTS = {".gpkg": rb"SQLite format 3", ".shp": rb"\0\0\x27\x0a", ".fgb": rb"fgb"}
_POINTERS = (b"<ogrvrtdatasource", b"<ogrwfsdatasource", b"wfs_capabilities", b"gdal_streamed_alg")
_OPTIONS = {
    # A second guard: curl gives up on such a proxy before it connects to anything.
    "GDAL_HTTP_PROXY": "none://",
    "GDAL_HTTPS_PROXY": "none://",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
}
_ONE_READER = threading.RLock()
"""GDAL's options are the whole process's, so one thread must not restore them while another reads."""
_SURFACES = (
    "upper(geometry_type_name) IN ('POLYHEDRALSURFACE', 'TIN', 'TRIANGLE') "
    "OR (upper(geometry_type_name) = 'GEOMETRY' AND 1 IN (z, m))"
)
"""The layers of a GeoPackage whose declared type pyogrio does not know."""


def read_binary(request: Request, path: Path) -> Features:
    """A GeoPackage, a Shapefile, a file geodatabase or FlatGeobuf."""
    label, suffix = request.label, path.suffix.lower()
    if suffix == ".gdb":
        if not (path.is_dir() and any(path.glob("*.gdbtable"))):
            raise InputError(f"{label} is not a file geodatabase, a folder of .gdbtable files. Check the path.")
        parts = [part for part in path.iterdir() if part.is_file()]
    else:
        with path.open("rb") as file:
            require_plain(label, file.read(2**12), _STARTS[suffix], suffix)
        beside = path.parent.iterdir() if suffix == ".shp" else ()
        parts = [path, *(part for part in beside if part.stem == path.stem and part.suffix.lower() in SIDECARS)]
    require_size(label, max(part.stat().st_size for part in parts if part.suffix.lower() != ".dbf"), "file")
    has_surfaces = suffix == ".gpkg" and _declares_surfaces(path)
    if not (has_surfaces or confuses_gdal(path)):
        return read_layer(request, path)
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, re.sub("[!?#;]", "_", path.name))
        if suffix == ".gdb":
            copy.mkdir()
        for part in parts:
            shutil.copyfile(part, copy / part.name if suffix == ".gdb" else copy.with_suffix(part.suffix))
        if has_surfaces:
            _declare_any_geometry(copy)
        return read_layer(request, copy)


def require_plain(label: str, start: bytes, expected: bytes, suffix: str) -> None:
    """Raise `InputError` unless a file starts as its kind does, with nothing that would point GDAL elsewhere."""
    head = start[:4096].lower()
    disguised = suffix != ".gml" and b"opengis.net/gml" in head
    if not re.match(expected, start) or disguised or any(pointer in head for pointer in _POINTERS):
        raise InputError(f"{label} cannot be read: it is not a {suffix} file inside. Save it again from your GIS.")


def read_layer(request: Request, path: Path) -> Features:
    """From a file that has passed `require_plain`."""
    label = request.label
    with reading(label, path):
        layers = [(name, kind) for name, kind in pyogrio.list_layers(path) if kind is not None]
        kinds = {name: _sampled(path, name) if kind == "Unknown" and layers[1:] else kind for name, kind in layers}
        layer, where = choose_layer(request, kinds), request.source.where
        held = pyogrio.read_info(path, layer=layer, force_feature_count=True)["features"]
        options: dict[str, object] = {"layer": layer, "datetime_as_string": True}
        if path.suffix.lower() == ".shp" and _is_unmarked_utf8(path):
            options["encoding"] = "UTF-8"
        try:
            # GDAL's SQL has functions that open files. Our own filter has none.
            found = None if where is None or is_confined() else pyogrio.raw.read(path, where=where, **options)
        except (ValueError, DataLayerError):  # it may name a nested key, which only our own filter knows
            found = None
        filtered = found is not None
        if found is None:
            require_count(label, held, MOST_SHAPES, "shapes")
            found = pyogrio.raw.read(path, **options)
    meta, _, geometry, values = found
    require_count(label, len(geometry), MOST_SHAPES, "shapes")
    require_count(label, sum(len(shape or b"") for shape in geometry) // 16, MOST_VERTICES, "vertices")
    unread = LeftOut(FAILING if filtered else "Deleted or damaged rows", max(held - len(geometry), 0))
    features = Features.read(
        label, from_wkb(geometry), dict(zip(meta["fields"], values, strict=True)), meta["crs"], unread
    )
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(table).exists() for table in (".dbf", ".DBF")):
        features = features.noting(f"{label} lacks its .dbf file, so it has no columns.")
    return replace(features, layer=layer, filtered=filtered)


@contextmanager
def reading(label: str, path: Path) -> Iterator[None]:
    """GDAL is kept off the network, and its errors become `InputError`."""
    with _ONE_READER:
        users = {name: pyogrio.get_gdal_config_option(name) for name in _OPTIONS}
        pyogrio.set_gdal_config_options(_OPTIONS)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except (DataSourceError, DataLayerError, ValueError, TypeError, OverflowError) as error:
            cause = str(error).split(";")[0].replace(str(path), "it").rstrip(".")
            raise InputError(
                f"{label} cannot be read: {cause}. Save it again from your GIS, as a GeoPackage."
            ) from None
        finally:
            pyogrio.set_gdal_config_options(users)


def layer_names(path: Path) -> list[str]:
    """Those of a GeoPackage that have shapes. There are none if it cannot be opened, and reading it then says why."""
    with suppress(OSError, sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as file:
        return [
            str(name) for (name,) in file.execute("SELECT table_name FROM gpkg_contents WHERE data_type = 'features'")
        ]
    return []


def note_if_cut_short(label: str, heading: str) -> tuple[str, ...]:
    """A note, if what a WFS or ArcGIS server wrote round its features says that it left some out."""
    matched, sent = (re.search(rf"number{word}\W{{1,4}}(\d{{1,12}})", heading) for word in ("Matched", "Returned"))
    if re.search(r"exceededTransferLimit\W+true", heading) or (matched and sent and int(matched[1]) > int(sent[1])):
        return (f"{label} says that its server held more features than it sent. Download the rest.",)
    return ()


def confuses_gdal(path: Path) -> bool:
    """Whether a path has characters that pyogrio takes for parts of a URL or of a path into an archive."""
    return any(mark in str(path.absolute()) for mark in "!?#;")


def _sampled(path: Path, layer: str) -> str:
    return kinds_of(from_wkb(pyogrio.raw.read(path, layer=layer, columns=[], max_features=200)[2]))


def _declares_surfaces(path: Path) -> bool:
    """pyogrio opens no GeoPackage in which any layer does."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            database.set_progress_handler(lambda: 1, 10**7)
            return bool(database.execute(f"SELECT 1 FROM gpkg_geometry_columns WHERE {_SURFACES}").fetchone())
    except sqlite3.Error:
        return False


def _declare_any_geometry(copy: Path) -> None:
    with closing(sqlite3.connect(copy)) as database:
        database.set_progress_handler(lambda: 1, 10**7)
        try:
            optional = "geometry_type_name = 'GEOMETRY', z = 2, m = 2"
            database.execute(f"UPDATE gpkg_geometry_columns SET {optional} WHERE {_SURFACES}")
            database.commit()
        except sqlite3.Error:
            return  # GDAL then names the type that it cannot read


def _is_unmarked_utf8(path: Path) -> bool:
    parts = {part.suffix.lower(): part for part in path.parent.iterdir() if part.stem == path.stem}
    if ".cpg" in parts or ".dbf" not in parts:
        return False
    with parts[".dbf"].open("rb") as file:
        start = file.read(2**22)
    records = start[int.from_bytes(start[8:10], "little") :]
    return not records.isascii() and "\ufffd" not in records.decode(errors="replace")[:-3]
