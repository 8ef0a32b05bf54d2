"""Reads the user's own drivers of growth onto a land-use map's grid, as the named bands of one raster."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.grid import Grid
from townsmith.core.grid_cells import cells_under, in_cells
from townsmith.core.land_uses import NODATA
from townsmith.core.layers import Raster
from townsmith.core.shapes import polygons_in
from townsmith.files.gis.features import Features, as_text, numbers_in
from townsmith.files.gis.raster_layers import RasterBand, is_raster
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import read_features
from townsmith.files.inputs.map_reading import MAPS, aligned, read_maps
from townsmith.files.inputs.reader import LayerReader
from townsmith.files.sources import DriverSource, DriverSources, RasterSource

_MOST_BANDS, _MOST_CATEGORIES = 64, 24
_FILLERS = (-9999, -99999, -32768)
_NO_VALUE = ("n/a", "na", "nan", "null", "none", "-", "..", "?", "unknown", "#n/a")
_STORED = "inputs/drivers.tif"
_Bands = Iterator[tuple[str, Floats]]


def read_drivers(reader: LayerReader) -> Raster:
    """A raster gives its values, and shapes the distance to them or a column's values. NaN is no data."""
    given, first = reader.source("drivers", DriverSources), reader.once(read_maps)[MAPS[0]]
    assert given is not None
    inside, bands = first.values[0] != NODATA, dict[str, Floats]()
    for source in given.each():
        read = _of_raster if is_raster(_as_raster(source, 1), reader.folder) else _of_shapes
        label = f"site.drivers ({source.path})"
        for name, values in read(reader, source, first.grid):
            if name in bands:
                raise InputError(f'{label} gives a second driver called "{name}". Add name = "..." to one of them.')
            if len(bands) == _MOST_BANDS:
                raise InputError(f"{label} takes the drivers past {_MOST_BANDS}. Leave some out, or pick a band.")
            if np.isnan(values[inside]).all():
                raise InputError(
                    f"{label} has no data on the map. Check that it covers the site, and give its real CRS, as in "
                    '{ path = "...", crs = "EPSG:27700" }.'
                )
            gaps = int(np.isnan(values[inside]).sum())
            reader.assume(f'Cells of the map where the driver "{name}" has no data, which get its median', gaps)
            is_level = np.nanmin(values[inside]) == np.nanmax(values[inside])
            reader.assume(f'The driver "{name}" is the same all over the map, so it explains nothing.', bool(is_level))
            bands[name] = np.where(inside, values, np.nan).astype(np.float32)
    reader.notes.facts.append(f"Drivers: {', '.join(bands)}.")
    return Raster(np.array(list(bands.values())), first.grid, bands=list(bands))


def _as_raster(source: DriverSource, band: int) -> RasterSource:
    return RasterSource(path=source.path, crs=source.crs, band=band)


def _of_raster(reader: LayerReader, source: DriverSource, grid: Grid) -> _Bands:
    def opened(band: int) -> RasterBand:
        return RasterBand("drivers", _as_raster(source, band), reader.folder, reader.settings.crs)

    _refuse(source, ("column", "where", "layer"), "a raster")
    descriptions, stem = opened(source.band or 1).descriptions, source.name or Path(source.path).stem
    for band in [source.band] if source.band else range(1, len(descriptions) + 1):
        own, layer = descriptions[band - 1], opened(band)
        if len(descriptions) == 1 or (source.band and source.name):
            name = own if own and source.path == _STORED else stem
        else:
            name = own if own and descriptions.count(own) == 1 and not source.name else f"{stem} {band}"
        resampling = "mode" if source.categories else "average"
        values = aligned(reader, layer, grid, resampling, partial(_without_fillers, reader, layer.label))
        if not source.categories:
            yield name, values
            continue
        for code in _categories(layer.label, np.unique(values[~np.isnan(values)])):
            yield f"{name} = {as_text(code)}", np.where(np.isnan(values), np.nan, values == code)


def _refuse(source: DriverSource, keys: tuple[str, ...], what: str) -> None:
    for key in (key for key in keys if getattr(source, key)):
        raise InputError(f"site.drivers ({source.path}) has {key}, which means nothing for {what}. Leave it out.")


