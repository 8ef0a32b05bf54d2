"""Opens one raster file, and reads the sidecars beside it.

GDAL is allowed two drivers and no sidecars, because the others can make it open further files and addresses.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from townsmith.core.arrays import Floats, Ints
from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.files.gis.limits import require_size
from townsmith.files.gis.paths import crs_beside
from townsmith.files.text import xml_in_utf8

Transform = tuple[float, float, float, float, float, float]


class Sidecar(NamedTuple):
    """What a raster's .aux.xml file says of one band. QGIS and ArcGIS keep a user's settings there."""

    nodata: float | None = None
    scale: float | None = None
    offset: float | None = None
    unit: str | None = None
    crs: str | None = None
    transform: Transform | None = None


def sidecar_of(label: str, path: Path, band: int) -> Sidecar:
    """It is empty if there is no such file."""
    beside = path.with_name(f"{path.name}.aux.xml")
    if not beside.is_file():
        return Sidecar()
    label = f"{label}: {beside.name}"
    require_size(label, beside.stat().st_size, "table")
    try:
        root = ElementTree.fromstring(xml_in_utf8(label, beside.read_bytes()))
        own = root.find(f"PAMRasterBand[@band='{band}']")
        texts = {each.tag: each.text.strip() for each in (*root, *(() if own is None else own)) if each.text}
        nodata, scale, offset = (
            float(texts[tag].replace(",", ".")) if texts.get(tag) else None
            for tag in ("NoDataValue", "Scale", "Offset")
        )
        transform = None
        if texts.get("GeoTransform"):
            x, a, b, y, d, e = map(float, texts["GeoTransform"].split(","))
            transform = a, b, x, d, e, y
    except (ElementTree.ParseError, ValueError, OSError) as error:
        raise InputError(f"{label} cannot be read ({error}). Delete it, or save the raster again.") from None
    return Sidecar(nodata, scale, offset, texts.get("UnitType") or None, texts.get("SRS") or None, transform)


class RasterFile:
    """One band of a GeoTIFF or an ASCII grid, with only its header read. `placed` says whether it has a position."""

    def __init__(self, label: str, path: Path, band: int) -> None:
        self._label, self._path, self._band = label, path, band
        self._sidecar = sidecar = sidecar_of(label, path, band)
        with self._opened() as file:
            if band > file.count:
                raise InputError(f"{label} has {file.count} bands, and band is {band}. They count from 1.")
            if file.count >= 3 and file.colorinterp[0].name == "red":
                raise InputError(f"{label} is a colour picture. Give a raster with a value in each cell.")
            own = None if file.transform.is_identity else tuple(file.transform)[:6]
            transform = sidecar.transform or own or self._world_file()
            self.placed = transform is not None
            a, b, x, d, e, y = transform or (1, 0, 0, 0, 1, 0)
            if not (np.abs([a, b, x, d, e, y]).max() < 1e12 and abs(a * e - b * d) > _thinnest_cell(a, b, d, e)):
                raise InputError(f"{label} has cells of no size, or off any map. Georeference it again in your GIS.")
            self.grid = Grid(file.shape, (a, b, x, d, e, y), (float(np.hypot(a, d)), float(np.hypot(b, e))))
            self.descriptions: tuple[str | None, ...] = file.descriptions
            self.tags: dict[str, str] = file.tags()
            beside = crs_beside(path)
            zunits = re.search(r"^Zunits +(\w+)", beside or "", re.IGNORECASE | re.MULTILINE)  # as ArcInfo wrote it
            self.unit: str | None = sidecar.unit or file.units[band - 1] or (zunits[1] if zunits else None)
            self.crs: str | None = sidecar.crs or (file.crs.to_wkt() if file.crs else beside)
        self.has_mask_beside = path.with_name(f"{path.name}.msk").is_file()

    def read(self, start: Ints, shape: Ints, sampled: Ints) -> Floats:
        """The values in a window of rows and columns, thinned to the shape `sampled`, with NaN for no data."""
        sidecar, place = self._sidecar, self._band - 1
        with self._opened() as file:
            window = tuple(zip(start.tolist(), (start + shape).tolist(), strict=True))
            cells = file.read(self._band, window=window, out_shape=tuple(sampled), masked=True)
            scale = file.scales[place] if sidecar.scale is None else sidecar.scale
            offset = file.offsets[place] if sidecar.offset is None else sidecar.offset
        values = cells.astype(np.float64).filled(np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            if sidecar.nodata is not None:
                values[np.isclose(values, sidecar.nodata, rtol=1e-7 if cells.dtype.kind == "f" else 0, atol=0)] = np.nan
            values = values * scale + offset
        values[~(np.abs(values) < 1e30)] = np.nan
        return values

    @contextmanager
    def _opened(self) -> Iterator[rasterio.DatasetReader]:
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
                f"{self._label} cannot be read as a GeoTIFF or an ASCII grid. Save it again as one of those."
            ) from None

    def _world_file(self) -> Transform | None:
        for path in map(self._path.with_suffix, (".tfw", ".TFW", ".tifw", ".wld")):
            if path.is_file():
                try:
                    a, d, b, e, x, y = map(float, path.read_text("latin-1").replace(",", ".").split())
                except ValueError:
                    raise InputError(f"{self._label}: {path.name} should hold six numbers. Export it again.") from None
                return a, b, x - (a + b) / 2, d, e, y - (d + e) / 2
        return None


def _thinnest_cell(*steps: float) -> float:
    """The area under which GDAL cannot find a cell from a position. A millimetre is about 1e-8 degrees."""
    return max(1e-9 * max(map(abs, steps)) ** 2, 1e-18)
