"""Reads one layer of a vector file as it is: shapes, columns and CRS."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.gis.readable_copy import readable_copy
from townsmith.study.schema import Source

SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".kml", ".dxf", ".fgb", ".zip")
_POINTERS = (b"<ogrvrtdatasource", b"<ogrwfsdatasource", b"wfs_capabilities", b"gdal_streamed_alg")
"""GDAL goes by content, not suffix, and these kinds of file make it open other files and addresses."""
_SHAPE_OF_ROLE = {
    "roads": "Line",
    "streets": "Line",
    "landmarks": "Point",
    "entries": "Point",
    "centres": "Point",
    "services": "Point",
    "network": "Line",
}


@dataclass(frozen=True)
class Features:
    label: str
    """The study's key and the file, for messages."""
    shapes: Shapes
    columns: dict[str, np.ndarray]
    crs: str | None
    blank: int = 0
    """Rows left out because their shape is missing or unreadable."""

    def column(self, *names: str) -> np.ndarray | None:
        """The first of these columns that exists, in any letter case."""
        found = {name.lower().strip(): values for name, values in self.columns.items()}
        return next((found[name] for name in names if name in found), None)

    def subset(self, rows: np.ndarray) -> "Features":
        return Features(self.label, self.shapes[rows], {k: v[rows] for k, v in self.columns.items()}, self.crs)


def as_text(cell: object) -> str:
    """A value of any type from a column, with "" for an empty one."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def read_features(role: str, source: Source, folder: Path) -> Features:
    label = f"{role if '.' in role else f'site.{role}'} ({source.path})"
    with readable_copy(existing_file(label, source.path, folder)) as path, warnings.catch_warnings():
        _require_plain_data(label, path)
        warnings.simplefilter("ignore")
        try:
            layer = _choose_layer(label, role, source, pyogrio.list_layers(path))
            meta, _, geometry, values = _read(label, path, layer, source.where)
        except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
            cause = str(error).split(";")[0].replace(str(path), path.name).rstrip(".")
            raise InputError(
                f"{label} cannot be read: {cause}. Save it again from your GIS, as a GeoPackage."
            ) from None
    shapes = shapely.from_wkb(geometry, on_invalid="fix")
    features = Features(label, shapes, dict(zip(meta["fields"], values, strict=True)), meta["crs"])
    blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    features = replace(features.subset(~blank), blank=int(blank.sum()))
    if not np.isfinite(shapely.get_coordinates(features.shapes)).all():
        raise InputError(f"{label} has coordinates that are not numbers. Repair its geometry in your GIS.")
    return features


def existing_file(label: str, given: str, folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> Path:
    if "://" in given or given.startswith("/vsi"):
        raise InputError(f"{label} is a network address. Download the file, and give its path.")
    path = (folder / os.path.expanduser(given.replace("\\", "/"))).absolute()
    if not os.path.isfile(path):
        beside = [other.name for other in path.parent.glob("*") if other.suffix.lower() in suffixes]
        hint = f" {suggest(path.name, beside[:20])}" if beside else ""
        problem = "is a folder, not a file" if os.path.isdir(path) else "does not exist"
        raise InputError(f"{label} {problem}. Paths are relative to the study file.{hint}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{label} cannot be read. Check its permissions.")
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(index).exists() for index in (".shx", ".SHX")):
        raise InputError(f"{label} lacks its .shx file. A Shapefile is several files: keep them all in one folder.")
    return path


def _require_plain_data(label: str, path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4096).lower()
    if path.suffix.lower() not in SUFFIXES or any(pointer in start for pointer in _POINTERS):
        raise InputError(f"{label} is not a kind of file that can be read. Save it as one of: {', '.join(SUFFIXES)}.")


def _choose_layer(label: str, role: str, source: Source, layers: np.ndarray) -> str:
    kinds = {name: kind for name, kind in layers if kind is not None}
    if not kinds:
        raise InputError(f"{label} holds no shapes. Check that it is the right file.")
    if source.layer is not None:
        if source.layer not in kinds:
            raise InputError(f'{label} has no layer "{source.layer}". {suggest(source.layer, kinds)}')
        return source.layer
    named = [name for name in kinds if name.lower() == role]
    suitable = [name for name, kind in kinds.items() if _SHAPE_OF_ROLE.get(role, "Polygon") in kind]
    for options in (list(kinds), named, suitable):
        if len(options) == 1:
            return options[0]
    raise InputError(
        f"{label} has several layers: {', '.join(kinds)}. "
        f'Pick one, as in {role} = {{ path = "{source.path}", layer = "{(suitable or list(kinds))[0]}" }}.'
    )


def _read(label: str, path: Path, layer: str, where: str | None) -> Any:
    try:
        read = pyogrio.raw.read(path, layer=layer, where=where, datetime_as_string=True)
    except (ValueError, DataLayerError):
        if where is None:
            raise
        columns = ", ".join(pyogrio.read_info(path, layer=layer)["fields"])
        raise InputError(
            f'{label}: where = "{where}" is not a condition on this layer. Text goes in single quotes, '
            f"and the columns are: {columns}."
        ) from None
    return read
