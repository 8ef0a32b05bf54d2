"""Point towers, and where they fit. They stand square to the x and y axes."""

from collections.abc import Callable

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.shapes import outline_segments
from townsmith.models.massing.blocks import CORE, UNIT
from townsmith.models.massing.plans import Bays
from townsmith.models.massing.typology_settings import Typology

_SIZES = ((3, 3), (3, 2), (2, 3))
"""Bays across and along, best first: eight flats around a core, or five."""

_Choice = Callable[[int, shapely.Geometry], Floats]


def central_towers(ground: shapely.Geometry, wanted: int, size: Typology) -> list[Bays]:
    """One tower as near the middle as it fits, or several spread out."""
    if wanted > 1:
        return corner_towers(ground, wanted, np.array([1.0, 0.0]), size)
    return _place(
        ground, 1, lambda _, room: shapely.get_coordinates(shapely.shortest_line(room, ground.centroid))[0], size
    )


def corner_towers(ground: shapely.Geometry, wanted: int, direction: Floats, size: Typology) -> list[Bays]:
    """Towers pushed into corners: first the one to the left of the direction, then its opposite, then the others."""
    first = direction @ (1, 1j) * (1 + 1j)

    def farthest(index: int, room: shapely.Geometry) -> Floats:
        corner = first * (1, -1, 1j, -1j)[index % 4]
        points = shapely.get_coordinates(room)
        return points[np.argmax((points @ (corner.real, corner.imag)).round(6))]

    return _place(ground, wanted, farthest, size)


def order_of_towers(towers: list[Bays], direction: Floats) -> Ints:
    """Indices into the towers' joined bays: tower by tower, the core first, then from the direction's side."""
    bays = Bays.joined(towers)
    tower = np.repeat(np.arange(len(towers)), [len(part.shapes) for part in towers])
    return np.lexsort(((-bays.centres @ direction).round(6), bays.kinds != CORE, tower))


def _place(ground: shapely.Geometry, wanted: int, choose: _Choice, size: Typology) -> list[Bays]:
    """Up to `wanted` towers with the most floor between them: two small ones beat a large one that fits alone."""
    if ground.is_empty:
        return []
    best: list[Bays] = []
    for sizes in (_SIZES, _SIZES[1:], _SIZES[2:]):
        towers: list[Bays] = []
        free = ground
        while len(towers) < wanted and (tower := _next_tower(free, sizes, len(towers), choose, size.depth / 3)):
            towers.append(tower)
            free = free - shapely.box(*shapely.total_bounds(tower.shapes)).buffer(size.gap - 0.1)
        best = max(best, towers, key=lambda towers: sum(len(tower.shapes) for tower in towers))
        if len(best) == wanted or not best:
            break
    return best


def _next_tower(
    free: shapely.Geometry, sizes: tuple[tuple[int, int], ...], index: int, choose: _Choice, bay: float
) -> Bays | None:
    for across, along in sizes:
        half = np.array([across, along]) * bay / 2
        room = _room_for(free, half)
        if not room.is_empty:
            x, y = choose(index, room) - half
            column, row = np.divmod(np.arange(across * along), along)
            shapes = shapely.box(x + column * bay, y + row * bay, x + (column + 1) * bay, y + (row + 1) * bay)
            return Bays(shapes, np.where((column == across // 2) & (row == along // 2), CORE, UNIT))
    return None


def _room_for(ground: shapely.Geometry, half: Floats) -> shapely.Geometry:
    """Where the centre of a rectangle can be for all of it to lie on the ground."""
    if ground.area < 4 * half.prod():
        return shapely.Polygon()
    edges, _ = outline_segments([ground])
    corners = half * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
    swept = shapely.convex_hull(shapely.multipoints((edges.reshape(-1, 2, 1, 2) + corners).reshape(-1, 8, 2)))
    return ground - shapely.union_all(swept)
