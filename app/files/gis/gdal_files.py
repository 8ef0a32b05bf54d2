"""Reads a layer through GDAL, which is shown only plain data, under names and encodings that it reads rightly."""

import re
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError, suggest
from townsmith.core.exact_json import Json
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, opened_archive, require_count, require_size
from townsmith.files.sources import Source
from townsmith.files.text import decoded

_JSON = rb'\s*\{(?s:.*)"(type|features)"'
_STARTS = {
    ".gpkg": rb"SQLite format 3",
    ".shp": rb"\0\0\x27\x0a",
    ".fgb": rb"fgb",
    ".geojson": _JSON,
    ".json": _JSON,
    ".kml": rb"\s*(<\?.*?\?>\s*|<!--(?s:.*?)-->\s*)*<(\w+:)?(kml|Document)\b",
    ".dxf": rb"\s*(0|999)\s*[\r\n]|AutoCAD Binary DXF",
}
"""GDAL goes by content, not suffix, and some kinds of file make it open other files and addresses."""
_POINTERS = (b"<ogrvrtdatasource", b"<ogrwfsdatasource", b"wfs_capabilities", b"gdal_streamed_alg", b"opengis.net/gml")
_CRS_LINK = re.compile(rb'"crs"\s*:\s*\{[^{}]*("type"\s*:\s*"(link|url)"|\{[^{}]*"(href|url)")', re.IGNORECASE)
_OFFLINE = {"GDAL_HTTP_PROXY": "none://", "GDAL_HTTPS_PROXY": "none://", "CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
"""A second guard: curl gives up on such a proxy before it connects to anything."""
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SHAPE_OF_ROLE = dict.fromkeys(("roads", "streets", "network"), "Line") | dict.fromkeys(
    ("landmarks", "entries", "centres", "services"), "Point"
)


def read_layer(label: str, role: str, source: Source, path: Path) -> tuple[Column, dict[str, Column], str | None]:
    """Its shapes as WKB, its columns and its CRS. A drawing's entities are all one layer."""
    with _readable_copy(label, role, source, path) as copy, _offline(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            kinds = {name: kind for name, kind in pyogrio.list_layers(copy) if kind is not None}
            whole = copy.suffix.lower() == ".dxf" or (path.suffix.lower() == ".zip" and len(kinds) == 1)
            layer = next(iter(kinds)) if whole and kinds else choose_layer(label, role, source, kinds)
            meta, _, geometry, values = _read(
                label, copy, layer, None if copy.suffix.lower() == ".dxf" else source.where
            )
        except (DataSourceError, DataLayerError, UnicodeDecodeError, pyogrio.errors.CRSError) as error:
            cause = str(error).split(";")[0].replace(str(copy), copy.name).rstrip(".")
            raise InputError(
                f"{label} cannot be read: {cause}. Save it again from your GIS, as a GeoPackage."
            ) from None
    require_count(label, len(geometry), MOST_SHAPES, "shapes")
    require_count(label, sum(len(shape or b"") for shape in geometry) // 16, MOST_VERTICES, "vertices")
    return geometry, dict(zip(meta["fields"], values, strict=True)), meta["crs"]


def choose_layer(label: str, role: str, source: Source, kinds: dict[str, str]) -> str:
    """The layer that the source names, else the only one, the one named after its role, or the one of suitable shapes.

    `kinds` has each layer's geometry type.
    """
    if not kinds:
        raise InputError(f"{label} holds no shapes. Check that it is the right file.")
    if source.layer is not None:
        if found := [name for name in kinds if name.lower() == source.layer.lower()]:
            return source.layer if source.layer in kinds else found[0]
        raise InputError(f'{label} has no layer "{source.layer}". {suggest(source.layer, kinds)}')
    named = [name for name in kinds if name.lower() == role.rpartition(".")[2]]
    suitable = [name for name, kind in kinds.items() if _SHAPE_OF_ROLE.get(role, "Polygon") in kind]
    for options in (list(kinds), named, suitable):
        if len(options) == 1:
            return options[0]
    raise InputError(
        f"{label} has several layers: {', '.join(kinds)}. Pick one, as in "
        f'{role.rpartition(".")[2]} = {{ path = "{source.path}", layer = "{(suitable or list(kinds))[0]}" }}.'
    )


def confuses_gdal(path: Path) -> bool:
    """Whether a path has characters that pyogrio takes for parts of a URL or of a path into an archive."""
    return any(mark in str(path.absolute()) for mark in "!?#;")


def _read(
    label: str, path: Path, layer: str, where: str | None
) -> tuple[dict[str, Json], Column | None, Column, list[Column]]:
    options: dict[str, object] = {"layer": layer, "datetime_as_string": True}
    if path.suffix.lower() == ".shp" and _is_unmarked_utf8(path):
        options["encoding"] = "UTF-8"
    if where is None:
        require_count(
            label, pyogrio.read_info(path, layer=layer, force_feature_count=True)["features"], MOST_SHAPES, "shapes"
        )
    try:
        return pyogrio.raw.read(path, where=where, **options)
    except (ValueError, DataLayerError):
        if where is None:
            raise
        raise bad_where_error(label, where, pyogrio.read_info(path, layer=layer)["fields"]) from None


def bad_where_error(label: str, where: str, columns: Iterable[str]) -> InputError:
    """The error for a `where` that cannot be evaluated. It lists the columns that there are."""
    return InputError(
        f'{label}: where = "{where}" is not a condition on this layer. Text goes in single quotes, '
        f"and the columns are: {', '.join(columns)}."
    )


def _is_unmarked_utf8(path: Path) -> bool:
    parts = {part.suffix.lower(): part for part in path.parent.iterdir() if part.stem == path.stem}
    if ".cpg" in parts or ".dbf" not in parts:
        return False
    with parts[".dbf"].open("rb") as file:
        start = file.read(2**22)
    records = start[int.from_bytes(start[8:10], "little") :]
    return not records.isascii() and "\ufffd" not in records.decode(errors="replace")[:-3]


@contextmanager
def _offline() -> Iterator[None]:
    users = {name: pyogrio.get_gdal_config_option(name) for name in _OFFLINE}
    pyogrio.set_gdal_config_options(_OFFLINE)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(users)


@contextmanager
def _readable_copy(label: str, role: str, source: Source, path: Path) -> Iterator[Path]:
    with TemporaryDirectory() as scratch:
        if path.suffix.lower() in (".zip", ".kmz"):
            path = _unpacked(label, role, source, path, Path(scratch, "unpacked"))
        suffix, text = path.suffix.lower(), None
        require_size(label, path.stat().st_size, "file" if suffix in (".gpkg", ".shp", ".fgb") else "text")
        if suffix in (".geojson", ".json", ".kml", ".dxf"):
            text = _reencoded(label, path.read_bytes(), suffix)
        if text is not None or confuses_gdal(path):
            copy = Path(scratch, re.sub("[!?#;]", "_", path.name))
            for part in path.parent.iterdir():
                if part == path or (suffix == ".shp" and part.stem == path.stem and part.suffix.lower() in _SIDECARS):
                    shutil.copyfile(part, copy.with_suffix(part.suffix))
            if text is not None:
                copy.write_bytes(text)
            path = copy
        with path.open("rb") as file:
            start = file.read(2**16)
        if not re.match(_STARTS[suffix], start) or any(pointer in start[:4096].lower() for pointer in _POINTERS):
            raise InputError(f"{label} cannot be read: it is not a {suffix} file inside. Save it again from your GIS.")
        yield path


def _reencoded(label: str, data: bytes, suffix: str) -> bytes | None:
    """A text file as GDAL needs it, or None if it is so already."""
    if suffix == ".dxf" and not data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
        return None
    declared = re.match(rb'\s*<\?xml[^>]*encoding=["\'](?!utf)', data, re.IGNORECASE)
    text = None if declared else decoded(data)
    if text is None:
        return None
    plain = re.sub(r"^<\?xml.*?\?>", "", text.strip().rstrip("\x1a")) if suffix == ".kml" else text.rstrip("\x1a")
    plain_bytes = plain.encode()
    if "json" in suffix and _CRS_LINK.search(plain_bytes):
        raise InputError(f"{label} gives its CRS as a link, which is never followed. Save it again as a GeoPackage.")
    return None if plain_bytes == data else plain_bytes


def _unpacked(label: str, role: str, source: Source, path: Path, folder: Path) -> Path:
    """Each data file in an archive is a layer. Only the chosen one is unpacked."""
    with opened_archive(label, path, "file") as archive:
        names = {PurePosixPath(name.replace("\\", "/")): name for name in archive.namelist() if "__MACOSX" not in name}
        found = {member.stem: member for member in reversed(names) if member.suffix.lower() in _STARTS}
        if not found:
            raise InputError(f"{label} holds no Shapefile, GeoPackage, GeoJSON, KML or DXF. Check the archive.")
        stems = [member for member in names if member.suffix.lower() in _STARTS]
        if len(found) < len(stems):
            found = {str(member): member for member in stems}
        one = len(found) == 1 or path.suffix.lower() == ".kmz"
        chosen = stems[0] if one else found[choose_layer(label, role, source, dict.fromkeys(found, ""))]
        folder.mkdir()
        try:
            for member, name in names.items():
                if member == chosen or (
                    member.with_suffix("") == chosen.with_suffix("") and member.suffix.lower() in _SIDECARS
                ):
                    with (
                        archive.open(name) as packed,
                        (folder / (chosen.stem + member.suffix.lower())).open("wb") as file,
                    ):
                        shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise InputError(f"{label} cannot be unpacked ({error}). Unpack it, and name the file inside.") from None
    return folder / (chosen.stem + chosen.suffix.lower())
