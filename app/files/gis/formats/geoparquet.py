"""Reads GeoParquet, which GDAL's wheels do not."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from townsmith.core.arrays import Column
from townsmith.core.errors import InputError
from townsmith.core.exact_json import exact_json
from townsmith.files.gis.features import Features, as_objects
from townsmith.files.gis.formats.wkb import from_wkb
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, require_count, require_size
from townsmith.files.gis.request import Request


def read_geoparquet(request: Request, path: Path) -> Features:
    """Its primary geometry, which must be WKB, and all its columns but for bounding boxes and most lists."""
    label = request.label
    try:
        with pq.ParquetFile(path) as file:
            about = file.metadata
            require_count(label, about.num_rows, MOST_SHAPES, "shapes")
            require_size(label, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), "file")
            geo = json.loads(about.metadata[b"geo"])
            name = geo["primary_column"]
            if geo["columns"][name]["encoding"].upper() != "WKB":
                raise InputError(f"{label} has shapes in GeoArrow's encoding. Save it again with WKB, the default.")
            wanted = [field.name for field in file.schema_arrow if _is_wanted(field)]
            batches, size = [], 0
            for batch in file.iter_batches(4096, columns=wanted):
                batches.append(batch)
                require_size(label, size := size + batch.nbytes, "file")
        table = pa.Table.from_batches(batches, batches[0].schema if batches else file.schema_arrow)
        require_count(label, table[name].nbytes // 16, MOST_VERTICES, "vertices")
        crs = geo["columns"][name].get("crs", "EPSG:4326")
        columns = {key: _column(table[key]) for key in wanted if key != name}
        crs = exact_json(crs) if isinstance(crs, dict) else crs and str(crs)
        return Features.read(label, from_wkb(table[name].to_numpy()), columns, crs or None)
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{label} cannot be read as GeoParquet. Save it again from your GIS.") from None


def _is_wanted(field: pa.Field) -> bool:
    has_keys = pa.types.is_struct(field.type) or pa.types.is_map(field.type)
    return (
        not pa.types.is_nested(field.type)
        or field.name == "road_flags"
        or (has_keys and not field.name.endswith("bbox"))
    )


def _column(cells: pa.ChunkedArray) -> Column:
    if pa.types.is_map(cells.type):
        return as_objects([dict(pairs or ()) for pairs in cells.to_pylist()])
    return as_objects(cells.to_pylist()) if pa.types.is_nested(cells.type) else cells.to_numpy()
