"""Writes a design in the format that a file's suffix names."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.layers import Drawing


@dataclass(frozen=True)
class Export:
    drawing: Drawing
    crs: str | None
    title: str
    figures: Mapping[str, Mapping[str, float | None]]
    """The design's metrics and then any baseline's, each under its heading."""


def _geopackage(export: Export, path: Path) -> None:
    from townsmith.gis.geopackage import write_geopackage

    layers = list(export.drawing.layers)
    if export.drawing.raster is not None and export.drawing.is_map:
        from townsmith.gis.rasters import as_polygons

        layers.append(as_polygons(export.drawing.raster))
    write_geopackage(layers, export.crs, path)


def _picture(export: Export, path: Path) -> None:
    from townsmith.pictures.map_sheet import write_maps
    from townsmith.pictures.plan_sheet import write_plan
    from townsmith.pictures.sheet import write_picture

    solid = export.drawing.fields or any("top" in layer.columns for layer in export.drawing.layers)
    write = write_maps if export.drawing.is_map else write_picture if solid else write_plan
    write(export.drawing, export.title, export.figures, path)


def _geotiff(export: Export, path: Path) -> None:
    from townsmith.gis.rasters import geotiff

    if export.drawing.raster is None:
        raise InputError(
            f"{export.title}: this design has no raster, or one too large to write. Export it as .gpkg or .png."
        )
    path.write_bytes(geotiff(export.drawing.raster, export.crs))


def _animation(export: Export, path: Path) -> None:
    from townsmith.pictures.map_sheet import write_animation

    if not export.drawing.is_map:
        raise InputError(f"{export.title}: this design does not change over the years. Export it as .png.")
    write_animation(export.drawing, path)


def _years(export: Export, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if "years" not in export.drawing.records:
        raise InputError(f"{export.title}: this design has no table of years. Export it as .gpkg.")
    pq.write_table(pa.table(dict(export.drawing.records["years"])), path)


def _x3d(export: Export, path: Path) -> None:
    from townsmith.x3d import write_x3d

    if export.drawing.is_map:
        raise InputError(f"{export.title}: this design is a flat map. Export it as .tif, .gpkg or .png.")
    write_x3d(export.drawing, export.title, export.crs, path)


LOG = ".xlsx"
"""The suffix that asks for the run's log, and not for a design."""
WRITERS: dict[str, Callable[[Export, Path], None]] = {
    ".gif": _animation,
    ".gpkg": _geopackage,
    ".parquet": _years,
    ".png": _picture,
    ".tif": _geotiff,
    ".tiff": _geotiff,
    ".x3d": _x3d,
}


def check_target(path: Path) -> None:
    if path.suffix.lower() not in (*WRITERS, LOG):
        raise InputError(
            f"{path}: that format cannot be written. End the name with one of: {', '.join([*WRITERS, LOG])}."
        )
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file.")


def write_export(export: Export, path: Path) -> None:
    write_whole(partial(WRITERS[path.suffix.lower()], export), path)


def write_whole(write: Callable[[Path], None], path: Path) -> None:
    """A file that is there already is replaced only once the new one is whole."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".", dir=path.parent)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to ({error.strerror}). Name another.") from error
    with scratch as folder:
        draft = Path(folder, f"draft{path.suffix.lower()}")
        try:
            write(draft)
            os.replace(draft, path)
        except OSError as error:
            raise TownsmithError(f"{path}: could not be written ({error}). Check that the disk has room.") from error
