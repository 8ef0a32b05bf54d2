"""Reads the kinds of shape file that GDAL's wheels do not: GeoParquet, CityJSON, and tables of points or WKT."""

import json
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from townsmith.core.arrays import Column, Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, exact_json
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, require_count, require_size
from townsmith.files.gis.tables import Columns, read_table
from townsmith.files.text import decoded

FileContents = tuple[Shapes, dict[str, Column], str | None]
"""Shapes, columns and CRS."""
_DEGREES = [(x, y) for x in ("lon", "lng", "long", "longitude") for y in ("lat", "latitude")]
_METRES = [("x", "y"), ("easting", "northing"), ("eastings", "northings"), ("geox", "geoy"), ("point_x", "point_y")]


def read_geoparquet(label: str, path: Path) -> FileContents:
    """Its primary geometry, which must be WKB, and all its columns that are not nested."""
    try:
        with pq.ParquetFile(path) as file:
            about = file.metadata
            require_count(label, about.num_rows, MOST_SHAPES, "shapes")
            require_size(label, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), "file")
            geo = json.loads(about.metadata[b"geo"])
            name = geo["primary_column"]
            if geo["columns"][name]["encoding"].upper() != "WKB":
                raise InputError(f"{label} has shapes in GeoArrow's encoding. Save it again with WKB, the default.")
            plain = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
            batches, size = [], 0
            for batch in file.iter_batches(4096, columns=plain):
                batches.append(batch)
                require_size(label, size := size + batch.nbytes, "file")
        table = pa.Table.from_batches(batches, batches[0].schema if batches else file.schema_arrow)
        require_count(label, table[name].nbytes // 16, MOST_VERTICES, "vertices")
        crs = geo["columns"][name].get("crs", "EPSG:4326")
        columns = {key: table[key].to_numpy() for key in plain if key != name}
        return (
            shapely.from_wkb(table[name].to_numpy(), on_invalid="fix"),
            columns,
            exact_json(crs) if isinstance(crs, dict) else crs,
        )
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{label} cannot be read as GeoParquet. Save it again from your GIS.") from None


def is_cityjson(path: Path) -> bool:
    """Judged by the suffix or, for a .json file that might be GeoJSON, by the words at its two ends."""
    if path.suffix.lower() != ".json":
        return path.suffix.lower() == ".cityjson"
    with path.open("rb") as file:
        start = file.read(2**16)
        file.seek(max(path.stat().st_size - 2**12, 0))
        ends = (start + file.read()).replace(b"\0", b"")
    return b'"CityObjects"' in ends or b'"CityJSON"' in ends


def read_cityjson(label: str, path: Path) -> FileContents:
    """Each building or part is the outline of its most detailed geometry, and as high as that is."""
    require_size(label, path.stat().st_size, "table")
    try:
        city = json.loads(decoded(path.read_bytes()) or "")
        transform = city.get("transform", {"scale": 1, "translate": 0})
        vertices = np.array(city["vertices"], float).reshape(-1, 3) * transform["scale"] + transform["translate"]
        objects, shapes, rows = city["CityObjects"], [], []
        for key, each in objects.items():
            geometries = [geometry for geometry in each.get("geometry", ()) if geometry["type"] != "GeometryInstance"]
            has_parts = any(
                objects[child]["type"] == "BuildingPart" for child in each.get("children", ()) if child in objects
            )
            if each["type"] not in ("Building", "BuildingPart") or not geometries:
                continue
            outline, height = _outline(max(geometries, key=lambda geometry: float(geometry["lod"])), vertices)
            if height or not has_parts:
                parent = objects.get((each.get("parents") or [None])[0], {})
                attributes = {**parent.get("attributes", {}), **each.get("attributes", {})}
                shapes.append(outline)
                rows.append({"id": key, **attributes, **({"height": height} if height else {})})
        system = re.search(r"EPSG(?:/\d+/|:+)(\d+)", city.get("metadata", {}).get("referenceSystem", ""))
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{label} cannot be read as CityJSON ({error!r:.80}). Validate it, or export it again."
        ) from None
    names = dict.fromkeys(name for row in rows for name, value in row.items() if not isinstance(value, list | dict))
    columns = {name: np.fromiter((row.get(name) for row in rows), object, len(rows)) for name in names}
    return np.array(shapes, object), columns, system and f"EPSG:{system[1]}"


