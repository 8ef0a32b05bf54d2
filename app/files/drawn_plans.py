"""Reads a plan that was drawn elsewhere, or exported and edited, as the layers that an export has."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyogrio

from townsmith.core.arrays import Column
from townsmith.core.layers import Layer
from townsmith.files.gis.features import Features, as_text, booleans_in, numbers_in
from townsmith.files.gis.heights import HEIGHT_COLUMNS, STOREY_COLUMNS, first_numbers
from townsmith.files.gis.outlines import as_areas
from townsmith.files.gis.paths import local_path
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import read_features

_Columns = Mapping[str, type[float] | type[str] | type[bool]]
POLYGONS: Mapping[str, _Columns] = {
    "buildings": {"base": float, "top": float, "height": float, "storeys": float, "locked": bool}
    | dict.fromkeys(("lowest_storey", "floor_height", "footprint", "parcel"), float)
    | dict.fromkeys(("building", "name", "use", "type", "roof"), str),
    "plots": {"storeys": float, "locked": bool} | dict.fromkeys(("plot", "name", "use", "type"), str),
    "homes": {"home": float, "storey": float, "area": float, "gallery": bool}
    | dict.fromkeys(("building", "type", "tenure"), str),
    "cores": {"building": str, "stairs": float},
    "open_space": {"kind": str, "locked": bool},
    "parking": {"kind": str, "spaces": float, "levels": float},
    "landscaping": {"kind": str},
    "parcels": {"park": bool},
    "main_roads": {},
    "parks": {},
}
LINES: Mapping[str, _Columns] = {"streets": {"class": str, "width": float, "existing": bool, "locked": bool}}
POINTS: Mapping[str, _Columns] = {
    "entrances": {"building": str},
    "entries": {},
    "trees": {"crown": float},
    "units": {"unit": float, "area": float, "storey": float},
    "facades": {"unit": float, "normal_x": float, "normal_y": float},
}
COLUMNS = {**POLYGONS, **LINES, **POINTS}
"""The layers that are read, each with the columns that are."""


def read_drawn_plan(request: Request, folder: Path) -> dict[str, Features]:
    """Whichever of the layers in `COLUMNS` a file has, in its own CRS. A file of one layer is `buildings`.

    Raises:
        InputError: It cannot be read, or has none of them.
    """
    path = local_path(request.source.path, folder)

    def read(name: str, layer: str | None) -> Features:
        return read_features(replace(request.with_layer(layer), role=f"{request.role}.{name}"), folder)

    found = {}
    if path.suffix.lower() == ".gpkg" and path.is_file() and request.source.layer is None:
        found = {name.lower(): read(name, name) for name, _ in pyogrio.list_layers(path) if name.lower() in COLUMNS}
    if "buildings" in found:
        return found
    rest = read("buildings", request.source.layer)
    if set(names := np.array(rest.texts("layer"), object)) & COLUMNS.keys():
        return {name: rest.subset(names == name) for name in COLUMNS if name in names}
    return found | {"buildings": rest}


def with_its_shapes(name: str, features: Features) -> Features:
    """One of those layers, once it is in metres, with shapes of the kind that it should have."""
    return as_areas(features) if name in POLYGONS else features


def as_layer(name: str, features: Features) -> Layer:
    """With every column of `COLUMNS[name]`. A gap is NaN, "" or false.

    A building's `use` is in small letters, and its `given_use` as it was written.
    """
    columns = {column: _column(features, column, kind) for column, kind in COLUMNS[name].items()}
    if name == "buildings":
        columns |= {"given_use": columns["use"], "use": np.array(features.texts("use"), object)}
        columns |= {"height": first_numbers(features, HEIGHT_COLUMNS)}
        columns |= {"storeys": first_numbers(features, STOREY_COLUMNS)}
    geometry_type = "MultiPolygon" if name in POLYGONS else "LineString" if name in LINES else "Point Z"
    return Layer(features.shapes, columns, geometry_type)


def _column(features: Features, name: str, kind: type) -> Column:
    if kind is bool:
        return booleans_in(features, name, False)
    if kind is float:
        return np.full(len(features), np.nan) if name == "height" else numbers_in(features, name)
    cells = features.column(name)
    return np.array([""] * len(features) if cells is None else list(map(as_text, cells)), object)
