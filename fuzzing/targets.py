"""Each parser, reached as a study reaches it, so that what it yields goes on through outlines, solids and heights."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import rasterio

from fuzzing import seeds
from samples.building_files import write_geoparquet
from townsmith.core.errors import InputError
from townsmith.files.gis.projection import Projection
from townsmith.files.gis.tables import read_table
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.inputs.rank_tables import ranks_in
from townsmith.files.inputs.reader import FROM_OSM, LayerReader
from townsmith.files.rate_tables import read_rates
from townsmith.files.site_reading import site_schema
from townsmith.study.loading import load_study


class Target(NamedTuple):
    read: Callable[[bytes], object]
    """Raises `InputError` for bytes that it can make nothing of."""
    seeds: Callable[[], list[bytes]]


@cache
def _scratch():
    return tempfile.TemporaryDirectory()


def _saved(name, data):
    path = Path(_scratch().name, name)
    path.write_bytes(data)
    return path


def _read_layers(path, roles, **sources):
    """Read each role that it can. It is an error if there is none, or if a feature is not accounted for."""
    settings = site_schema()(crs=seeds.GRID, **(sources or dict.fromkeys(set(roles) - {"boundary"}, path.name)))
    reader, errors = LayerReader(settings, path.parent, (Projection(pyproj.CRS(seeds.GRID)), seeds.SITE)), []
    for role in roles:
        try:
            if role == "boundary":
                LayerReader(site_schema()(crs=seeds.GRID, boundary=path.name), path.parent)
            else:
                reader.sources = {key: own for key, own in settings.sources().items() if key in (role, "osm")}
                STANDARD_LAYERS[role].read(reader)
        except InputError as error:
            errors.append(error)
    for held, used, left_out in reader.notes.accounts.values():
        assert held == used + sum(each.number for each in left_out)
    if len(errors) == len(roles):
        raise errors[0]


def _shapes(name, roles, data):
    _read_layers(_saved(name, data), roles)


def _osm(name, data):
    _read_layers(_saved(name, data), FROM_OSM, osm=name)


def _table(data):
    with suppress(InputError):
        ranks_in("ranks", read_table("ranks", _saved("a.csv", data)), {})
    _shapes("a.csv", ("boundary", "buildings", "landmarks"), data)


def _wkb(data):
    path = _saved("a.parquet", b"")
    write_geoparquet(path, [data], seeds.GRID, {})
    _read_layers(path, ("buildings",))


def _archive(data):
    _shapes("a.zip" if data.startswith(b"P") else "a.csv.gz", ("buildings",), data)


def _sidecar(data):
    raster = Path(_scratch().name, "a.tif")
    if not raster.exists():
        with rasterio.open(raster, "w", "GTiff", 8, 8, 1, dtype="int16") as file:
            file.write(np.arange(64, dtype=np.int16).reshape(1, 8, 8))
    sidecar = _saved("a.tif.aux.xml" if data.startswith(b"<") else "a.tfw", data)
    try:
        _read_layers(raster, ("elevation",))
    finally:
        sidecar.unlink()


def _weather(data):
    _read_layers(_saved("a.epw", data), ("weather",))


def _rates(data):
    path = _saved("a.toml" if b"=" in data else "a.csv", data)
    read_rates("rates", path.name, path.parent)


def _refuse_code(name):
    raise InputError(f"{name} is not run.")


def _study(data):
    # A mutated study must not run code, install packages or copy files.
    if any(key in data for key in (b"pip", b"files", b"start_from", b"\\u", b"\\U", b"\0")):
        raise InputError("It may name other things than itself.")
    load_study(_saved("study.toml", data), {}, before_loading=_refuse_code)


TARGETS = {
    "dxf": Target(partial(_shapes, "a.dxf", ("boundary", "buildings", "roads", "landmarks")), seeds.drawings),
    "3dm": Target(partial(_shapes, "a.3dm", ("buildings",)), seeds.rhino),
    "ifc": Target(partial(_shapes, "a.ifc", ("buildings",)), seeds.ifc),
    "kml": Target(partial(_shapes, "a.kml", ("boundary", "buildings", "landmarks")), seeds.kml),
    "osm": Target(partial(_osm, "a.osm"), seeds.osm),
    "pbf": Target(partial(_osm, "a.osm.pbf"), seeds.pbf),
    "geojson": Target(partial(_shapes, "a.geojson", ("buildings",)), seeds.geojson),
    "cityjson": Target(partial(_shapes, "a.cityjson", ("buildings",)), seeds.cityjson),
    "gml": Target(partial(_shapes, "a.gml", ("buildings",)), seeds.gml),
    "tables": Target(_table, seeds.tables),
    "wkb": Target(_wkb, seeds.wkb),
    "archives": Target(_archive, seeds.archives),
    "sidecars": Target(_sidecar, seeds.sidecars),
    "weather": Target(_weather, seeds.weather),
    "rates": Target(_rates, seeds.rates),
    "studies": Target(_study, seeds.studies),
}
