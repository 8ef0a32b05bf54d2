"""What CityJSON and CityGML share: buildings that may be made of parts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.files.gis.features import Features, LeftOut, as_objects
from townsmith.files.gis.nested_columns import columns_of
from townsmith.files.gis.request import Request
from townsmith.files.gis.solids import z_ranges


class CityBuilding(NamedTuple):
    """A building, or a part of one."""

    faces: shapely.MultiPolygon | None
    values: Mapping[str, object]
    whole: str
    """The same for all the parts of a building."""
    has_parts: bool


def as_features(request: Request, buildings: Sequence[CityBuilding], others: int, crs: str | None) -> Features:
    """Parts stand on their whole building's base. `others` is the number of objects that are not buildings."""
    shapes = as_objects([each.faces for each in buildings])
    low, high = z_ranges(shapes)
    # A solid's stated height may be to its eaves, or be that of the whole of which it is a part.
    rows = [
        {name: value for name, value in each.values.items() if not (is_solid and "height" in name.lower())}
        for each, is_solid in zip(buildings, high > low, strict=True)
    ]
    columns, unread = columns_of(rows, request.source), LeftOut("Objects that are not buildings", others)
    is_outline = np.array([each.has_parts for each in buildings], bool) & ~(high > low)
    _, whole = np.unique([each.whole for each in buildings], return_inverse=True)
    bases = np.full(len(buildings), np.nan)
    np.fmin.at(bases, whole[~is_outline], low[~is_outline])
    levels = np.column_stack([bases[whole], np.full(len(buildings), np.nan)])
    features = replace(Features.read(request.label, shapes, columns, crs, unread), levels=levels)
    return features.without(is_outline, "Buildings whose parts are read in their place")
