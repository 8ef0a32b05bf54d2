"""Reads what buildings must respect: height limits, fixed parks and the lie of the land."""

import math

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.layers import Layer, Raster
from townsmith.core.shapes import polygons_in
from townsmith.core.style import Style
from townsmith.files.gis.dxf_drawings import UNITS
from townsmith.files.gis.heights import first_numbers
from townsmith.files.inputs.maps import read_elevation_on_map
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import BuildingSource, RasterSource

_LIMIT_COLUMNS = ("max_height", "height_limit", "height_lim", "limit", "height")
_MARGIN, _FINEST, _MOST_ACROSS = 300.0, 2.0, 500


def read_height_zones(reader: LayerReader) -> Layer | None:
    """Those on the site, each with its `max_height`."""
    if (layer := reader.layer("height_limits")) is None:
        return None
    layer, source = reader.areas(layer), reader.source("height_limits", BuildingSource)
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
    return Layer(zones, {"max_height": limits[row]}, "Polygon")


def read_parks(reader: LayerReader) -> Layer | None:
    """Those on or near the site."""
    if (layer := reader.layer("parks")) is None:
        return None
    parks = polygons_in(reader.areas(layer).shapes)
    parks = parks[shapely.dwithin(reader.boundary, parks, _MARGIN)]
    reader.notes.facts.append(f"Fixed parks: {len(parks):,}, {shapely.area(parks).sum() / 1e4:,.2f} ha.")
    return Layer(parks, {}, "Polygon")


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

    from townsmith.files.gis.raster_layers import RasterLayer

    grid = grid_over(reader)
    layer = RasterLayer("elevation", source, reader.folder, reader.settings.crs)
    if not layer.placed:
        raise InputError(f"{layer.label} has no position. Georeference it in your GIS.")
    heights = layer.values_on(grid, reader.projection.crs, "bilinear") * UNITS[source.units or "m"]
    on_site = shapely.intersects_xy(reader.boundary.buffer(grid.cell[0]), *grid.point_at(*np.indices(grid.shape) + 0.5))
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
    return Raster(heights.astype(np.float32)[None], grid)


HEIGHT_LIMITS = StandardLayer(
    "height_limits",
    "polygons",
    "Zones with a `max_height`.",
    style=Style(
        {"height zone": "#a5281b33"}, labels=lambda zones: [f"≤ {limit:.3g} m" for limit in zones["max_height"]]
    ),
    source=BuildingSource,
    read=read_height_zones,
)
PARKS = StandardLayer("parks", "polygons", "Fixed ones.", style=Style({"fixed parks": "#81b46a"}), read=read_parks)
ELEVATION = StandardLayer(
    "elevation",
    "raster",
    "Metres above the sea.",
    source=RasterSource,
    read=read_elevation,
    read_on_map=read_elevation_on_map,
)
