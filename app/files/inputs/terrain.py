"""Reads the lie of the land."""

import math

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.layers import Raster
from townsmith.core.phrases import span
from townsmith.files.inputs.maps import read_elevation_on_map
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import RasterSource

_MARGIN, _FINEST, _MOST_ACROSS = 300.0, 2.0, 500


def grid_over(reader: LayerReader) -> Grid:
    """A grid that the boundary alone decides, so that a stored raster reads back as it is."""
    west, south, east, north = np.add(np.round(reader.boundary.bounds), np.multiply(_MARGIN, (-1, -1, 1, 1))).tolist()
    size = max(_FINEST, math.ceil(max(east - west, north - south) / _MOST_ACROSS))
    return Grid(
        (math.ceil((north - south) / size), math.ceil((east - west) / size)),
        (size, 0, west, 0, -size, north),
        (size, size),
    )


def read_elevation(reader: LayerReader) -> Raster | None:
    """Where there is no data, the ground is as at the nearest cell that has."""
    if (source := reader.source("elevation", RasterSource)) is None:
        return None
    from scipy.ndimage import distance_transform_edt

    from townsmith.files.gis.raster_layers import RasterBand

    grid = grid_over(reader)
    layer = RasterBand("elevation", source, reader.folder, reader.settings.crs)
    if not layer.placed:
        raise InputError(f"{layer.label} has no position. Georeference it in your GIS.")
    heights = layer.values_on(grid, reader.projection.crs, "bilinear") * layer.metres_in_a_value()
    reader.notes.assumptions += layer.notes
    on_site = shapely.intersects_xy(reader.boundary.buffer(grid.cell[0]), *grid.point_at(*np.indices(grid.shape) + 0.5))
    if np.isnan(heights[on_site]).mean() > 0.5:
        raise InputError(f"{layer.label} has no data for most of the site. Check that it covers it, and its CRS.")
    if not -500 <= np.nanmin(heights) <= np.nanmax(heights) <= 9000:
        raise InputError(
            f"{layer.label} runs from {np.nanmin(heights):g} to {np.nanmax(heights):g}. Set its nodata value."
        )
    if (
        (zeros := heights == 0).any()
        and not zeros.all()
        and np.nanmedian(heights[~zeros]) > 20
        and np.nanpercentile(heights[~zeros], 25) > 10
    ):
        reader.assume(
            f"{layer.label} has cells of exactly 0, far below the rest. If they have no data, set its nodata."
        )
    reader.assume(
        f"Cells of the site where {layer.label} has no data take the nearest", int(np.isnan(heights[on_site]).sum())
    )
    heights = heights[tuple(distance_transform_edt(np.isnan(heights), return_distances=False, return_indices=True))]
    reader.notes.facts.append(f"Ground: {span(heights[on_site], '.1f')} m.")
    return Raster(heights.astype(np.float32)[None], grid)


def ground_under(reader: LayerReader, shapes: Shapes) -> Floats | None:
    """The elevation at the middle of each shape, or None if the site has no terrain."""
    terrain = reader.once(read_elevation)
    return None if terrain is None else terrain.at(shapely.get_coordinates(shapely.centroid(shapes)))


def required_ground_under(reader: LayerReader, shapes: Shapes, label: str) -> Floats:
    """For a layer whose heights are above the sea."""
    if (ground := ground_under(reader, shapes)) is None:
        raise InputError(f'{label} has height_datum = "sea", which needs the ground\'s. Add site.elevation.')
    return ground


ELEVATION = StandardLayer(
    "elevation",
    "raster",
    "Metres above the sea.",
    source=RasterSource,
    read=read_elevation,
    read_on_map=read_elevation_on_map,
)
