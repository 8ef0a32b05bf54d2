"""Reads a CSV file or a sheet as a layer: points from two columns, or any shapes from WKT."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.files.gis.features import UNITS, Features, LeftOut, as_objects
from townsmith.files.gis.formats.wkb import without_curves
from townsmith.files.gis.limits import MOST_SHAPES, require_count
from townsmith.files.gis.projection import crs_of, lies_within
from townsmith.files.gis.request import Request
from townsmith.files.gis.tables import Columns, read_table

_DEGREES = [(x, y) for x in ("lon", "lng", "long", "longitude") for y in ("lat", "latitude")]
_METRES = [
    *(("x", "y"), ("easting", "northing"), ("eastings", "northings"), ("east", "north"), ("e", "n")),
    *(("geox", "geoy"), ("point_x", "point_y"), ("x_coord", "y_coord"), ("xcoord", "ycoord")),
]
_SOLID = re.compile(r"^\s*(?:SRID=\d+;)?\s*(?:POLYHEDRALSURFACE|TIN)\b", re.IGNORECASE)
_PART = r"(\d{1,3}(?:[.,]\d{1,12})?)"
_SEXAGESIMAL = re.compile(rf"([-NSEW]?) ?{_PART}[°º ]*(?:(?<!\d){_PART}['’′ ]*(?:(?<!\d){_PART}[\"”″' ]*)?)?([NSEW]?)")
_DEEPEST = 10


def read_shape_table(request: Request, path: Path) -> Features:
    """Longitude and latitude imply WGS 84."""
    label = request.label
    table = read_table(label, path, request.source.sheet)
    require_count(label, len(next(iter(table.values()))), MOST_SHAPES, "rows")
    names = {re.sub(r"\s*[(\[].*", "", name.lower()): name for name in table}
    columns = {name: as_objects(list(cells)) for name, cells in table.items()}
    unread = LeftOut("Rows of a single cell, such as notes,", table.short_rows)
    for name in ("wkt", "geometry", "geom", "the_geom"):
        if name in names:
            texts = columns.pop(names[name])
            stated = next((found for text in texts[:1] if (found := re.match(r"SRID=(\d+);", text))), None)
            shapes = without_curves(as_objects([_from_wkt(text) for text in texts]))
            return Features.read(label, shapes, columns, stated and f"EPSG:{stated[1]}", unread)
    degrees, metres = (
        next(([names[x], names[y]] for x, y in pairs if x in names and y in names), None)
        for pairs in (_DEGREES, _METRES)
    )
    rows = Features.read(label, np.full(len(next(iter(table.values()))), None), columns, None, unread)
    grid = crs_of(rows, request.source.crs, request.site_crs)
    if metres and (not degrees or (grid is not None and grid.is_projected)):
        places = np.column_stack([_numbers(label, table, heading, False) for heading in metres])
        known = places[np.isfinite(places).all(axis=1)][:1] * UNITS[request.source.units or "m"]
        if grid is None or not grid.is_projected or not len(known) or lies_within(grid, known[0]):
            return _at(rows, places)
        if lies_within(grid, known[0, ::-1]):
            note = f"{metres[0]} in {label} is taken as north and {metres[1]} as east, which alone fits {grid.name}."
            return _at(rows, places[:, ::-1]).noting(note)
        if not degrees:
            return _at(rows, places)
    if degrees:
        places = np.column_stack([_numbers(label, table, heading, True) for heading in degrees])
        return replace(_at(rows, places), crs="EPSG:4326")
    raise InputError(
        f"{label} has no columns of coordinates. Head them x and y, or longitude and latitude, or give a wkt column. "
        f"Its columns are: {', '.join(list(table)[:20])}."
    )


def _at(rows: Features, places: Floats) -> Features:
    return replace(
        rows, shapes=np.where(np.isnan(places).any(1), np.array(None), shapely.points(np.nan_to_num(places)))
    )


def _in_decimal_degrees(cell: str) -> str:
    if (found := _SEXAGESIMAL.fullmatch(cell.upper())) is None:
        return cell
    sign, whole, minutes, seconds, side = (part.replace(",", ".") for part in found.groups(""))
    value = float(whole) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return f"{-value if {sign, side} & {'-', 'S', 'W'} else value:.9f}"


def _from_wkt(text: str) -> shapely.Geometry | None:
    if text.upper().count("COLLECTION") > _DEEPEST:
        return None
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.from_wkt(re.sub(r"^SRID=\d+;", "", _SOLID.sub("MULTIPOLYGON", text)), on_invalid="fix")
    except NotImplementedError:  # a curve
        return None


def _numbers(label: str, table: Columns, heading: str, degrees: bool) -> Floats:
    """A mark is a decimal one if the column shows it to be: 412,500 alone could be either."""
    cells = [cell.replace("−", "-") for cell in table[heading]]
    if degrees and any(re.search(r"[°º] ?\d|[NSEW]", cell) for cell in cells):
        cells = [_in_decimal_degrees(cell) for cell in cells]
    cells = [re.sub(r"[\s'’°]", "", cell) for cell in cells]
    grouped = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}
    readings = []
    for thousands, decimal in (",.", ".,"):
        plain = [
            cell.replace(thousands, "") if grouped[thousands].fullmatch(cell) and not degrees else cell
            for cell in cells
        ]
        if all(re.fullmatch(rf"([+-]?(\d++\{decimal}?\d*|\{decimal}\d+)([eE][+-]?\d+)?)?", cell) for cell in plain):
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
