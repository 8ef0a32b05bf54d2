"""Turns a growth area's cells into a site: a boundary, ways in, and the water, parks and ground around it."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.grid import Grid
from townsmith.core.land_uses import RAIL, ROADS, URBAN_GREEN, WATER
from townsmith.core.layers import Layer, Raster
from townsmith.core.shapes import largest_polygon, polygons_in
from townsmith.models.growth.uses import IS_BUILT

_SURROUNDINGS = 400.0
_ENTRIES_APART, _MOST_ENTRIES = 200.0, 3


class Surroundings:
    """A window of a map round some cells. Its shapes are in metres from the window's corner, down and across.

    Args:
        cells: (n,): their numbers on the map.
        uses, available: (rows, columns): the whole map, and the cells that a site may take.
    """

    def __init__(self, grid: Grid, cells: Ints, uses: Ints, available: Bools) -> None:
        self._grid, self._size = grid, np.array(grid.cell[::-1])
        places, margin = np.column_stack(np.divmod(cells, grid.shape[1])), np.ceil(_SURROUNDINGS / self._size) + 1
        self._first = np.maximum(places.min(0) - margin, 0).astype(int)
        self._window = tuple(map(slice, self._first, (places.max(0) + margin + 1).astype(int)))
        self._uses = uses[self._window]
        inside = np.zeros(self._uses.shape, bool)
        inside[*(places - self._first).T] = True
        self.outline = self._outline(inside, available[self._window])

    def _shape(self, cells: Bools) -> shapely.Geometry:
        corners = np.argwhere(cells)
        return shapely.union_all(shapely.box(*(corners * self._size).T, *((corners + 1) * self._size).T))

    def _outline(self, inside: Bools, available: Bools) -> shapely.Polygon:
        """Steps between cells become slants, unless that would take land that is not available."""
        stepped, step = self._shape(inside), float(self._size.max())
        slanted = shapely.simplify(stepped, 0.85 * step) if inside.sum() > 6 else stepped
        largest = largest_polygon(shapely.intersection(slanted, self._shape(available)), default=stepped)
        return shapely.simplify(largest if largest.area > 0.75 * stepped.area else stepped, step / 100)

    def placed(self, shapes: object) -> np.ndarray:
        """In the map's own coordinates."""
        return shapely.transform(
            np.atleast_1d(np.array(shapes, object)),
            lambda points: np.column_stack(self._grid.point_at(*(points / self._size + self._first).T)),
        )

    def entries(self, roads: Bools) -> Floats:
        """(n, 2): on edges that face `roads` (rows, columns), and then on those that face built land."""
        ring = shapely.get_coordinates(self.outline.exterior)
        lengths = np.hypot(*np.diff(ring, axis=0).T)
        shares = [(edge, share) for edge, length in enumerate(lengths) for share in _along(length)]
        points = np.array([ring[edge] + share * (ring[edge + 1] - ring[edge]) for edge, share in shares]).reshape(-1, 2)
        step, chosen = float(self._size.max()), list[Floats]()
        town = IS_BUILT[self._uses] & ~np.isin(self._uses, (RAIL, ROADS, URBAN_GREEN))
        for cells, reach, wanted in (
            (roads[self._window], step, _MOST_ENTRIES),
            (town, step, 2),
            (roads[self._window] | town, _SURROUNDINGS, 1),
        ):
            gaps = shapely.distance(shapely.points(points), self._shape(cells)).round(3)
            for place in np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps < reach)]:
                if len(chosen) < wanted and all(np.hypot(*(points[place] - each)) >= _ENTRIES_APART for each in chosen):
                    chosen.append(points[place])
        return np.array(chosen).reshape(-1, 2)

    def layers(self, roads: Bools) -> dict[str, Layer]:
        """For a study's `[site]`, less those that would be empty."""
        shapes = {"boundary": [self.outline], "entries": list(shapely.points(self.entries(roads)))}
        shapes |= {
            name: list(polygons_in(self._shape(self._uses == use)))
            for name, use in (("water", WATER), ("parks", URBAN_GREEN))
        }
        kinds = {"entries": "Point"}
        return {name: Layer(self.placed(own), {}, kinds.get(name, "Polygon")) for name, own in shapes.items() if own}

    def cropped(self, values: Floats) -> Raster:
        """A map's values (rows, columns) within the window."""
        part = values[self._window]
        return Raster(part[None], self._grid.window(self._first, part.shape))


def _along(length: float) -> list[float]:
    """Shares of an edge's length at which a street might enter, from its middle outwards and clear of its corners."""
    offsets = np.arange(0, max(length / 2 - 35, 1), 25.0) if length >= 45 else ()
    return [0.5 + sign * offset / length for offset in offsets for sign in (1, -1)]