def _outline(geometry: dict[str, Json], vertices: Floats) -> tuple[shapely.Geometry, float]:
    surfaces = geometry["boundaries"]
    while isinstance(surfaces[0][0][0], list):
        surfaces = [surface for shell in surfaces for surface in shell]
    rings = [[vertices[ring] for ring in surface] for surface in surfaces if len(surface[0]) > 2]
    seen = np.array([shapely.Polygon(own[0][:, :2], [hole[:, :2] for hole in own[1:]]) for own in rings], object)
    seen = shapely.make_valid(seen[shapely.area(seen) > 1e-4], method="structure", keep_collapsed=False)
    return shapely.union_all(seen), round(float(np.ptp(np.concatenate([own[0][:, 2] for own in rings]))), 3)


def read_shape_table(label: str, path: Path, sheet: str | None) -> FileContents:
    """A CSV file or a sheet with a column of WKT, or two of coordinates. Longitude and latitude imply WGS 84."""
    table = read_table(label, path, sheet)
    require_count(label, len(next(iter(table.values()))), MOST_SHAPES, "rows")
    names = {re.sub(r"\s*[(\[].*", "", name.lower()): name for name in table}
    columns = {name: np.array(cells, object) for name, cells in table.items()}
    for name in ("wkt", "geometry", "geom"):
        if name in names:
            return shapely.from_wkt(columns.pop(names[name]), on_invalid="ignore"), columns, None
    for x, y in (*_DEGREES, *_METRES):
        if x in names and y in names:
            places = np.column_stack([_numbers(label, table, names[axis], (x, y) in _DEGREES) for axis in (x, y)])
            points = np.where(np.isnan(places).any(1), np.array(None), shapely.points(np.nan_to_num(places)))
            return points, columns, "EPSG:4326" if (x, y) in _DEGREES else None
    raise InputError(
        f"{label} has no columns of coordinates. Head them x and y, or longitude and latitude, or give a wkt column. "
        f"Its columns are: {', '.join(list(table)[:20])}."
    )


def _numbers(label: str, table: Columns, heading: str, degrees: bool) -> Floats:
    """A mark is a decimal one if the column shows it to be: 412,500 alone could be either."""
    cells = [re.sub(r"[\s'’°]", "", cell).replace("−", "-") for cell in table[heading]]
    grouped = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
    readings = []
    for thousands, decimal in (",.", ".,"):
        plain = [
            cell.replace(thousands, "") if grouped[thousands].fullmatch(cell) and not degrees else cell
            for cell in cells
        ]
        if all(re.fullmatch(rf"([+-]?(\d+\{decimal}?\d*|\{decimal}\d+)([eE][+-]?\d+)?)?", cell) for cell in plain):
            readings.append(np.array([float(cell.replace(decimal, ".") or "nan") for cell in plain]))
    if not readings:
        odd = next((cell for cell in cells if not re.fullmatch(r"([+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?)?", cell)), None)
        found = f'"{odd:.40}", which is not a number,' if odd else "numbers with both decimal commas and points"
        raise InputError(f'{label} has {found} under "{heading}". Write them all like 412500.5.')
    if not np.array_equal(readings[0], readings[-1], equal_nan=True):
        unclear = next(cell for cell in cells if "," in cell or "." in cell)
        raise InputError(
            f'{label} has "{unclear}" under "{heading}", whose mark could be for thousands or for decimals. Save the '
            "numbers with no thousands marks, and with other than three decimals."
        )
    return readings[0]
