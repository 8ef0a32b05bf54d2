"""Puts one band of a raster, or of its tiles, on a grid, reading only the part that it needs."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.enums import Resampling
from rasterio.warp import reproject

from townsmith.core.arrays import Floats, Ints
from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.files.gis.features import UNIT_NAMES, UNITS, Features, as_objects, unit_called
from townsmith.files.gis.paths import existing_file, local_path
from townsmith.files.gis.projection import accuracy_note, crs_of, metres_in_a_unit, vertical_unit
from townsmith.files.gis.raster_files import RasterFile
from townsmith.files.sources import RasterSource

RASTER_SUFFIXES = (".tif", ".tiff", ".asc")
_MOST_READ, _MOST_TILES = 40_000_000, 2000
_NO_CRS = "EPSG:3857"
"""GDAL resamples only between CRSs. Any will do if both sides have it."""


def is_raster(source: RasterSource, folder: Path) -> bool:
    """Whether a source that may be either a raster or shapes is the first, by its suffix."""
    return Path(source.path).suffix.lower() in (*RASTER_SUFFIXES, ".grd") or bool(_tiles_in(source.path, folder))


def _tiles_in(given: str, folder: Path) -> list[Path]:
    path = local_path(given, folder)
    # macOS leaves a hidden file of the same suffix beside each.
    return sorted(each for each in path.glob("[!.]*") if each.suffix.lower() in RASTER_SUFFIXES)


class RasterBand:
    """One band of a raster's files, with only their headers read. `placed` says whether it has a position."""

    def __init__(self, role: str, source: RasterSource, folder: Path, site_crs: str | None) -> None:
        self.label = f"site.{role} ({source.path}{f' and {len(source.tiles):,} more' if source.tiles else ''})"
        paths = [
            path
            for given in source.paths()
            for path in _tiles_in(given, folder)
            or [existing_file(f"site.{role} ({given})", given, folder, RASTER_SUFFIXES)]
        ]
        if len(paths) > _MOST_TILES:
            raise InputError(
                f"{self.label} has {len(paths):,} tiles, and the most is {_MOST_TILES:,}. Keep those by the site."
            )
        if packed := [path.name for path in paths if path.suffix.lower() in (".zip", ".gz")]:
            raise InputError(f"{self.label}: {packed[0]} is an archive. Unpack it, and name the raster or the folder.")
        labels = [f"site.{role} ({path.name})" if paths[1:] else self.label for path in paths]
        self._files = [RasterFile(label, path, source.band) for label, path in zip(labels, paths, strict=True)]
        first, self._source = self._files[0], source
        self.grid, self._starts = self._mosaic(labels)
        self.placed, self.tags, self.descriptions = first.placed, first.tags, first.descriptions
        self.outline = Features.read(self.label, as_objects([shapely.Polygon(self.grid.corners())]), {}, first.crs)
        self.crs = crs_of(self.outline, source.crs, site_crs)
        self.notes = [
            f"{label} has a .msk file, which is not read. Set the raster's nodata value instead."
            for label, file in zip(labels, self._files, strict=True)
            if file.has_mask_beside
        ]
        """What reading it assumed."""

    def _mosaic(self, labels: list[str]) -> tuple[Grid, Ints]:
        """The grid of all the tiles, and the first row and column of each in it."""
        first = self._files[0]
        if len(self._files) == 1:
            return first.grid, np.zeros((1, 2), int)
        starts, taken = [], dict[tuple[int, ...], str]()
        for label, file in zip(labels, self._files, strict=True):
            start, fits = _start_in(first.grid, file.grid)
            same_crs = None in (file.crs, first.crs) or file.crs == first.crs or _same_crs(file.crs, first.crs)
            if not (fits and file.placed and same_crs and file.unit == first.unit):
                raise InputError(
                    f"{label} is not a tile on the same grid, and in the same CRS and unit, as {labels[0]}. "
                    "Merge them into one file in your GIS."
                )
            if (other := taken.setdefault((*start.tolist(), *file.grid.shape), label)) != label:
                raise InputError(
                    f"{label} covers the same ground as {other}, as a surface model does its terrain. Keep one of them."
                )
            starts.append(start)
        corner = np.min(starts, axis=0)
        rows, columns = (np.max(np.add(starts, [file.grid.shape for file in self._files]), axis=0) - corner).tolist()
        (a, b, _, d, e, _), (x, y) = first.grid.transform, first.grid.point_at(*corner)
        return Grid((rows, columns), (a, b, float(x), d, e, float(y)), first.grid.cell), np.array(starts) - corner

    def metres_in_a_value(self) -> float:
        """For a band of heights: by the study's `units`, else the band's own unit, else its CRS's vertical one."""
        if self._source.units is not None:
            return UNITS[self._source.units]
        first = self._files[0]
        said = unit_called(first.unit or "")
        unit = vertical_unit(self._source.crs) or (UNITS[said] if said else vertical_unit(first.crs))
        if unit is None and metres_in_a_unit(self.crs) != 1:
            self.notes.append(
                f'{self.label} is in feet, but its values are read as metres. Add units = "ft" if they are not.'
            )
        elif unit is not None and unit != 1:
            name = UNIT_NAMES[min(UNITS, key=lambda name: abs(UNITS[name] - unit))]
            self.notes.append(f"{self.label} says that its heights are in {name}, and they are converted to metres.")
        return unit or 1.0

    @property
    def is_in_percent(self) -> bool:
        """Whether the band says so."""
        return re.search(r"%|percent", self._files[0].unit or "", re.IGNORECASE) is not None

    def values_on(
        self, grid: Grid, crs: pyproj.CRS | None, resampling: str, translate: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """Its value in each cell of a grid, or NaN where it has no data.

        Where the grids differ, values are translated first, and then resampled.
        """
        if self.crs is not None and crs is None:
            raise InputError(
                f"{self.label} is in {self.crs.name}, but the land-use map has no CRS, so they cannot be matched. "
                'Give the map\'s as site.crs, such as "EPSG:27700", or add crs = "local" to this layer.'
            )
        if not self.placed and self.grid.shape != grid.shape:
            raise InputError(
                f"{self.label} has no position, and its {self.grid.shape[1]} × {self.grid.shape[0]} cells are not the "
                f"map's {grid.shape[1]} × {grid.shape[0]}, so they cannot be aligned. Georeference it in your GIS."
            )
        same = not self.placed or self.shares(grid, crs)
        source, target = (each.to_wkt() if each else _NO_CRS for each in (self.crs or crs, crs))
        if same:
            start, shape = _start_in(self.grid, grid)[0] if self.placed else np.zeros(2, int), np.array(grid.shape)
        else:
            start, shape = self._window_over(grid, target, source)
        resampled = np.full(grid.shape, np.nan)
        if not shape.all():
            return resampled
        # Far more pixels than cells are sampled, which leaves the commonest and the mean all but the same.
        sampled = shape if same else np.ceil(shape / max(1, np.sqrt(shape.prod() / _MOST_READ))).astype(int)
        values = self._read(start, shape, sampled)
        values = values if translate is None else translate(values)
        if same:
            return values
        if self.crs is not None and crs is not None:
            self.notes += filter(None, [accuracy_note(self.crs, crs, np.array(self.grid.point_at(*start)))])
        (a, b, x, d, e, y), (down, across) = self.grid.window(start, tuple(shape)).transform, shape / sampled
        own = {"src_transform": rasterio.Affine(a * across, b * down, x, d * across, e * down, y), "src_crs": source}
        place = {"dst_transform": rasterio.Affine(*grid.transform), "dst_crs": target, "dst_nodata": np.nan}
        reproject(values, resampled, **own, src_nodata=np.nan, **place, resampling=Resampling[resampling])
        return resampled

    def _read(self, start: Ints, shape: Ints, sampled: Ints) -> Floats:
        """Where tiles overlap, the first that has data wins."""
        if len(self._files) == 1:
            return self._files[0].read(start, shape, sampled)
        values = np.full(sampled, np.nan)
        for file, corner in zip(self._files, self._starts, strict=True):
            first, last = np.maximum(start, corner), np.minimum(start + shape, corner + file.grid.shape)
            near, far = (np.rint((end - start) * sampled / shape).astype(int) for end in (first, last))
            if (far > near).all():
                part = values[near[0] : far[0], near[1] : far[1]]
                np.copyto(part, file.read(first - corner, last - first, far - near), where=np.isnan(part))
        return values

    def _window_over(self, grid: Grid, grid_crs: str, own_crs: str) -> tuple[Ints, Ints]:
        """The first row and column, and how many of each."""
        outline = shapely.Polygon(grid.corners())
        points = shapely.get_coordinates(outline.segmentize(outline.length / 100)).T
        moved = pyproj.Transformer.from_crs(grid_crs, own_crs, always_xy=True).transform(*points)
        with np.errstate(invalid="ignore"):
            places = np.nan_to_num(np.column_stack(self.grid.place_of(*moved)))
        first, last = (np.clip(end, 0, self.grid.shape).astype(int) for end in (places.min(0) - 1, places.max(0) + 2))
        return first, last - first

    def shares(self, grid: Grid, crs: pyproj.CRS | None) -> bool:
        """Whether the grid is a window of this raster's own."""
        if self.crs is not None and not self.crs.equals(crs, ignore_axis_order=True):
            return False
        start, fits = _start_in(self.grid, grid)
        return bool(fits and start.min() >= 0 and (start + grid.shape <= self.grid.shape).all())


def _start_in(whole: Grid, part: Grid) -> tuple[Ints, bool]:
    """The row and column of one grid at which another starts, and whether their cells coincide."""
    corners = np.column_stack(whole.place_of(*part.corners().T))
    start = np.rint(corners[0]).clip(-(2**40), 2**40)
    expected = start + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * part.shape
    return start.astype(int), bool(np.abs(corners - expected).max() < 1e-3)


def _same_crs(one: str | None, other: str | None) -> bool:
    try:
        return pyproj.CRS(one).equals(other, ignore_axis_order=True)
    except pyproj.exceptions.CRSError:
        return False
