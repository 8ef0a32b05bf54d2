"""Writes a design in the format that a file's suffix names."""

import os
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from townsmith.core.errors import InputError
from townsmith.core.style import NOT_DRAWN
from townsmith.core.temporary import temporary_folder
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.extras import require_library
from townsmith.store.protection import EXPORT_MARK, require_replaceable

if TYPE_CHECKING:
    from townsmith.engine.designs import DevelopedDesign
    from townsmith.render.drawing import Drawing, DrawnLayer
    from townsmith.render.wording import Figures


@dataclass(frozen=True)
class DesignExport:
    """All that any format needs of a design."""

    drawing: "Drawing"
    crs: str | None
    title: str
    figures: "Figures"
    view: str | None = None
    """The one drawing of a presentation sheet that a picture should show."""
    marks_section: bool = True
    """Whether a presentation's plan has the line along which its section is cut."""


def export_of(design: "DevelopedDesign") -> DesignExport:
    """Apply a design's styles and word its figures, once for any number of formats."""
    from townsmith.render.drawing import drawing_of
    from townsmith.render.limit_checks import with_limits
    from townsmith.render.wording import Figures, Wording

    figures = Figures(design.evaluations, Wording(design.metrics))
    drawing = drawing_of(design.plan, design.styles)
    if drawing.schedule is not None:
        drawing = replace(drawing, schedule=with_limits(drawing.schedule, design.constraints, figures))
    return DesignExport(drawing, design.crs, design.title, figures)


def _layers(export: DesignExport) -> "list[DrawnLayer]":
    if export.drawing.raster is None or not export.drawing.is_map:
        return list(export.drawing.layers)
    from townsmith.files.gis.rasters import as_polygons
    from townsmith.render.drawing import DrawnLayer

    return [*export.drawing.layers, DrawnLayer("land_use", as_polygons(export.drawing.raster), NOT_DRAWN)]


def _geopackage(export: DesignExport, path: Path) -> None:
    from townsmith.files.gis.geopackage import write_geopackage

    write_geopackage({layer.name: layer for layer in _layers(export)}, export.crs, path)


def _geojson(export: DesignExport, path: Path) -> None:
    from townsmith.render.exports.geojson import write_geojson

    write_geojson(_layers(export), export.crs, path)


def _dxf(export: DesignExport, path: Path) -> None:
    from townsmith.render.exports.dxf import write_dxf

    write_dxf(_layers(export), export.crs, path)


def _solid(export: DesignExport) -> "Drawing":
    if not export.drawing.has_height:
        raise InputError(f"{export.title}: this design has no heights. Export it as .gpkg, .geojson, .dxf or .svg.")
    return export.drawing


def _ifc(export: DesignExport, path: Path) -> None:
    drawing = _solid(export)
    require_library(export.title, ".ifc")
    from townsmith.render.exports.ifc import write_ifc

    write_ifc(drawing, export.title, export.crs, path)


def _rhino(export: DesignExport, path: Path) -> None:
    require_library(export.title, ".3dm")
    from townsmith.render.exports.rhino import write_rhino

    write_rhino(_layers(export), export.title, export.crs, path)


def _mesh(export: DesignExport, path: Path) -> None:
    from townsmith.render.exports.meshes import write_mesh

    write_mesh(_solid(export), export.crs, path)


def _cityjson(export: DesignExport, path: Path) -> None:
    from townsmith.render.exports.cityjson import write_cityjson

    write_cityjson(_solid(export), export.title, export.crs, path)


def _picture(export: DesignExport, path: Path) -> None:
    from townsmith.render.pictures.sheets import write_picture

    write_picture(export.drawing, export.title, export.figures, path, export.view, export.marks_section)


def _geotiff(export: DesignExport, path: Path) -> None:
    from townsmith.files.gis.rasters import geotiff

    if export.drawing.raster is None:
        raise InputError(
            f"{export.title}: this design has no raster, or one too large to write. Export it as .gpkg or .png."
        )
    path.write_bytes(geotiff(export.drawing.raster, export.crs, export.drawing.class_colours))


