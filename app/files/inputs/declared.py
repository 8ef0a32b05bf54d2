"""Reads an input layer that a model or an evaluator declares, from its declaration alone."""

from difflib import get_close_matches

import numpy as np
import shapely

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError, suggest
from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer, Raster
from townsmith.core.phrases import span
from townsmith.files.gis.features import Features, as_text, booleans_in, numbers_in
from townsmith.files.inputs.reader import LayerReader
from townsmith.files.inputs.terrain import grid_over
from townsmith.files.sources import RasterSource

_GEOMETRY_TYPES = {"points": "Point", "lines": "LineString", "polygons": "Polygon"}


def read_declared(declared: InputLayer, reader: LayerReader) -> Layer | Raster | None:
    """Shapes come one to a row, flat, and with the declared columns. If none is given the layer is empty."""
    if declared.geometry == "raster":
        return _raster(declared.name, reader)
    geometry_type = _GEOMETRY_TYPES[declared.geometry]
    if (features := reader.layer(declared.name, geometry_type.removesuffix("String"))) is None:
        kinds = {name: own if isinstance(own, type) else type(own) for name, own in declared.columns.items()}
        columns = {name: np.empty(0, {str: object, bool: bool}.get(kind, float)) for name, kind in kinds.items()}
        return Layer([], columns, geometry_type)
    features = _of_one_kind(features, declared, reader)
    shapes, row = shapely.get_parts(shapely.force_2d(features.shapes), return_index=True)
    reader.notes.facts.append(f"{declared.name.replace('_', ' ').capitalize()}: {len(shapes):,} {declared.geometry}.")
    reader.account(declared.name, features)
    columns = {name: _column(features, name, own, reader)[row] for name, own in declared.columns.items()}
    return Layer(shapes, columns, geometry_type)


def _of_one_kind(features: Features, declared: InputLayer, reader: LayerReader) -> Features:
    label, dimensions = features.label, shapely.get_dimensions(features.shapes)
    if declared.geometry == "polygons":
        features = reader.areas(declared.name, features)
    elif declared.geometry == "points":
        reader.assume(f"Lines and areas in {label} are taken at their middles", int((dimensions > 0).sum()))
        features.shapes[dimensions > 0] = shapely.point_on_surface(features.shapes[dimensions > 0])
    else:
        features = features.without(dimensions != 1, "Shapes that are not lines")
    reader.require(declared.name, features, declared.geometry, "Check that it is the right file and layer.")
    return features


def _column(features: Features, name: str, declared: type | float | str, reader: LayerReader) -> Column:
    needed = isinstance(declared, type)
    kind, cells = declared if needed else type(declared), features.column(name.lower())
    if cells is None and needed:
        hint = suggest(name, features.columns) if features.columns else "Add one in your GIS."
        raise InputError(f'{features.label} has no column "{name}". {hint}')
    texts = np.array([""] * len(features.shapes) if cells is None else list(map(as_text, cells)), object)
    values: Column
    if kind is bool:
        values = booleans_in(features, name.lower(), not needed and bool(declared))
    else:
        values = texts if kind is str else numbers_in(features, name.lower())
    gaps = np.isnan(values) if values.dtype.kind == "f" else texts == ""
    if needed and kind is not str and gaps.any():
        raise InputError(f'{features.label} has {gaps.sum():,} shapes with no "{name}". Fill them in.')
    if not isinstance(declared, type) and declared != "":
        reader.assume(f"Shapes in {features.label} with no {name} get {declared}", int(gaps.sum()))
        for similar in get_close_matches(name.lower(), map(str.lower, features.columns), 1) if cells is None else ():
            reader.assume(f'{features.label} has a column "{similar}", which is not read. Rename it if it is {name}.')
        values[gaps] = declared
    return values


def _raster(name: str, reader: LayerReader) -> Raster | None:
    if (source := reader.source(name, RasterSource)) is None:
        return None
    from townsmith.files.gis.raster_layers import RasterBand

    layer, grid = RasterBand(name, source, reader.folder, reader.settings.crs), reader.grid or grid_over(reader)
    if not layer.placed:
        raise InputError(f"{layer.label} has no position. Georeference it in your GIS.")
    values = layer.values_on(grid, reader.projection.crs, "nearest")
    reader.notes.assumptions += layer.notes
    on_site = values[shapely.intersects_xy(reader.boundary, *grid.point_at(*np.indices(grid.shape) + 0.5))]
    if np.isnan(on_site).all():
        raise InputError(f"{layer.label} has no data on the site. Check that it covers it, and its CRS.")
    reader.assume(f"Cells of the site where {layer.label} has no data, which are NaN", int(np.isnan(on_site).sum()))
    reader.notes.facts.append(f"{name.replace('_', ' ').capitalize()}: {span(on_site, 'g')}.")
    return Raster(values.astype(np.float32)[None], grid)
