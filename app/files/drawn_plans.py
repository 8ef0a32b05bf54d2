"""Reads a plan that was drawn elsewhere, or exported and edited, as the layers that an export has."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.files.cad_plans.cells import with_cells, without_empty_columns
from townsmith.files.cad_plans.sorting import layers_in
from townsmith.files.gis.features import Features, as_text, booleans_in, joined, numbers_in
from townsmith.files.gis.formats.drawings import LAYER_IS_OFF
from townsmith.files.gis.formats.gdal import layer_names
from townsmith.files.gis.heights import HEIGHT_COLUMNS, STOREY_COLUMNS, first_numbers
from townsmith.files.gis.layer_choice import NoSuchLayerError
from townsmith.files.gis.marks import LOCKED, says_locked
from townsmith.files.gis.outlines import as_areas
from townsmith.files.gis.paths import local_path
from townsmith.files.gis.projection import LOCAL, crs_of, metres_in_a_unit
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import read_features

_Columns = Mapping[str, type[float] | type[str] | type[bool]]
POLYGONS: Mapping[str, _Columns] = {
    "buildings": {"base": float, "top": float, "height": float, "storeys": float, "locked": bool}
    | dict.fromkeys(("lowest_storey", "floor_height", "footprint", "parcel", "phase"), float)
    | dict.fromkeys(("building", "name", "use", "type", "roof"), str),
    "plots": {"storeys": float, "locked": bool} | dict.fromkeys(("plot", "name", "use", "type"), str),
    "homes": {"home": float, "storey": float, "area": float, "gallery": bool}
    | dict.fromkeys(("building", "type", "tenure"), str),
    "cores": {"building": str, "stairs": float},
    "open_space": {"kind": str, "name": str, "locked": bool, "phase": float},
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
_WORKED_OUT = ("lowest_storey", "floor_height", "footprint", "parcel", "phase", "home", "stairs", "crown", "levels")
"""An export's own numbers. Text under one of these names is the user's, and is passed over."""
_USE = ("use", "land_use", "landuse", "land use", "usage")
_OF_AN_EXPORT = (
    "fid",
    "id",
    "layer",
    "handle",
    "plot",
    "gradient",
    "breaks",
    "number",
    "counted_as",
    "dwellings",
    "typology",
)


def read_drawn_plan(request: Request, folder: Path) -> dict[str, Features]:
    """Whichever of the layers in `COLUMNS` a file has, in its own CRS. A file of one layer is `buildings`.

    That layer is always among them, though it may be empty. From a DXF, Rhino or IFC file, `base` and `top` are those
    of the solids, in metres. Anything on a layer that has the word "locked" in its name is `locked`.

    Raises:
        InputError: It cannot be read, or has none of them.
    """
    found = _layers_in_file(request, folder)
    # A scheme to score is a path alone. For a key of `[site]`, the projection has cures that are further keys.
    if "." not in request.role and request.site_crs is None:
        for features in (each for each in found.values() if len(each)):
            if (crs := crs_of(features, request.source.crs, LOCAL)) is not None:
                raise InputError(
                    f"{request.role} ({request.source.path}) is in {crs.name}, but the study's site has no CRS, so "
                    "they cannot be matched. Give the study its site.crs, or save the scheme with no CRS."
                )
    return found


def _layers_in_file(request: Request, folder: Path) -> dict[str, Features]:
    path = local_path(request.source.path, folder)

    def read(name: str, layer: str | None) -> Features:
        return read_features(replace(request.with_layer(layer), role=f"{request.role}.{name}", whole=True), folder)

    found: dict[str, Features] = {}
    if path.suffix.lower() == ".gpkg" and request.source.layer is None:
        found = _gathered(
            [(name, read(_name_of(name), name)) for name in layer_names(path) if _name_of(name) in COLUMNS]
        )
    if "buildings" in found:
        return found
    try:
        rest = read("buildings", request.source.layer)
    except NoSuchLayerError as error:
        if found and {_name_of(name) for name in layer_names(path)} <= {*COLUMNS, "site"}:
            return found | {"buildings": _none_of(next(iter(found.values())))}
        raise InputError(
            f"{request.role} ({request.source.path}) has no one layer of buildings, among: {', '.join(error.layers)}. "
            'Call the one that holds them "buildings", or save it as a file of its own.'
        ) from None
    if LAYER_IS_OFF in rest.columns:
        return _of_drawing(request, rest)
    names = np.array(rest.texts("layer"), object)
    if known := [name for name in dict.fromkeys(names) if _name_of(name) in COLUMNS]:
        found = _gathered([(name, without_empty_columns(rest.subset(names == name))) for name in known])
        return {"buildings": _none_of(rest)} | found
    if _name_of(rest.layer) in ("streets", "plots", "open_space") and found:
        return found | {"buildings": _none_of(rest)}
    return found | {"buildings": rest}


def _name_of(layer: str) -> str:
    return LOCKED.sub("", layer).strip(" -_()[]").lower()


def _none_of(features: Features) -> Features:
    return Features.read(features.label, np.empty(0, object), {}, features.crs)


def _gathered(layers: list[tuple[str, Features]]) -> dict[str, Features]:
    """By their names in the file, `buildings` and `buildings-locked` are one."""
    found: dict[str, list[Features]] = {}
    for name, features in layers:
        if says_locked(name):
            features = with_cells(features, "locked", np.arange(len(features)), "true")
        found.setdefault(_name_of(name), []).append(features)
    for name, (first, *others) in found.items():
        if any(other.crs != first.crs for other in others):
            raise InputError(f"{first.label} has layers of {name} in different CRSs. Save them in one.")
    return {name: own[0] if len(own) == 1 else joined(own) for name, own in found.items()}


def _of_drawing(request: Request, drawing: Features) -> dict[str, Features]:
    """Solids and gaps are measured in metres, and a drawing's CRS may be in feet."""
    unit = metres_in_a_unit(crs_of(drawing.subset(np.empty(0, int)), request.source.crs, request.site_crs))
    dimensions = dict.fromkeys(POLYGONS, 2) | dict.fromkeys(LINES, 1) | dict.fromkeys(POINTS, 0)
    layers = layers_in(replace(drawing, label=f"{request.role} ({request.source.path})").scaled(unit, unit), dimensions)
    return {name: features.scaled(1 / unit, 1 / unit) for name, features in layers.items()}


