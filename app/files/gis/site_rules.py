"""Reads what massing must respect: height limits, fixed parks and the lie of the land."""

import math

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.shapes import polygons_in
from townsmith.files.gis.drawings import UNITS
from townsmith.files.gis.heights import first_numbers
from townsmith.files.gis.layer_reader import LayerReader
from townsmith.models.land_maps import Terrain

_LIMIT_COLUMNS = ("max_height", "height_limit", "height_lim", "limit", "height")
_MARGIN, _FINEST, _MOST_ACROSS = 300.0, 2.0, 500


def read_height_zones(reader: LayerReader) -> tuple[Shapes, Floats]:
    if (layer := reader.layer("height_limits")) is None:
        return np.empty(0, object), np.empty(0)
    layer, source = reader.areas(layer), reader.settings.height_limits
    assert source is not None
    layer = layer.subset(shapely.intersects(reader.boundary, layer.shapes))
    limits = first_numbers(layer, (source.column,) if source.column else _LIMIT_COLUMNS, source.height_unit)
    if count := int(np.isnan(limits).sum()):
        raise InputError(
            f"{layer.label} has {count:,} zones with no limit above 0. Give each a max_height, or name its "
            f"column, from: {', '.join(layer.columns) or 'none'}. Put land that takes no building in site.obstacles."
        )
    reader.assume(f"{layer.label} has no zone on the site.", not len(limits))
    zones, row = shapely.get_parts(layer.shapes, return_index=True)
    return zones, limits[row]


def read_parks(reader: LayerReader) -> Shapes:
    if (layer := reader.layer("parks")) is None:
        return np.empty(0, object)
    parks = polygons_in(reader.areas(layer).shapes)
    parks = parks[shapely.dwithin(reader.boundary, parks, _MARGIN)]
    reader.notes.facts.append(f"Fixed parks: {len(parks):,}, {shapely.area(parks).sum() / 1e4:,.2f} ha.")
    return parks


def read_terrain(reader: LayerReader) -> Terrain | None:
    """On a grid that the boundary alone decides. Where there is no data, the ground is as at the nearest that has."""
    if (source := reader.settings.elevation) is None:
        return None
    from scipy.ndimage import distance_transform_edt

    from townsmith.files.gis.raster_layers import RasterLayer

    west, south, east, north = np.add(np.round(reader.boundary.bounds), np.multiply(_MARGIN, (-1, -1, 1, 1))).tolist()
    size = max(_FINEST, math.ceil(max(east - west, north - south) / _MOST_ACROSS))
    grid = Grid(
        (math.ceil((north - south) / size), math.ceil((east - west) / size)),
        (size, 0, west, 0, -size, north),
        (size, size),
    )
    layer = RasterLayer("elevation", source, reader.folder, reader.settings.crs)
    if not layer.placed:
        raise InputError(f"{layer.label} has no position. Georeference it in your GIS.")
    heights = layer.values_on(grid, reader.projection.crs, "bilinear") * UNITS[source.units or "m"]
    on_site = shapely.intersects_xy(reader.boundary.buffer(size), *grid.point_at(*np.indices(grid.shape) + 0.5))
    if np.isnan(heights[on_site]).mean() > 0.5:
        raise InputError(f"{layer.label} has no data for most of the site. Check that it covers it, and its CRS.")
    if not -500 <= np.nanmin(heights) <= np.nanmax(heights) <= 9000:
        raise InputError(
            f"{layer.label} runs from {np.nanmin(heights):g} to {np.nanmax(heights):g}. Set its nodata value."
        )
    reader.assume(
        f"Cells of the site where {layer.label} has no data take the nearest", int(np.isnan(heights[on_site]).sum())
    )
    heights = heights[tuple(distance_transform_edt(np.isnan(heights), return_distances=False, return_indices=True))]
    reader.notes.facts.append(f"Ground: {heights[on_site].min():.1f} to {heights[on_site].max():.1f} m.")
    return Terrain(grid, heights.astype(np.float32))
