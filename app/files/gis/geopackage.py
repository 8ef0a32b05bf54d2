"""Writes layers as a GeoPackage."""

import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from townsmith.core.layers import Layer
from townsmith.files.gis.formats.gdal import confuses_gdal


def write_geopackage(layers: Mapping[str, Layer], crs: str | None, path: Path) -> None:
    """Write a new file, in local metres if `crs` is None. Raises `OSError` if it cannot be written."""
    if confuses_gdal(path):
        with TemporaryDirectory() as folder:
            _write(layers, crs, Path(folder, "layers.gpkg"))
            shutil.move(Path(folder, "layers.gpkg"), path)
    else:
        _write(layers, crs, path)


def _write(layers: Mapping[str, Layer], crs: str | None, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="'crs' was not provided")
        for name, layer in layers.items():
            masks = [np.ma.getmaskarray(v) if np.ma.isMaskedArray(v) else None for v in layer.columns.values()]
            try:
                pyogrio.raw.write(
                    path,
                    shapely.to_wkb(layer.shapes, flavor="iso"),
                    [np.asarray(values) for values in layer.columns.values()],
                    list(layer.columns),
                    field_mask=masks,
                    layer=name,
                    driver="GPKG",
                    geometry_type=layer.geometry_type,
                    crs=crs,
                    promote_to_multi=layer.geometry_type.startswith("Multi"),
                    # Older releases of QGIS and GDAL warn about any later version.
                    dataset_options={"VERSION": "1.3"},
                )
            except (DataSourceError, DataLayerError) as error:
                raise OSError(str(error)) from error
