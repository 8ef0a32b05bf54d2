"""Reads one layer of a vector file as it is: shapes, columns and CRS."""

import os
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.files.gis import dxf_drawings, other_formats
from townsmith.files.gis.gdal_files import bad_where_error, choose_layer, read_layer
from townsmith.files.gis.tables import TABLE_SUFFIXES
from townsmith.files.sources import Source

_PARQUET = (".parquet", ".geoparquet")
SUFFIXES = (
    ".gpkg",
    ".shp",
    ".zip",
    ".geojson",
    ".json",
    ".cityjson",
    ".kml",
    ".kmz",
    ".dxf",
    ".fgb",
    *_PARQUET,
    *TABLE_SUFFIXES,
)


@dataclass(frozen=True)
class Features:
    """The rows of one layer of a file: a shape for each, their columns, and the CRS that the file states."""

    label: str
    """The study's key and the file, for messages."""
    shapes: Shapes
    columns: dict[str, np.ndarray]
    crs: str | None
    notes: tuple[str, ...] = ()
    """What was assumed in reading them."""

    def column(self, *names: str) -> np.ndarray | None:
        """The first of these columns that exists, in any letter case."""
        found = {name.lower().strip(): values for name, values in self.columns.items()}
        return next((found[name] for name in names if name in found), None)

    def subset(self, rows: np.ndarray) -> "Features":
        """Only some rows, picked by a mask or by their places."""
        return replace(
            self, shapes=self.shapes[rows], columns={name: each[rows] for name, each in self.columns.items()}
        )


