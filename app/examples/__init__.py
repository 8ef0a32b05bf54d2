"""The bundled studies, whose names can be given wherever a study file can.

Each is a TOML file here, and a module whose `layers()`, and `rasters()` if it has any, draw its invented site. So no
data is shipped: it is written when the study is asked for. A name such as `waterfront-tuned` uses the site of its
first word.
"""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from importlib.resources import files
from pathlib import Path

from townsmith.core.errors import InputError, suggest

EXAMPLES = {
    "garden-suburb": "masterplan: 420 homes, a school and a shop on 21 ha of sloping fields, beside a village",
    "riverside": "masterplan: 2,400 flats, a school and shops on 14 ha of a city's wharves, with a kept warehouse",
    "corner-plot": "masterplan: the most flats that fit on a 0.33 ha corner, with no harm to the neighbours' daylight",
    "waterfront": "massing: Janssen's square kilometre in the tropics, 81 parcels for 100,000 people",
    "waterfront-tuned": "massing: the same site and brief, with the default search, which does far better",
    "quayside": "massing: an invented hillside at 53° N, with daylight standards, site rules and evolving streets",
    "suburb": "streets: Sun and Taplin's 25 ha square with one entry",
    "farmland": "landscape: Slager's farm with wooded banks, 32 criteria on 1,660 cells",
    "regeneration": "regeneration: Yusuf's 300 homes and 8 services, among invented deprivation ranks",
    "city": "growth: Jankovic's 100 × 100 cells with two roads, for 25 years, and two scenarios",
    "region": "growth: a market town with three dated maps, a learned suitability, a population path and a bypass",
}


def write_example(name: str, folder: Path) -> Path:
    """Write a bundled study and its data into a folder. Returns the study file."""
    from townsmith.files.atomic_writing import write_atomically
    from townsmith.files.gis.geopackage import write_geopackage

    if name not in EXAMPLES:
        raise InputError(f'There is no bundled study called "{name}". {suggest(name, EXAMPLES)}')
    site = name.partition("-")[0]
    study, data = folder / "study.toml", folder / f"{site}.gpkg"
    module = import_module(f"{__name__}.{site}")
    writers: dict[Path, Callable[[Path], object]] = {data: partial(write_geopackage, module.layers(), None)}
    for file, raster in getattr(module, "rasters", dict)().items():
        from townsmith.files.gis.rasters import geotiff

        writers[folder / file] = partial(Path.write_bytes, data=geotiff(raster, None))
    writers[study] = lambda path: path.write_bytes((files(__name__) / f"{name}.toml").read_bytes())
    for path in (study, *writers):
        if path.exists():
            raise InputError(f"{path}: already exists, and is left as it is. Name another folder.")
    with ExitStack() as unless_whole:
        for path, write in writers.items():
            write_atomically(write, path)
            unless_whole.callback(path.unlink)
        unless_whole.pop_all()
    return study
