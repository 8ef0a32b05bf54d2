"""Reads a GeoTIFF or PNG of classes or colours, and writes a GeoTIFF of classes.

Both go through memory, so that GDAL opens no file beside the one named.
"""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from PIL import Image as Picture
from PIL import ImageColor
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from townsmith.core.errors import InputError
from townsmith.core.layers import Raster
from townsmith.gis.features import existing_file
from townsmith.models.model import Image

_SUFFIXES = (".tif", ".tiff", ".png")
_MOST_PIXELS = 100_000_000
_TRUE_ENOUGH = 0.02
"""The error in area up to which a raster's own pixel size is believed."""


def read_image(given: str, folder: Path) -> Image:
    data = existing_file(given, given, folder, _SUFFIXES).read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            warnings.simplefilter("ignore", Picture.DecompressionBombWarning)
            return _geotiff(given, data) if data[:2] in (b"II", b"MM") else _png(given, data)
    except (RasterioError, OSError, SyntaxError, Picture.DecompressionBombError):
        raise InputError(f"{given} cannot be read as a GeoTIFF or a PNG. Save it again as one of those.") from None


def _require_small(given: str, width: int, height: int) -> None:
    if width * height > _MOST_PIXELS:
        raise InputError(f"{given} has {width:,} × {height:,} pixels, and the most is {_MOST_PIXELS:,}. Crop it.")


def _png(given: str, data: bytes) -> Image:
    picture = Picture.open(io.BytesIO(data), formats=["PNG"])
    _require_small(given, *picture.size)
    pixels, grey = np.asarray(picture.convert("RGBA")), picture.mode in ("1", "L", "LA", "I", "I;16")
    values = np.atleast_3d(np.asarray(picture))[..., 0].astype(np.int32) if grey or picture.mode == "P" else None
    colours = pixels[..., :3]
    if values is not None and picture.mode.startswith("I"):
        colours = np.repeat(values[..., None] >> 8, 3, axis=2)
    return Image(values, colours, pixels[..., 3] >= 128, None, {} if grey else None)


def _geotiff(given: str, data: bytes) -> Image:
    with rasterio.MemoryFile(data) as memory, memory.open(driver="GTiff") as file:
        _require_small(given, file.width, file.height)
        if file.count >= 3 and file.colorinterp[0].name == "red":
            bands = np.moveaxis(file.read((1, 2, 3)), 0, 2)
            return Image(
                None, bands >> 8 if bands.dtype == np.uint16 else bands, file.dataset_mask() > 0, _pixel_size(file)
            )
        values = file.read(1)
        valid = (file.read_masks(1) > 0) & np.isfinite(values)
        if values.dtype.kind not in "iu":
            if (values[valid] % 1 != 0).any():
                raise InputError(
                    f"{given} holds fractions, not classes. Give a land-cover map, with a code in each cell."
                )
            values = np.where(valid, values, 0).astype(np.int64)
        colours = None
        if file.colorinterp[0].name == "palette":
            colours = np.array([entry[:3] for _, entry in sorted(file.colormap(1).items())], np.uint8)[values]
        names = {int(tag[6:]): name for tag, name in file.tags().items() if re.fullmatch(r"class_\d+", tag)}
        return Image(values, colours, valid, _pixel_size(file), names)


def _pixel_size(file: Any) -> tuple[float, float] | None:
    """In true metres, whether the file's units are feet, degrees or Web Mercator's."""
    if file.transform.is_identity:
        return None
    width, height = file.res
    crs = pyproj.CRS(file.crs.to_wkt()) if file.crs else None
    if crs is None or crs.geodetic_crs is None:
        return width, height
    x, y = file.xy(np.array([0, 0, 1]) + file.height // 2, np.array([0, 1, 0]) + file.width // 2)
    lons, lats = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
    true = pyproj.Geod(ellps="WGS84").inv(lons[[0, 0]], lats[[0, 0]], lons[1:], lats[1:])[2]
    metres = crs.axis_info[0].unit_conversion_factor
    if crs.is_projected and not abs(true.prod() / (width * height * metres**2) - 1) > _TRUE_ENOUGH:
        return width * metres, height * metres
    return float(true[0]), float(true[1])


def write_geotiff(raster: Raster, crs: str | None, path: Path) -> None:
    bands, height, width = raster.values.shape
    layout = {"count": bands, "height": height, "width": width, "dtype": "uint8", "nodata": raster.nodata}
    with rasterio.MemoryFile() as memory:
        place = {"crs": crs, "transform": rasterio.Affine(*raster.transform)}
        with memory.open(driver="GTiff", compress="deflate", **layout, **place) as file:
            file.write_colormap(1, {code: ImageColor.getrgb(colour) for code, (_, colour) in raster.palette.items()})
            file.update_tags(**{f"class_{code}": name for code, (name, _) in raster.palette.items()})
            file.write(raster.values)
        path.write_bytes(memory.read())