def with_its_shapes(name: str, features: Features) -> Features:
    """One of those layers, once it is in metres, with shapes of the kind that it should have."""
    return as_areas(features) if name in POLYGONS else features


def as_layer(name: str, features: Features) -> Layer:
    """With every column of `COLUMNS[name]`. A gap is NaN, "" or false.

    A building's `use` is in small letters, and its `given_use` as it was written.
    """
    columns = {column: _column(features, column, kind) for column, kind in COLUMNS[name].items()}
    if name == "buildings":
        columns |= {"given_use": columns["use"], "use": np.array(features.texts(*_USE), object)}
        columns |= {"height": first_numbers(features, HEIGHT_COLUMNS)}
        columns |= {"storeys": first_numbers(features, STOREY_COLUMNS)}
    geometry_type = "MultiPolygon" if name in POLYGONS else "LineString" if name in LINES else "Point Z"
    return Layer(features.shapes, columns, geometry_type)


def unread_in(name: str, features: Features) -> list[str]:
    """A sentence for any columns that hold something and are not read, and one for heights that cannot be."""
    sizes = (*HEIGHT_COLUMNS, *STOREY_COLUMNS) if name == "buildings" else ()
    filled = {column: np.array(features.texts(column.lower().strip()), object) != "" for column in features.columns}
    known, notes = {*COLUMNS[name], *_OF_AN_EXPORT, *_WORKED_OUT, *sizes, *_USE}, []
    if others := [each for each, rows in filled.items() if each.lower().strip() not in known and rows.any()]:
        read = ", ".join(column for column in COLUMNS[name] if column not in _WORKED_OUT)
        notes.append(f"These columns of {name} are ignored: {', '.join(others)}. Those that are read: {read}.")
    for column in (each for each in filled if each.lower().strip() in sizes):
        if (lost := filled[column] & np.isnan(first_numbers(features, [column.lower().strip()]))).any():
            example = as_text(features.columns[column][lost][0])
            notes.append(
                f'Buildings whose {column} cannot be used, such as "{example:.30}": {lost.sum():,}. '
                "Give metres or storeys, above 0 and up to 1,000."
            )
    return notes


def _column(features: Features, name: str, kind: type) -> Column:
    if kind is bool:
        return booleans_in(features, name, False)
    if kind is float:
        try:
            return np.full(len(features), np.nan) if name == "height" else numbers_in(features, name)
        except InputError:
            if name not in _WORKED_OUT:
                raise
        return np.full(len(features), np.nan)
    cells = features.column(*(_USE if name == "use" else [name]))
    return np.array([""] * len(features) if cells is None else list(map(as_text, cells)), object)
