"""What a plan shows of buildings that are stacks of prisms: the storeys under each roof, and the shops beneath."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.shapes import outline_segments, polygons_in

_RESTING, _PROBE, _SHORTEST_FRONT, _ROUND_THE_CORNER = 0.1, 0.5, 1.5, 8.0


class Stacks:
    """Prisms of any shape, some of which stand on others, as set-back floors and flats over shops do.

    Args:
        shapes: Valid polygons.
        storeys: Those of each prism alone.
    """

    def __init__(self, shapes: Shapes, bases: Floats, tops: Floats, storeys: Ints) -> None:
        self._shapes, self._tree = shapes, shapely.STRtree(shapes)
        upper, lower = self._tree.query(shapes, "intersects")
        upper, lower = (
            each[(tops[lower] <= bases[upper] + _RESTING) & (bases[lower] < bases[upper])] for each in (upper, lower)
        )
        overlap = shapely.area(shapely.intersection(shapes[upper], shapes[lower])) > 1
        self._upper, self._lower = upper[overlap], lower[overlap]
        self.storeys, self.grounds = storeys.astype(int), bases.copy()
        """From the ground to each roof, and the level of that ground."""
        for pair in np.argsort(bases[self._upper], kind="stable"):
            above, below = self._upper[pair], self._lower[pair]
            self.storeys[above] = max(self.storeys[above], self.storeys[below] + storeys[above])
            self.grounds[above] = min(self.grounds[above], self.grounds[below])

    def roof(self, row: int) -> shapely.Geometry:
        """The part of a prism that nothing stands on."""
        above = self._shapes[self._upper[self._lower == row]]
        return self._shapes[row] - shapely.union_all(above) if len(above) else self._shapes[row]

    def label_places(self, rows: Ints, least: float) -> list[tuple[shapely.Point, int]]:
        """A place on each roof that is at least so many metres across, with its storeys. The tallest come first."""
        found = list[tuple[shapely.Point, int]]()
        for row in rows[np.argsort(-self.storeys[rows], kind="stable")]:
            if not len(parts := polygons_in(self.roof(row))):
                continue
            roof = max(parts, key=shapely.area)
            room = shapely.maximum_inscribed_circle(roof)
            is_central = roof.contains(roof.centroid) and roof.boundary.distance(roof.centroid) > 0.8 * room.length
            spot = roof.centroid if is_central else shapely.get_point(room, 0)
            if 2 * room.length >= least and not shapely.dwithin([each for each, _ in found], spot, 1.4 * least).any():
                found.append((spot, int(self.storeys[row])))
        return found

    def fronts(self, chosen: Bools, streets: Shapes, solids: Shapes) -> tuple[Floats, Ints]:
        """The walls (n, 2, 2) by which chosen prisms under others face a street, and the prism of each.

        With no `streets`, any wall will do that none of the `solids` stands against.
        """
        rows = np.intersect1d(np.flatnonzero(chosen), self._lower)
        edges, owner = outline_segments(self._shapes[rows])
        walls = edges.reshape(-1, 2, 2)
        steps, middles = walls[:, 1] - walls[:, 0], walls.mean(1)
        lengths = np.hypot(*steps.T)
        outward = _PROBE * steps[:, ::-1] * (1, -1) / lengths[:, None]
        outside, is_front = shapely.points(middles + outward), lengths >= _SHORTEST_FRONT
        is_front[shapely.STRtree(solids).query(outside, "intersects")[0]] = False
        if len(streets):
            network = shapely.geometrycollections(streets)
            gaps, least = shapely.distance(outside, network), np.full(len(rows), np.inf)
            is_front &= shapely.distance(shapely.points(middles), network) - gaps > 0.7 * _PROBE
            np.minimum.at(least, owner[is_front], gaps[is_front])
            is_front &= gaps <= least[owner] + _ROUND_THE_CORNER
        return walls[is_front], rows[owner[is_front]]
