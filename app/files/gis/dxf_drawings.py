"""What a DXF drawing has in place of layers and a CRS: a column of layer names, and a unit that is often wrong."""

import re
from pathlib import Path

import numpy as np
import shapely

from townsmith.core.arrays import Shapes

UNITS = {"m": 1.0, "mm": 0.001, "cm": 0.01, "ft": 0.3048, "in": 0.0254}
_CODES = {b"1": "in", b"2": "ft", b"4": "mm", b"5": "cm", b"21": "ft"}
_LEAST_SPAN = 100.0
"""Metres. Templates state a unit whatever is drawn, so one that leaves less than this is not believed."""


def layer_kinds(names: np.ndarray, shapes: Shapes) -> dict[str, str]:
    """For each layer, the kinds of shape that it holds."""
    dimensions = np.where(shapely.is_closed(shapes), 2, shapely.get_dimensions(shapes))
    return {
        name: " ".join(("Point", "Line", "Polygon")[each] for each in np.unique(dimensions[names == name]))
        for name in dict.fromkeys(names)
    }


def stated_unit(path: Path, shapes: Shapes) -> tuple[str, str | None]:
    """The unit to read it in, and any that its header states."""
    with path.open("rb") as file:
        found = re.search(rb"\$INSUNITS\s+70\s+(\d+)", file.read(2**16).replace(b"\0", b""))
    stated = _CODES.get(found[1]) if found else None
    if stated is None or not len(shapes):
        return "m", None
    span = np.ptp(shapely.get_coordinates(shapes), axis=0).max()
    return stated if stated == "ft" or span * UNITS[stated] >= _LEAST_SPAN or span > 20_000 else "m", stated


def is_in_millimetres(path: Path, shapes: Shapes) -> bool:
    """Of a drawing in a CRS: it says so, and no grid has such coordinates in metres or feet."""
    return stated_unit(path, shapes)[1] == "mm" and np.abs(shapely.total_bounds(shapes)).max() > 5e7
