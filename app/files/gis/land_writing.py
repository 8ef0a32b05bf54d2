"""Stores a site's maps as they were understood, so that a run needs none of the user's files."""

import hashlib
from typing import Any

import numpy as np

from townsmith.core.land_uses import NODATA, PALETTE
from townsmith.core.layers import Raster
from townsmith.files.gis.land_reading import MAPS
from townsmith.files.gis.rasters import geotiff
from townsmith.models.land_maps import LandMaps
from townsmith.study.schema import SiteSettings


def write_land(land: LandMaps, crs: str | None) -> tuple[dict[str, bytes], SiteSettings, str]:
    """The files by their paths in a run, the `[site]` table that reads them back, and a digest of what they hold."""
    layers: dict[str, Any] = {role: (uses, NODATA, PALETTE) for role, (uses, _) in zip(MAPS, land.maps, strict=False)}
    others: dict[str, Any] = {"slope": land.slope, "elevation": land.elevation, "exclusion": land.excluded}
    layers |= {role: (values.astype(np.float32), np.nan, {}) for role, values in others.items() if values is not None}
    files, table, digest = {}, {}, hashlib.sha256(repr((land.grid, crs)).encode())
    for role, (values, nodata, palette) in layers.items():
        table[role] = {"path": f"inputs/{role}.tif"}
        files[table[role]["path"]] = geotiff(Raster(values[None], land.grid.transform, nodata, palette), crs)
        digest.update(values.tobytes())
    dated = {role: table[role] | {"year": year} for role, (_, year) in zip(MAPS, land.maps, strict=False)}
    return files, SiteSettings.model_validate(table | dated), digest.hexdigest()
