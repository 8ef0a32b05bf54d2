"""The height that a brief and a site's zones allow. A row that crosses from one zone to another is cut there."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.models.building_rows import corners_of, pieces_of

_SHORTEST_PART, _TOUCHING = 14.0, 0.005


@dataclass(frozen=True, eq=False)
class Zones:
    """In local coordinates."""

    max_height: float
    shapes: Shapes
    limits: Floats

    def over(self, footprints: Shapes) -> Floats:
        """The metres that each may rise: the least of the zones that it enters."""
        allowed = np.full(len(footprints), self.max_height)
        if len(self.shapes) and len(footprints):
            inner = shapely.buffer(footprints, -_TOUCHING, join_style="mitre")
            footprint, zone = shapely.STRtree(self.shapes).query(inner, "intersects")
            np.minimum.at(allowed, footprint, self.limits[zone])
        return allowed

    def headroom(self, rows: NDArray[Any]) -> Floats:
        """The same for `ROW` records."""
        return self.over(_outlines(rows)) if len(self.shapes) else np.full(len(rows), self.max_height)

    def cut(self, rows: NDArray[Any], chosen: Bools) -> NDArray[Any]:
        """The rows, with each chosen one in parts that have one limit. A part too short to build joins the next."""
        if not (len(self.shapes) and chosen.any()):
            return rows
        outlines, parts = _outlines(rows), [rows[place : place + 1] for place in range(len(rows))]
        row, zone = shapely.STRtree(shapely.boundary(self.shapes)).query(outlines, "intersects")
        for place in np.unique(row[chosen[row]]).tolist():
            own, breaks = rows[place], [0.0]
            pieces = polygons_in(shapely.intersection(self.shapes[zone[row == place]], outlines[place]))
            spans = [(shapely.get_coordinates(each) - (own["x"], own["y"])) @ (own["dx"], own["dy"]) for each in pieces]
            for along in sorted(end for span in spans for end in (span.min(), span.max())):
                if breaks[-1] + _SHORTEST_PART <= along <= own["length"] - _SHORTEST_PART:
                    breaks.append(along)
            starts, ends = np.array(list(pairwise([*breaks, own["length"]]))).T
            parts[place] = pieces_of(rows[[place] * len(starts)], starts, ends - starts)
        return np.concatenate(parts)


def _outlines(rows: NDArray[Any]) -> Shapes:
    return shapely.polygons(corners_of(rows, 0.0, rows["length"], 0.0, rows["depth"]))