def as_text(cell: object) -> str:
    """A value of any type from a column, with "" for an empty one."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def truths(features: Features, name: str, default: bool) -> Bools:
    """A column of yes and no."""
    column = features.column(name)
    words = [""] * len(features.shapes) if column is None else [as_text(value).lower() for value in column]
    meanings = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(
        ("false", "f", "no", "n", "0"), False
    )
    for word in sorted(set(words) - {"", *meanings}):
        raise InputError(f'{features.label} has "{word}" in its {name} column. Use true or false.')
    return np.array([meanings.get(word, default) for word in words], bool)


def numbers_in(features: Features, name: str) -> Floats:
    """A column of plain numbers or lengths in metres, with NaN in its gaps, and throughout if it is missing."""
    column = features.column(name)
    if column is None or column.dtype.kind in "iuf":
        return np.full(len(features.shapes), np.nan) if column is None else column.astype(float)
    try:
        return np.array([float(re.sub(r"\s*m$", "", as_text(cell)).replace(",", ".") or "nan") for cell in column])
    except ValueError as error:
        raise InputError(f"{features.label} has text in its {name} column ({error}). Give plain numbers.") from None


def read_features(role: str, source: Source, folder: Path, site_crs: str | None = None) -> Features:
    """Read a source's layer, less rows with no shape or that fail its `where`.

    `role` is the key that names it in the study, and `folder` is what its path is relative to.
    """
    label = f"{role if '.' in role else f'site.{role}'} ({source.path})"
    path = existing_file(label, source.path, folder)
    suffix, notes, filtered = path.suffix.lower(), [], False
    if suffix not in SUFFIXES:
        cure = "Save it as DXF" if suffix == ".dwg" else f"Save it as one of: {', '.join(SUFFIXES)}"
        raise InputError(f"{label} is not a kind of file that can be read. {cure}.")
    if suffix in _PARQUET:
        features = Features(label, *other_formats.read_geoparquet(label, path))
    elif suffix in TABLE_SUFFIXES:
        features = Features(label, *other_formats.read_shape_table(label, path, source.sheet))
    elif other_formats.is_cityjson(path):
        features = Features(label, *other_formats.read_cityjson(label, path))
    else:
        geometry, columns, crs = read_layer(label, role, source, path)
        features = Features(label, shapely.from_wkb(geometry, on_invalid="fix"), columns, crs)
        filtered = "EntityHandle" not in columns
    blank = shapely.is_missing(features.shapes) | shapely.is_empty(features.shapes)
    if not np.isfinite(shapely.get_coordinates(features.shapes)).all():
        raise InputError(f"{label} has coordinates that are not numbers. Repair its geometry in your GIS.")
    wanted = _matching(features, source.where) if source.where and not filtered else np.ones(len(blank), bool)
    unit: str = source.units or "m"
    if suffix == ".dxf":
        names = features.columns["Layer"]
        if source.layer not in (None, "entities") or (source.where is None and source.layer is None):
            wanted &= names == choose_layer(
                label, role, source, dxf_drawings.layer_kinds(names[~blank], features.shapes[~blank])
            )
        if source.units is None and (source.crs or site_crs or "local").lower() == "local":
            unit, stated = dxf_drawings.stated_unit(path, features.shapes[~blank])
            if stated is not None:
                notes.append(
                    f'{label} says that it is in {stated}, and is read in {unit}. Give units = "..." to change that.'
                )
        elif source.units is None and dxf_drawings.is_in_millimetres(path, features.shapes[~blank]):
            unit = "mm"
            notes.append(f"{label} is read in mm, as it says.")
    if (blank & wanted).any():
        notes.append(f"Rows with no readable shape left out in {label}: {(blank & wanted).sum():,}.")
    features = features.subset(wanted & ~blank)
    if unit != "m":
        features = replace(
            features,
            shapes=shapely.transform(features.shapes, lambda xyz: xyz * dxf_drawings.UNITS[unit], include_z=None),
        )
    return replace(features, notes=tuple(notes))


def without_duplicates(features: Features) -> Features:
    """Rows with the same shape, and the same values apart from their ids, count once."""
    own = [values for name, values in features.columns.items() if not name.lower().endswith(("id", "handle"))]
    _, group, sizes = np.unique(shapely.bounds(features.shapes), axis=0, return_inverse=True, return_counts=True)
    kept, seen = np.ones(len(features.shapes), bool), set()
    for row in np.flatnonzero(sizes[group.ravel()] > 1):
        key = (shapely.normalize(features.shapes[row]).wkb, *(as_text(values[row]) for values in own))
        kept[row] = key not in seen
        seen.add(key)
    note = () if kept.all() else (f"Duplicates left out in {features.label}: {(~kept).sum():,}.",)
    return replace(features.subset(kept), notes=features.notes + note)


def existing_file(label: str, given: str, folder: Path, suffixes: tuple[str, ...] = SUFFIXES) -> Path:
    """The absolute path of a local file that the user names.

    If there is none, the `InputError` suggests files beside it that have one of the `suffixes`.
    """
    if "://" in given or given.startswith("/vsi"):
        raise InputError(f"{label} is a network address. Download the file, and give its path.")
    path = (folder / os.path.expanduser(given.strip().replace("\\", "/"))).absolute()
    if not os.path.isfile(path):
        beside = [other.name for other in path.parent.glob("*") if other.suffix.lower() in suffixes]
        # A study written on Windows need not have its letter case right.
        if len(same := [name for name in beside if name.lower() == path.name.lower()]) == 1 and not path.exists():
            return existing_file(label, same[0], path.parent, ())
        hint = f" {suggest(path.name, beside[:20])}" if beside else ""
        problem = "is a folder, not a file" if os.path.isdir(path) else "does not exist"
        raise InputError(f"{label} {problem}. Paths are relative to the study file.{hint}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{label} cannot be read. Check its permissions.")
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(index).exists() for index in (".shx", ".SHX")):
        raise InputError(f"{label} lacks its .shx file. A Shapefile is several files: keep them all in one folder.")
    return path


def _matching(features: Features, where: str) -> Bools:
    names = {name.lower(): name for name in features.columns} | {"fid": "FID"}
    columns = [
        range(len(features.shapes)) if name == "FID" else features.columns[name].tolist() for name in names.values()
    ]
    rows = (
        [cell if type(cell) in (int, float, bool) else as_text(cell) or None for cell in row]
        for row in zip(*columns, strict=True)
    )
    headings = ", ".join('"{}" NUMERIC'.format(name.replace('"', '""')) for name in names.values())
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            database.execute(f"CREATE TABLE layer ({headings})")
            database.executemany(f"INSERT INTO layer VALUES ({', '.join('?' * len(names))})", rows)
            found = [row for (row,) in database.execute(f"SELECT FID FROM layer WHERE ({where})")]
        except sqlite3.Error:
            raise bad_where_error(features.label, where, features.columns) from None
    return np.isin(np.arange(len(features.shapes)), found)
