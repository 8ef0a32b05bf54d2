"""Reads WKB, with the polyhedral surfaces, TINs and triangles that shapely refuses."""

import re
import struct

import numpy as np
import shapely

from townsmith.core.arrays import Column, Shapes

_POINT, _LINE, _POLYGON, _MULTIPOLYGON, _COLLECTION = 1, 2, 3, 6, 7
_SAME_LAYOUT = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}
_Z, _M, _SRID = 0x80000000, 0x40000000, 0x20000000
_DEEPEST = 8


def from_wkb(cells: Column) -> Shapes:
    """A surface becomes a multipolygon of its faces. What cannot be read becomes None."""
    with np.errstate(invalid="ignore", over="ignore"):
        try:
            shapes = shapely.from_wkb(cells, on_invalid="fix")
        except NotImplementedError:  # one curve fails them all
            shapes = np.full(len(cells), None, object)
        for row in np.flatnonzero(shapely.is_missing(shapes)):
            if isinstance(cells[row], bytes):
                shapes[row] = _retyped(bytearray(cells[row]))
    return without_curves(shapes)


def without_curves(shapes: Shapes) -> Shapes:
    """With None for each collection that holds a curve, which shapely reads but can do nothing with."""
    for row in np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION):
        if re.search("CIRCULAR|CURVE|SURFACE", shapely.to_wkt(shapes[row], 0)):
            shapes[row] = None
    return shapes


def _retyped(data: bytearray) -> shapely.Geometry | None:
    try:
        _retype(data, 0, _DEEPEST)
    except (struct.error, IndexError, ValueError):
        return None
    return shapely.from_wkb(bytes(data), on_invalid="fix")


def _retype(data: bytearray, at: int, depth: int) -> int:
    """Change the type codes of the geometry that starts at a place, and return where it ends."""
    number = struct.Struct("<I" if data[at] else ">I")
    (code,) = number.unpack_from(data, at + 1)
    thousands, found = divmod(code & 0xFFFF, 1000)
    kind = _SAME_LAYOUT.get(found, found)
    if not (_POINT <= kind <= _COLLECTION and thousands < 4 and depth):
        raise ValueError
    number.pack_into(data, at + 1, code - found + kind)
    size = 8 * (2 + (bool(code & _Z) or thousands in (1, 3)) + (bool(code & _M) or thousands in (2, 3)))
    at += 9 if code & _SRID else 5
    if kind == _POINT:
        return at + size
    (count,), at = number.unpack_from(data, at), at + 4
    if kind == _LINE:
        return at + count * size
    for _ in range(count):
        at = at + 4 + size * number.unpack_from(data, at)[0] if kind == _POLYGON else _retype(data, at, depth - 1)
    return at
