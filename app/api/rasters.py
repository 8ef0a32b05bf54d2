"""The tools that need no study: typology and standards files, and the patch metrics of any raster."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pyarrow as pa

from townsmith.core.errors import InputError
from townsmith.core.images import Image
from townsmith.evaluators.patches import by_class, find_patches
from townsmith.files.atomic_writing import write_atomically
from townsmith.models import STANDARDS_TEXT, TYPOLOGY_TEXT
from townsmith.store.protection import require_replaceable


def typology(
    source: str | Path,
    to: str | Path,
    *,
    legend: Mapping[Any, str] | None = None,
    pixel_size: float | None = None,
    cell_size: float = 6.0,
) -> Path:
    """Write a new typology file: one derived from an example image, or a bundled one to edit.

    >>> townsmith.typology("cover.tif", "mine.toml", legend={41: "forest", 81: "grass"})
    PosixPath('mine.toml')

    Args:
        source: A GeoTIFF, a PNG, or the name of a bundled typology.
        to: A .toml file that does not exist yet.
        legend: The component that each value or colour, such as "#2f6b3c", stands for.
        pixel_size: In metres, for an image with no scale.
        cell_size: In metres. Finer pixels are merged to this by majority.

    Returns:
        The file that was written.

    Raises:
        InputError: The image cannot be read or understood, or `to` exists or cannot be written.
    """
    from townsmith.study.context import StudyFiles

    path = _new_toml(to, "a typology")
    text = resolve_name(TYPOLOGY_TEXT)(str(source), legend or {}, pixel_size, cell_size, StudyFiles(Path()))
    write_atomically(lambda draft: draft.write_text(text, encoding="utf-8"), path)
    return path


def standards(to: str | Path) -> Path:
    """Write the default standards for homes, buildings and streets to a new file, to edit for your own country.

    >>> townsmith.standards("standards.toml")
    PosixPath('standards.toml')

    Raises:
        InputError: `to` exists, is not a .toml file, or cannot be written.
    """
    path, text = _new_toml(to, "a file of standards"), resolve_name(STANDARDS_TEXT)()
    write_atomically(lambda draft: draft.write_text(text, encoding="utf-8"), path)
    return path


def _new_toml(to: str | Path, what: str) -> Path:
    path = Path(to).expanduser()
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: {what} is a TOML file. End the name with .toml.")
    if path.exists():
        raise InputError(f"{path}: already exists, and is left as it is. Name another file.")
    require_replaceable(path)
    return path


def patch_metrics(
    raster: str | Path | np.ndarray, *, neighbours: int = 8, cell_size: float | None = None, nodata: float | None = None
) -> tuple[pa.Table, pa.Table]:
    """Measure the patches of a map of classes, by FRAGSTATS' definitions, in metres and m².

    A patch is a group of joined cells of one class.

    >>> patches, classes = townsmith.patch_metrics(np.array([[1, 1], [1, 2]]), cell_size=10)
    >>> classes["area"].to_pylist()
    [300.0, 100.0]

    Args:
        raster: A GeoTIFF, or a 2D array of whole numbers. NaN and masked cells are always nodata.
        neighbours: 8 if cells that meet at a corner are joined, and 4 if only those that share a side are.
        cell_size: In metres. By default it is the file's own, or else 1.
        nodata: A further value that marks cells to leave out.

    Returns:
        A row for each patch, with its `class`, `area`, `perimeter` and `fractal_dimension`; and a row for each `class`,
        with its `area`, `patches` and `total_edge`, which leaves out edges against nodata.

    Raises:
        InputError: The raster cannot be read or does not hold classes, or an argument is out of range.
    """
    if neighbours not in (4, 8):
        raise InputError(f"neighbours is {neighbours!r}. Give 4 or 8.")
    if cell_size is not None and not cell_size > 0:
        raise InputError(f"cell_size is {cell_size!r}. Give a length in metres.")
    if isinstance(raster, str | Path):
        from townsmith.files.gis.rasters import read_image

        image = read_image(str(raster), Path())
    else:
        image = _from_array(raster)
    if image.values is None:
        raise InputError(f"{raster} holds colours, not classes. Give a raster with one band of codes.")
    valid = image.valid if nodata is None else image.valid & (image.values != nodata)
    cell = (cell_size, cell_size) if cell_size else image.pixel_size or (1.0, 1.0)
    found = find_patches(image.values, valid, neighbours, cell)
    patches = {"class": found.value, "area": found.area, "perimeter": found.perimeter}
    classes = by_class(found)._asdict()
    return (
        pa.table(patches | {"fractal_dimension": found.fractal_dimension}),
        pa.table({"class": classes.pop("value"), **classes}),
    )


def _from_array(raster: np.ndarray) -> Image:
    values, valid = np.ma.getdata(raster), ~np.ma.getmaskarray(raster)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError(
            f"The raster has the shape {values.shape} and the type {values.dtype}. Give a 2D array of codes."
        )
    if values.dtype.kind == "f":
        valid = valid & np.isfinite(values)
        values = np.where(valid, values, 0)
        if (values % 1 != 0).any():
            raise InputError("The raster holds fractions, not classes. Give each cell a whole number.")
    return Image(values, None, valid, None)
