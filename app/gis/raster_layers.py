"""Puts one band of a raster file on a grid, reading only the part that it needs."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.gis.features import Features, existing_file
from townsmith.gis.projection import crs_of
from townsmith.models.land_maps import Grid
from townsmith.study.schema import RasterSource

RASTER_SUFFIXES = (".tif", ".tiff", ".asc")
_NO_CRS = "EPSG:3857"
"""GDAL resamples only between CRSs. Any will do if both sides have it."""


def is_raster(source: RasterSource) -> bool:
    return Path(source.path).suffix.lower() in (*RASTER_SUFFIXES, ".txt", ".grd")


class RasterLayer:
    def __init__(self, role: str, source: RasterSource, folder: Path, site_crs: str | None) -> None:
        self.label, self._band = f"site.{role} ({source.path})", source.band
        self._path = existing_file(self.label, source.path, folder, RASTER_SUFFIXES)
        with self._opened() as file:
            if source.band > file.count:
                raise InputError(f"{self.label} has {file.count} bands, and band is {source.band}. They count from 1.")
            if file.count >= 3 and file.colorinterp[0].name == "red":
                raise InputError(f"{self.label} is a colour picture. Give a raster with a value in each cell.")
            self.placed = not file.transform.is_identity
            self.grid = Grid(file.shape, tuple(file.transform)[:6], file.res)
            self.tags: dict[str, str] = file.tags()
            own = file.crs.to_wkt() if file.crs else self._crs_beside()
        self.outline = Features(self.label, np.array([shapely.Polygon(self.grid.corners())]), {}, own)
        self.crs = crs_of(self.outline, source.crs, site_crs)

    def values_on(self, grid: Grid, crs: pyproj.CRS | None, resampling: str) -> Floats:
        """NaN where it has no data. `resampling` is a name of rasterio's, for when the grids differ."""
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
        with self._opened() as file:
            if not self.placed or self.shares(grid, crs):
                row, column = np.rint(self.grid.place_of(*grid.corners()[0])) if self.placed else (0, 0)
                window = (int(row), int(row) + grid.shape[0]), (int(column), int(column) + grid.shape[1])
                values = file.read(self._band, window=window, masked=True).astype(np.float64).filled(np.nan)
            else:
                source, target = (each.to_wkt() if each else _NO_CRS for each in (self.crs or crs, crs))
                place = {"transform": rasterio.Affine(*grid.transform), "height": grid.shape[0], "width": grid.shape[1]}
                kind = {"resampling": Resampling[resampling], "dtype": "float64", "nodata": np.nan}
                with WarpedVRT(file, src_crs=source, crs=target, **place, **kind) as warped:
                    values = warped.read(self._band)
            values = values * file.scales[self._band - 1] + file.offsets[self._band - 1]
        values[~(np.abs(values) < 1e30)] = np.nan
        return values

    def shares(self, grid: Grid, crs: pyproj.CRS | None) -> bool:
        """Whether the grid is a window of this raster's own."""
        if self.crs is not None and not self.crs.equals(crs, ignore_axis_order=True):
            return False
        corners = np.column_stack(self.grid.place_of(*grid.corners().T))
        start = np.rint(corners[0])
        expected = start + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * grid.shape
        return bool(
            np.abs(corners - expected).max() < 1e-3 and start.min() >= 0 and (expected <= self.grid.shape).all()
        )

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """Only these two drivers, because others can make GDAL open further files and addresses."""
        try:
            with self._path.open("rb") as file:
                driver = "GTiff" if file.read(2) in (b"II", b"MM") else "AAIGrid"
            hidden = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
            with warnings.catch_warnings(), rasterio.Env(**hidden):
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                with rasterio.open(self._path, driver=driver) as file:
                    yield file
        except (RasterioError, OSError):
            raise InputError(
                f"{self.label} cannot be read as a GeoTIFF or an ASCII grid. Save it again as one of those."
            ) from None

    def _crs_beside(self) -> str | None:
        sidecar = self._path.with_suffix(".prj")
        return sidecar.read_text("latin-1") if sidecar.is_file() else None
