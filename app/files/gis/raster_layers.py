"""Puts one band of a raster file on a grid, reading only the part that it needs."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import reproject

from townsmith.core.arrays import Floats, Ints
from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.files.gis.features import Features, existing_file
from townsmith.files.gis.projection import crs_of
from townsmith.files.sources import RasterSource

RASTER_SUFFIXES = (".tif", ".tiff", ".asc")
_MOST_READ = 40_000_000
_NO_CRS = "EPSG:3857"
"""GDAL resamples only between CRSs. Any will do if both sides have it."""


def is_raster(source: RasterSource) -> bool:
    """Whether a source that may be either a raster or shapes is the first, by its suffix."""
    return Path(source.path).suffix.lower() in (*RASTER_SUFFIXES, ".grd")


class RasterLayer:
    """One band of a GeoTIFF or an ASCII grid, with only its header read. `placed` says whether it has a position."""

    def __init__(self, role: str, source: RasterSource, folder: Path, site_crs: str | None) -> None:
        self.label, self._band = f"site.{role} ({source.path})", source.band
        self._path = existing_file(self.label, source.path, folder, RASTER_SUFFIXES)
        with self._opened() as file:
            if source.band > file.count:
                raise InputError(f"{self.label} has {file.count} bands, and band is {source.band}. They count from 1.")
            if file.count >= 3 and file.colorinterp[0].name == "red":
                raise InputError(f"{self.label} is a colour picture. Give a raster with a value in each cell.")
            transform = self._world_file() if file.transform.is_identity else tuple(file.transform)[:6]
            self.placed = transform is not None
            self.grid = Grid(file.shape, transform or (1, 0, 0, 0, 1, 0), file.res)
            self.tags: dict[str, str] = file.tags()
            own = file.crs.to_wkt() if file.crs else self._crs_beside()
        self.outline = Features(self.label, np.array([shapely.Polygon(self.grid.corners())]), {}, own)
        self.crs = crs_of(self.outline, source.crs, site_crs)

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
            start = np.rint(self.grid.place_of(*grid.corners()[0])) if self.placed else np.zeros(2)
            start, shape = start.astype(int), np.array(grid.shape)
        else:
            start, shape = self._window_over(grid, target, source)
        resampled = np.full(grid.shape, np.nan)
        if not shape.all():
            return resampled
        # Far more pixels than cells are sampled, which leaves the commonest and the mean all but the same.
        sampled = shape if same else np.ceil(shape / max(1, np.sqrt(shape.prod() / _MOST_READ))).astype(int)
        with self._opened() as file:
            window = tuple(zip(start.tolist(), (start + shape).tolist(), strict=True))
            values = file.read(self._band, window=window, out_shape=tuple(sampled), masked=True)
            values = (
                values.astype(np.float64).filled(np.nan) * file.scales[self._band - 1] + file.offsets[self._band - 1]
            )
        values[~(np.abs(values) < 1e30)] = np.nan
        values = values if translate is None else translate(values)
        if same:
            return values
        (a, b, _, d, e, _), (x, y), (down, across) = self.grid.transform, self.grid.point_at(*start), shape / sampled
        own = {"src_transform": rasterio.Affine(a * across, b * down, x, d * across, e * down, y), "src_crs": source}
        place = {"dst_transform": rasterio.Affine(*grid.transform), "dst_crs": target, "dst_nodata": np.nan}
        reproject(values, resampled, **own, src_nodata=np.nan, **place, resampling=Resampling[resampling])
        return resampled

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
        corners = np.column_stack(self.grid.place_of(*grid.corners().T))
        start = np.rint(corners[0])
        expected = start + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * grid.shape
        return bool(
            np.abs(corners - expected).max() < 1e-3 and start.min() >= 0 and (expected <= self.grid.shape).all()
        )

    @contextmanager
    def _opened(self) -> Iterator[rasterio.DatasetReader]:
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

    def _world_file(self) -> tuple[float, float, float, float, float, float] | None:
        for path in map(self._path.with_suffix, (".tfw", ".TFW", ".tifw", ".wld")):
            if path.is_file():
                try:
                    a, d, b, e, x, y = map(float, path.read_text("latin-1").replace(",", ".").split())
                except ValueError:
                    raise InputError(f"{self.label}: {path.name} should hold six numbers. Export it again.") from None
                return a, b, x - (a + b) / 2, d, e, y - (d + e) / 2
        return None

    def _crs_beside(self) -> str | None:
        sidecar = self._path.with_suffix(".prj")
        return sidecar.read_text("latin-1") if sidecar.is_file() else None