def _without_fillers(reader: LayerReader, label: str, values: Floats) -> Floats:
    is_filler = np.isin(values, _FILLERS)
    reader.assume(f"Cells of {label} that hold -9999 or the like, which are taken as no data", int(is_filler.sum()))
    return np.where(is_filler, np.nan, values)


def _categories(label: str, found: np.ndarray) -> np.ndarray:
    if len(found) > _MOST_CATEGORIES:
        raise InputError(
            f"{label} has {len(found):,} categories, and the most is {_MOST_CATEGORIES}. Merge some in your GIS, or "
            "give numbers without categories = true."
        )
    if not len(found):
        raise InputError(f"{label} has no data on the map. Check that it covers the site, and its CRS.")
    return found


def _of_shapes(reader: LayerReader, source: DriverSource, grid: Grid) -> _Bands:
    _refuse(source, ("band",) if source.column else ("band", "categories"), "shapes" if source.column else "a distance")
    features = read_features(Request("drivers", source, reader.settings.crs), reader.folder)
    if not len(features):
        raise features.nothing_usable("shapes", "Check its layer and where.")
    features = reader.placed(features, source)
    features = replace(features, shapes=shapely.make_valid(shapely.force_2d(features.shapes)))
    if source.column is None:
        yield source.name or f"distance to {source.layer or Path(source.path).stem}", _distances(features, grid)
        return
    key, name = source.column.lower().strip(), source.name or source.column
    if (column := features.column(key)) is None:
        raise InputError(
            f'{features.label} has no column "{source.column}". {suggest(source.column, features.columns)}'
        )
    painted, texts = partial(_painted, features, grid), np.array([as_text(cell) for cell in column])
    if not source.categories:
        try:
            given = np.where(np.isin(np.char.lower(texts), _NO_VALUE), "", texts).astype(object)
            numbers = numbers_in(
                features if column.dtype.kind in "iuf" else replace(features, columns={key: given}), key
            )
        except InputError:
            pass  # Text is categories.
        else:
            yield name, painted(numbers)
            return
    found = _categories(features.label, np.unique(texts[texts != ""]))
    places = painted(np.where(texts == "", np.nan, np.searchsorted(found, texts)))
    yield from ((f"{name} = {text}", 1.0 * (places == place)) for place, text in enumerate(found))


def _painted(features: Features, grid: Grid, numbers: Floats) -> Floats:
    """Smaller shapes lie over larger ones. Among points and lines alone, each cell takes the nearest."""
    values, known = np.full(grid.shape, np.nan), ~np.isnan(numbers)
    if known.any() and not len(polygons_in(features.shapes)):
        return numbers[known][_nearest(in_cells(grid, features.shapes[known]), grid)[1]].reshape(grid.shape)
    for row in np.argsort(-shapely.area(features.shapes), kind="stable"):
        if not np.isnan(numbers[row]):
            values.flat[cells_under(grid, features.shapes[row])] = numbers[row]
    return values


def _distances(features: Features, grid: Grid) -> Floats:
    """Metres from each cell's centre. Shapes beyond the map count too."""
    shapes = in_cells(grid, features.shapes)
    distances = _nearest(shapes, grid)[0].reshape(grid.shape)
    if len(areas := polygons_in(shapes)):
        distances[shapely.intersects_xy(shapely.union_all(areas), *np.indices(grid.shape) + 0.5)] = 0
    return distances


def _nearest(shapes: Shapes, grid: Grid) -> tuple[Floats, Ints]:
    """(cells,) twice: the metres to the nearest outline, to within a fifth of a cell, and which shape that is."""
    from scipy.spatial import KDTree

    size, extent = np.array(grid.cell[::-1]), np.array(grid.shape)
    near = shapely.segmentize(shapely.clip_by_rect(shapes, *-extent, *2 * extent), 0.4)
    points, owners = shapely.get_coordinates(np.concatenate([shapes, near]), return_index=True)
    distances, places = KDTree(points * size).query((np.indices(grid.shape).reshape(2, -1).T + 0.5) * size)
    return distances, owners[places] % len(shapes)
