"""The layers of a site that is a land-use map. Their readers are loaded only for one, because rasterio is slow to."""

from functools import partial

from townsmith.core.land_uses import COLOURS
from townsmith.core.layers import Raster
from townsmith.core.style import Style
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import DriverSources, MapSource, RasterSource


def _read_map(role: str, reader: LayerReader) -> Raster | None:
    from townsmith.files.inputs.map_reading import read_maps

    return reader.once(read_maps).get(role)


def _read_terrain(role: str, reader: LayerReader) -> Raster | None:
    from townsmith.files.inputs.map_reading import read_terrain

    return read_terrain(reader, role) if role in reader.sources else None


def _read_exclusion(reader: LayerReader) -> Raster | None:
    from townsmith.files.inputs.map_reading import read_exclusion

    return read_exclusion(reader) if "exclusion" in reader.sources else None


def _read_drivers(reader: LayerReader) -> Raster | None:
    from townsmith.files.inputs.drivers import read_drivers

    return read_drivers(reader) if "drivers" in reader.sources else None


def _dated_map(name: str, meaning: str) -> StandardLayer:
    read = partial(_read_map, name)
    return StandardLayer(name, "raster", meaning, style=Style(COLOURS), source=MapSource, read_on_map=read)


read_elevation_on_map = partial(_read_terrain, "elevation")

LAND_USE = _dated_map("land_use", "The map to start from.")
CALIBRATION = _dated_map("calibration", "A later map, to fit the model to.")
VALIDATION = _dated_map("validation", "A third map, to test it on.")
SLOPE = StandardLayer("slope", "raster", "Degrees.", source=RasterSource, read_on_map=partial(_read_terrain, "slope"))
DRIVERS = StandardLayer(
    "drivers",
    "raster",
    "A list of rasters and shapes that may explain where building happens.",
    source=DriverSources,
    read_on_map=_read_drivers,
)
EXCLUSION = StandardLayer(
    "exclusion", "raster", "Land that never changes.", source=RasterSource, read_on_map=_read_exclusion
)
