"""Stores a site as it was understood, so that a run needs none of the user's files."""

import hashlib
from collections.abc import Container
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from townsmith.core.layers import Layer, Raster
from townsmith.core.plan import LayerSpec, specs_in
from townsmith.core.site import Site
from townsmith.core.temporary import temporary_folder
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.sources import STORED_SITE, SiteOptions

_STORED_ORDER = (
    *("boundary", "parcels", "buildings", "height_limits", "parks", "roads", "landmarks", "entries", "obstacles"),
    *("streets", "topography", "services", "network", "deprivation", "centres"),
)
"""Stored runs know their sites by digests that were taken in this order. Any other layer follows, by name."""


class StoredSite(NamedTuple):
    """A site as a run keeps it."""

    files: dict[str, bytes]
    """By their paths in the run."""
    settings: SiteOptions
    """The `[site]` table that reads them back."""
    digest: str
    """Tells sites apart. A GeoPackage's bytes cannot, because they hold the time of writing."""


def stored_site(site: Site, settings: SiteOptions) -> StoredSite:
    """Its shapes go in one GeoPackage, and each raster in a GeoTIFF."""
    (shapes, rasters), files = _layers_of(site), {}
    table: dict[str, Any] = {name: {"path": STORED_SITE, "layer": name} for name in shapes}
    if shapes:
        with temporary_folder("site") as scratch:
            write_geopackage(shapes, site.crs, path := Path(scratch, "site.gpkg"))
            files[STORED_SITE] = path.read_bytes()
    for name, raster in rasters.items():
        from townsmith.files.gis.rasters import geotiff

        style = STANDARD_LAYERS[name].style if name in STANDARD_LAYERS else None
        table[name] = {"path": f"inputs/{name}.tif"} | ({} if raster.year is None else {"year": raster.year})
        files[table[name]["path"]] = geotiff(raster, site.crs, style.colours if style else None)
    if "land_use" not in rasters:
        table |= settings.model_dump(include=set(SiteOptions.model_fields) - {"osm"})
        table |= {"crs": None, "latitude": site.latitude}
    return StoredSite(files, type(settings).model_validate(table), site_digest(site))


def _layers_of(site: Site, only: Container[str] | None = None) -> tuple[dict[str, Layer], dict[str, Raster]]:
    specs = [spec for spec in specs_in(site) if only is None or spec.name in only]
    names = {kind: [spec.name for spec in specs if spec.holds is kind] for kind in (Layer, Raster)}
    in_order = [name for name in dict.fromkeys([*_STORED_ORDER, *sorted(names[Layer])]) if name in names[Layer]]
    shapes = {name: site[name] for name in in_order if len(site[name])}
    return shapes, {name: site[LayerSpec(name, Raster)] for name in names[Raster]}


def site_digest(site: Site, only: Container[str] | None = None) -> str:
    """Of all its layers, or of some."""
    (shapes, rasters), crs = _layers_of(site, only), site.crs
    digest = hashlib.sha256(repr((rasters["land_use"].grid, crs) if "land_use" in rasters else crs).encode())
    for raster in rasters.values():
        digest.update(raster.values.tobytes())
    for name, layer in shapes.items():
        digest.update(repr((name, shapely.to_wkb(layer.shapes).tolist(), layer.rows())).encode())
    return digest.hexdigest()
