"""Reads a GeoTIFF or PNG of classes or colours, and writes a GeoTIFF of classes.

Both go through memory, so that GDAL opens no file beside the one named.
"""

import io
import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely
from PIL import Image as Picture
from PIL import ImageColor
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.features import shapes

from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.images import Image
from townsmith.core.layers import Layer, Raster
from townsmith.files.gis.paths import existing_file
from townsmith.files.gis.raster_files import sidecar_of

_SUFFIXES = (".tif", ".tiff", ".png")
_MOST_PIXELS = 100_000_000
_TRUE_ENOUGH = 0.02
"""The error in area up to which a raster's own pixel size is believed."""


def read_image(given: str, folder: Path) -> Image:
    """A whole GeoTIFF or PNG, told apart by content. `given` is its path from `folder`."""
    path = existing_file(given, given, folder, _SUFFIXES)
    data, nodata = path.read_bytes(), sidecar_of(given, path, 1).nodata
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            warnings.simplefilter("ignore", Picture.DecompressionBombWarning)
            return _geotiff(given, data, nodata) if data[:2] in (b"II", b"MM") else _png(given, data)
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


def _geotiff(given: str, data: bytes, nodata: float | None) -> Image:
    with rasterio.MemoryFile(data) as memory, memory.open(driver="GTiff") as file:
        _require_small(given, file.width, file.height)
        if file.count >= 3 and file.colorinterp[0].name == "red":
            bands = np.moveaxis(file.read((1, 2, 3)), 0, 2)
            return Image(
                None, bands >> 8 if bands.dtype == np.uint16 else bands, file.dataset_mask() > 0, _pixel_size(file)
            )
        values = file.read(1)
        valid = (file.read_masks(1) > 0) & np.isfinite(values) & (values != nodata)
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


def _pixel_size(file: rasterio.DatasetReader) -> tuple[float, float] | None:
    if file.transform.is_identity:
        return None
    crs = pyproj.CRS(file.crs.to_wkt()) if file.crs else None
    return true_cell_size(crs, Grid(file.shape, tuple(file.transform)[:6], file.res))


def true_cell_size(crs: pyproj.CRS | None, grid: Grid) -> tuple[float, float]:
    """In metres at the middle of the grid, whether its units are feet, degrees or Web Mercator's."""
    a, b, _, d, e, _ = grid.transform
    width, height = math.hypot(a, d), math.hypot(b, e)
    if crs is None or crs.geodetic_crs is None:
        return width, height
    x, y = grid.point_at(np.array([0.5, 0.5, 1.5]) + grid.shape[0] // 2, np.array([0.5, 1.5, 0.5]) + grid.shape[1] // 2)
    lons, lats = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
    true = pyproj.Geod(ellps="WGS84").inv(lons[[0, 0]], lats[[0, 0]], lons[1:], lats[1:])[2]
    metres = crs.axis_info[0].unit_conversion_factor
    if crs.is_projected and not abs(true.prod() / (width * height * metres**2) - 1) > _TRUE_ENOUGH:
        true = width * metres, height * metres
    # Rounded, so that a CRS that has been stored and read back gives the same size.
    return round(float(true[0]), 6), round(float(true[1]), 6)


def geotiff(raster: Raster, crs: str | None, colours: Mapping[str, str] | None = None) -> bytes:
    """As a file's bytes. `colours` are by class, for the colour table of a single band."""
    bands, height, width = raster.values.shape
    layout = {"count": bands, "height": height, "width": width, "dtype": "uint8" if raster.classes else "float32"}
    # Otherwise GDAL would take three or four years for red, green, blue and transparency.
    layout |= {"photometric": "MINISBLACK", "interleave": "band"} if bands > 1 else {}
    place = {"crs": crs, "transform": rasterio.Affine(*raster.grid.transform)}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", compress="deflate", nodata=raster.nodata, **layout, **place) as file:
            if raster.classes and colours and bands == 1:
                known = {code: colours[name] for code, name in raster.classes.items() if name in colours}
                file.write_colormap(1, {code: ImageColor.getrgb(colour) for code, colour in known.items()})
            file.update_tags(**{f"class_{code}": name for code, name in raster.classes.items()})
            for band, name in enumerate(raster.bands, 1):
                file.set_band_description(band, name)
            file.write(raster.values)
        return memory.read()


def as_polygons(raster: Raster) -> Layer:
    """The patches of the last band."""
    values = raster.values[-1]
    found = list(shapes(values, values != raster.nodata, transform=rasterio.Affine(*raster.grid.transform)))
    codes = np.array([code for _, code in found], np.int32)
    columns = {"code": codes, "use": np.array([raster.classes[code] for code in codes], object)}
    return Layer([shapely.geometry.shape(each) for each, _ in found], columns, "Polygon")
