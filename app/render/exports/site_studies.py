"""Writes the sites that a run proposes as a folder: a study and its data for each, a table, and a map."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow as pa
import tomli_w

from townsmith.core.errors import InputError
from townsmith.core.layers import Layer, Raster
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.sheets import write_csv
from townsmith.models.abilities import ProposedSite, ProposedSites
from townsmith.render.drawing import drawing_of
from townsmith.render.formats import DesignExport, write_export
from townsmith.render.wording import Figures
from townsmith.store.protection import require_replaceable

_MAPS, _TABLE = ("sites.png", "sites.tif"), "sites.csv"


def require_room(folder: Path) -> None:
    """Raises `InputError` if the folder has sites already: their briefs are there to be edited."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder for the sites.")
    for path in (*sorted(folder.glob("site-[0-9]*.*")), *(folder / name for name in (*_MAPS, _TABLE))):
        if path.exists():
            raise InputError(f"{path}: already exists, and is left as it is. Name another folder.")
        require_replaceable(path)


def write_site_studies(proposed: ProposedSites, crs: str | None, title: str, folder: Path) -> pa.Table:
    """Returns a row for each site, with its number, its figures and the name of its study."""
    rows = []
    for number, site in enumerate(proposed.sites, 1):
        for name, write in _files(site, f"site-{number}", crs).items():
            write_atomically(write, folder / name)
        figures = {name: round(value, 2) for name, value in site.figures.items()}
        rows.append({"site": number, **figures, "study": f"site-{number}.toml"})
    table = pa.Table.from_pylist(rows)
    write_atomically(partial(write_csv, [table]), folder / _TABLE)
    overview = DesignExport(drawing_of(proposed.plan, proposed.styles), crs, f"{title}: sites", Figures.alone({}, ()))
    for name in _MAPS:
        write_export(overview, folder / name)
    return table


def _files(site: ProposedSite, stem: str, crs: str | None) -> dict[str, Callable[[Path], object]]:
    from townsmith.files.gis.rasters import geotiff

    shapes = {key: layer for key, layer in site.layers.items() if isinstance(layer, Layer)}
    files: dict[str, Callable[[Path], object]] = {f"{stem}.gpkg": partial(write_geopackage, shapes, crs)}
    lines = [*(f"# {remark}" for remark in site.remarks), "", "[site]"]
    lines += [f'{key} = {{ path = "{stem}.gpkg", layer = "{key}" }}' for key in shapes]
    for key, raster in site.layers.items():
        if isinstance(raster, Raster):
            files[f"{stem}-{key}.tif"] = partial(Path.write_bytes, data=geotiff(raster, crs))
            lines.append(f'{key} = {{ path = "{stem}-{key}.tif", units = "m" }}')
    if crs is None:
        lines.append("# latitude = 52    # The map has no place on the Earth, and the sun needs one.")
    text = "\n".join([*lines, "", tomli_w.dumps({"model": dict(site.brief)})])
    return files | {f"{stem}.toml": partial(Path.write_text, data=text, encoding="utf-8")}