def _animation(export: DesignExport, path: Path) -> None:
    from townsmith.render.pictures.map_sheet import write_animation

    if not export.drawing.is_map:
        raise InputError(f"{export.title}: this design does not change over the years. Export it as .png.")
    write_animation(export.drawing, path)


def _table(export: DesignExport, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not export.drawing.tables:
        raise InputError(f"{export.title}: this design has no table of years. Export it as .gpkg.")
    table = pa.table(dict(next(iter(export.drawing.tables.values())).columns), metadata=EXPORT_MARK)
    with path.open("wb") as file:
        pq.write_table(table, file)


def _x3d(export: DesignExport, path: Path) -> None:
    from townsmith.render.exports.x3d import write_x3d

    if export.drawing.is_map:
        raise InputError(f"{export.title}: this design is a flat map. Export it as .tif, .gpkg or .png.")
    write_x3d(export.drawing, export.title, export.crs, path)


TABLE_FORMATS = (".csv", ".xlsx")
"""The suffixes that ask for the results, and not for a design."""
WRITERS: dict[str, Callable[[DesignExport, Path], None]] = {
    ".gpkg": _geopackage,
    ".geojson": _geojson,
    ".dxf": _dxf,
    ".3dm": _rhino,
    ".ifc": _ifc,
    **dict.fromkeys((".png", ".svg"), _picture),
    **dict.fromkeys((".glb", ".gltf", ".obj"), _mesh),
    **dict.fromkeys((".city.json", ".cityjson"), _cityjson),
    ".x3d": _x3d,
    **dict.fromkeys((".tif", ".tiff"), _geotiff),
    ".gif": _animation,
    ".parquet": _table,
}


DRAWING = threading.Lock()
"""To be held by any thread that exports, because matplotlib draws one picture at a time."""


def formats_of(drawing: "Drawing") -> list[str]:
    """The suffixes that suit a design, one for each format."""
    suited = dict.fromkeys((".png", ".svg", ".gpkg", ".geojson", ".dxf", ".3dm"), True)
    suited |= dict.fromkeys((".ifc", ".glb", ".obj", ".city.json"), drawing.has_height) | {".x3d": not drawing.is_map}
    suited |= {".tif": drawing.raster is not None, ".gif": drawing.is_map, ".parquet": bool(drawing.tables)}
    return [suffix for suffix, suits in suited.items() if suits]


def _suffix(path: Path) -> str:
    return ".city.json" if path.name.lower().endswith(".city.json") else path.suffix.lower()


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raises `InputError` unless its suffix names a format, and it is none of the `inputs` and no stored file."""
    if _suffix(path) not in (*WRITERS, *TABLE_FORMATS):
        raise InputError(
            f"{path}: that format cannot be written. End the name with one of: {', '.join([*WRITERS, *TABLE_FORMATS])}."
        )
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder. Name a file.")
    require_library(str(path), _suffix(path))
    require_replaceable(path, inputs)


def write_schedule(export: DesignExport, path: Path) -> None:
    """A design's schedule of accommodation, as a workbook. Raises `InputError` if it has none."""
    from townsmith.render.exports.schedule import write_schedule_workbook

    if _suffix(path) != ".xlsx":
        raise InputError(f"{path}: a schedule is a workbook of several sheets. End the name with .xlsx.")
    if export.drawing.schedule is None:
        raise InputError(
            f"{export.title}: this kind of design has no homes to schedule. Export it without one or, if it has "
            "buildings, give the study a [measures.cost] table."
        )
    write_atomically(partial(write_schedule_workbook, export.drawing.schedule, export.title), path)


def bytes_of(export: DesignExport, suffix: str) -> bytes:
    """A design in the format of a suffix, for a store or a notebook."""
    with temporary_folder("export") as scratch:
        WRITERS[suffix](export, path := scratch / f"design{suffix}")
        return path.read_bytes()


def write_export(export: DesignExport, path: Path) -> None:
    """Write a design in the format of the path's suffix: whole, or not at all."""
    write_atomically(partial(WRITERS[_suffix(path)], export), path)
