"""Reads a site's land-use maps and terrain onto one grid."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.features import rasterize

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.errors import InputError
from townsmith.core.grid import Grid
from townsmith.core.grid_cells import cells_under
from townsmith.core.land_uses import BROWNFIELD, NAMES, NODATA, ROADS
from townsmith.core.layers import Raster
from townsmith.core.phrases import counted, span
from townsmith.files.gis.features import as_text
from townsmith.files.gis.projection import Projection, crs_of, projection_for
from townsmith.files.gis.raster_layers import RasterBand, is_raster
from townsmith.files.gis.rasters import true_cell_size
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import read_features
from townsmith.files.inputs.land_classes import Classes, uses_of
from townsmith.files.inputs.reader import LayerReader
from townsmith.files.inputs.roads import main_roads
from townsmith.files.inputs.topography import class_column
from townsmith.files.sources import MapSource, RasterSource, SiteOptions

MAPS = ("land_use", "calibration", "validation")
MOST_CELLS = 16_000_000
_CELL_SIZE = 100.0


def map_reader(settings: SiteOptions, folder: Path) -> LayerReader:
    """A reader whose `grid` is that of the first map."""
    _check_dates(settings)
    reader, grid = _frame(settings, folder)
    reader.grid = grid
    return reader


def read_maps(reader: LayerReader) -> dict[str, Raster]:
    """The land-use maps, with the main roads drawn on them. With no `land_use`, the site is all brownfield."""
    grid = _grid_of(reader)
    inside = _covered(grid, reader.boundary) if "boundary" in reader.sources else np.ones(grid.shape, bool)
    if not inside.any():
        raise InputError(
            f"site.boundary is too small or thin to hold a cell of {grid.cell[0]:.4g} × {grid.cell[1]:.4g} m. Lower "
            "site.cell_size, or check the boundary's units and CRS."
        )
    roads = main_roads(reader)
    on_roads = np.empty(0, int) if roads is None else cells_under(grid, shapely.force_2d(roads.shapes), True)
    if roads is not None:
        reader.account("roads", roads)
    maps: dict[str, Raster] = {}
    for role in MAPS:
        if (source := reader.source(role, MapSource)) is None and maps:
            break
        uses = np.full(grid.shape, BROWNFIELD, np.uint8) if source is None else _uses(reader, role, source, grid)
        uses[~inside] = NODATA
        uses.flat[on_roads[uses.flat[on_roads] != NODATA]] = ROADS
        if not maps:
            inside = uses != NODATA
        _require_overlap(reader, role, uses == NODATA, inside)
        maps[role] = Raster(uses[None], grid, NODATA, dict(enumerate(NAMES)), year=source.year if source else None)
    counts = np.bincount(maps[MAPS[0]].values[0][inside], minlength=len(NAMES))
    shares = [f"{NAMES[code]} {counts[code] / counts.sum():.1%}" for code in np.argsort(-counts) if counts[code]]
    place = "local metres" if reader.projection.crs is None else reader.projection.crs.name
    reader.notes.facts[:0] = [
        f"Map: {grid.shape[1]:,} × {grid.shape[0]:,} cells of {grid.cell[0]:.4g} × {grid.cell[1]:.4g} m, "
        f"{counts.sum():,} of them with data, in {'a CRS of its own' if place in ('unnamed', 'unknown') else place}.",
        f"Land use: {', '.join(shares)}.",
    ]
    return maps


def _grid_of(reader: LayerReader) -> Grid:
    assert reader.grid is not None
    return reader.grid


def _check_dates(settings: SiteOptions) -> None:
    sources = [getattr(settings, role) for role in MAPS]
    for place in (1, 2):
        if sources[place] is None:
            continue
        role, earlier, before = MAPS[place], MAPS[place - 1], sources[place - 1]
        if before is None:
            raise InputError(f"site.{role} needs an earlier map to start from. Add site.{earlier}.")
        if before.year is None or sources[place].year is None or before.year >= sources[place].year:
            raise InputError(
                f"site.{earlier} and site.{role} each need a year, and the second must be the later. Write them "
                f'like {role} = {{ path = "{sources[place].path}", year = 2010 }}.'
            )


def _frame(settings: SiteOptions, folder: Path) -> tuple[LayerReader, Grid]:
    """A raster keeps its own grid, cropped to any boundary. Shapes get one in true metres."""
    source = settings.sources().get("land_use")
    assert source is None or isinstance(source, MapSource)
    if source is None or not is_raster(source, folder):
        frame = None
        if "boundary" not in settings.sources() and source is not None:
            shapes = read_features(Request("land_use", source, settings.crs), folder)
            if not len(shapes.shapes):
                raise InputError(f"{shapes.label} holds no shapes. Check its layer and where.")
            crs = crs_of(shapes, source.crs, settings.crs)
            projection = projection_for(shapes, crs)
            frame = projection, shapely.box(*shapely.total_bounds(projection.bring(shapes, crs).shapes))
        reader, size = LayerReader(settings, folder, frame), settings.cell_size or _CELL_SIZE
        reader.assume(f"There is no site.cell_size, so it is {size:g} m.", settings.cell_size is None)
        west, _, _, north = reader.boundary.bounds
        return reader, _cropped(Grid((2**40, 2**40), (size, 0, west, 0, -size, north), (size, size)), reader)

    layer = RasterBand("land_use", source, folder, settings.crs)
    grid = layer.grid
    if not layer.placed:
        if settings.cell_size is None:
            raise InputError(f"{layer.label} has no scale. Georeference it, or give site.cell_size in metres.")
        size, layer.crs = settings.cell_size, None
        grid = Grid(grid.shape, (size, 0, 0, 0, -size, grid.shape[0] * size), (size, size))
    elif layer.crs is None:
        projection_for(layer.outline, None)
    reader = LayerReader(settings, folder, (Projection(layer.crs), shapely.Polygon(grid.corners())))
    if settings.cell_size is not None and layer.placed:
        across, down = settings.cell_size / np.array(true_cell_size(layer.crs, grid))
        if max(abs(across - 1), abs(down - 1)) > 1e-6:
            transform = np.multiply(grid.transform, (across, down, 1) * 2)
            shape = math.ceil(grid.shape[0] / down - 1e-6), math.ceil(grid.shape[1] / across - 1e-6)
            grid = Grid(shape, tuple(transform), grid.cell)
    return reader, _cropped(grid, reader)


def _cropped(grid: Grid, reader: LayerReader) -> Grid:
    corners = np.column_stack(grid.place_of(*shapely.get_coordinates(reader.boundary).T))
    start = np.clip(np.floor(corners.min(0) + 1e-6), 0, grid.shape)
    rows, columns = (np.clip(np.ceil(corners.max(0) - 1e-6), 0, grid.shape) - start).astype(int).tolist()
    if rows <= 0 or columns <= 0:
        raise InputError(
            "site.boundary lies outside site.land_use. Check that both are the right files, and their CRS."
        )
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"The map would have {columns:,} × {rows:,} cells, and the most is {MOST_CELLS:,}. Raise site.cell_size, "
            "or give a site.boundary to crop it to."
        )
    grid = grid.window(start, (rows, columns))
    return grid._replace(cell=true_cell_size(reader.projection.crs, grid))


def aligned(
    reader: LayerReader,
    layer: RasterBand,
    grid: Grid,
    resampling: str,
    translate: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """A band's values on the map's grid, by the `"mode"` or the `"average"`, with a note of what that assumed."""
    crs = reader.projection.crs
    values = layer.values_on(grid, crs, resampling, translate)
    reader.notes.assumptions += layer.notes
    if layer.crs is None and crs is not None:
        reader.assume(f"{layer.label} names no CRS, and is taken to be in that of the map.")
    if layer.placed and not layer.shares(grid, crs):
        rule = {"mode": "commonest class", "average": "mean"}[resampling]
        reader.assume(f"{layer.label} is on another grid, and is aligned: each cell takes its {rule}.")
    return values


def _uses(reader: LayerReader, role: str, source: MapSource, grid: Grid) -> Ints:
    first = reader.source("land_use", MapSource)
    classes = source.classes if source.classes is not None or first is None else first.classes
    if not is_raster(source, reader.folder):
        return _drawn(reader, role, source.column, classes, grid)
    layer = _raster(reader, role)
    named = {tag.removeprefix("class_"): name for tag, name in layer.tags.items() if tag.startswith("class_")}

    def as_uses(values: Floats) -> Floats:
        """Nodata becomes a class, so that it wins a cell that it mostly covers."""
        known = ~np.isnan(values)
        found = np.unique(values[known])
        if (found % 1).any():
            raise InputError(f"{layer.label} holds fractions, not classes. Give a map with a code in each cell.")
        codes = uses_of(layer.label, [*map(as_text, found)], classes, named)
        if classes is None and not named:
            read = ", ".join(f"{code} {NAMES[code]}" for code in codes if code != NODATA)
            reader.assume(f"{layer.label} has no classes, so its values are taken as the model's own codes: {read}.")
        values[known], values[~known] = codes[np.searchsorted(found, values[known])], NODATA
        return values

    return np.nan_to_num(aligned(reader, layer, grid, "mode", as_uses), nan=NODATA).astype(np.uint8)


def _raster(reader: LayerReader, role: str) -> RasterBand:
    source = reader.source(role, RasterSource)
    assert source is not None
    return RasterBand(role, source, reader.folder, reader.settings.crs)


def _drawn(reader: LayerReader, role: str, column: str | None, classes: Classes, grid: Grid) -> Ints:
    """Smaller polygons lie over larger ones, and lines and points over both."""
    uses = np.full(grid.shape, BROWNFIELD if "boundary" in reader.sources else NODATA, np.uint8)
    if (layer := reader.layer(role)) is None:
        return uses
    texts = np.array([as_text(value) for value in class_column(layer, column)])
    layer = layer.without(texts == "", "Shapes with no class")
    reader.require(role, layer, "shapes with a class", 'Name the column of classes with column = "...".')
    found, places = np.unique(texts[texts != ""], return_inverse=True)
    layer = replace(layer, columns={"use": uses_of(layer.label, found.tolist(), classes, {})[places]})
    thin = (shapely.get_dimensions(layer.shapes) < 2) & ~shapely.is_closed(layer.shapes)
    areas = reader.areas(role, layer.subset(~thin))
    reader.account(
        role, replace(layer.subset(thin | np.isin(layer.ids, areas.ids)), left_out=areas.left_out, notes=areas.notes)
    )
    if len(areas.shapes):
        order = np.argsort(-shapely.area(areas.shapes), kind="stable")
        pairs = zip(areas.shapes[order], areas.columns["use"][order].tolist(), strict=True)
        rasterize(pairs, out=uses, transform=rasterio.Affine(*grid.transform))
    for shape, use in zip(shapely.force_2d(layer.shapes[thin]), layer.columns["use"][thin], strict=True):
        uses.flat[cells_under(grid, shape)] = use
    return uses


def _covered(grid: Grid, *shapes: shapely.Geometry) -> Bools:
    return rasterize(shapes, grid.shape, transform=rasterio.Affine(*grid.transform), dtype="uint8") > 0


def _require_overlap(reader: LayerReader, role: str, unknown: Bools, inside: Bools) -> None:
    source = reader.sources.get(role) or reader.sources["boundary"]
    if not (inside & ~unknown).any():
        raise InputError(
            f"site.{role} ({source.path}) has no data on the map. Check that it covers the site, and give its real "
            'CRS, as in { path = "...", crs = "EPSG:27700" }.'
        )
    effect = "which are left out from its year on" if role in MAPS else "which count as level and dry"
    reader.assume(f"Cells of the map where site.{role} has no data, {effect}", int((inside & unknown).sum()))


def read_terrain(reader: LayerReader, role: str) -> Raster:
    """The `slope` or the `elevation`, with NaN outside the map."""
    grid, inside = _grid_of(reader), reader.once(read_maps)[MAPS[0]].values[0] != NODATA
    layer = _raster(reader, role)
    scale = layer.metres_in_a_value() if role == "elevation" else 1.0
    values = aligned(reader, layer, grid, "average") * scale
    if role == "slope" and layer.is_in_percent:
        reader.assume(f"{layer.label} says that it is in percent, and is converted to degrees.")
        values = np.degrees(np.arctan(values / 100))
    values[~inside] = np.nan
    _require_overlap(reader, role, np.isnan(values), inside)
    least, most = np.nanmin(values), np.nanmax(values)
    if not (0 <= least <= most <= 90 if role == "slope" else -500 <= least <= most <= 9000):
        unit = "degrees from 0 to 90" if role == "slope" else "metres above the sea"
        raise InputError(f"{layer.label} runs from {least:g} to {most:g}. It should be in {unit}, with its nodata set.")
    reader.notes.facts.append(f"{role.title()}: {span([least, most], '.1f')}{'°' if role == 'slope' else ' m'}.")
    return Raster(values.astype(np.float32)[None], grid)


def read_exclusion(reader: LayerReader) -> Raster:
    """1 where land never changes, and otherwise 0."""
    grid = _grid_of(reader)
    if (source := reader.source("exclusion", RasterSource)) and is_raster(source, reader.folder):
        values = aligned(
            reader, _raster(reader, "exclusion"), grid, "mode", lambda own: 1.0 * (np.nan_to_num(own) != 0)
        )
        if np.isnan(values).all():
            _require_overlap(reader, "exclusion", np.isnan(values), np.isnan(values))
        excluded = np.nan_to_num(values) != 0
    else:
        excluded = np.zeros(grid.shape, bool)
        if (shapes := reader.layer("exclusion")) is not None:
            reader.account("exclusion", shapes := reader.areas("exclusion", shapes, holes=True))
            excluded = _covered(grid, *shapes.shapes)
    reader.notes.facts.append(f"Excluded from change: {counted(excluded.sum(), 'cell')}.")
    return Raster(excluded.astype(np.float32)[None], grid)
