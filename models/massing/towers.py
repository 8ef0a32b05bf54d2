"""Point towers, and where they fit. They stand square to the x and y axes."""

from collections.abc import Callable

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.shapes import outline_segments
from townsmith.models.massing.catalogue import CORE, UNIT
from townsmith.models.massing.floor_plans import Bays
from townsmith.models.massing.typology_settings import Typology

_SIZES = ((3, 3), (3, 2), (2, 3))
"""Bays across and along, best first: eight flats around a core, or five."""

_Choice = Callable[[int, shapely.Geometry], Floats]


def central_towers(ground: shapely.Geometry, most_towers: int, typology: Typology) -> list[Bays]:
    """The bays of each tower: one as near the middle as it fits, or several spread out. Empty if none fits.

    Args:
        ground: Where they may stand, in metres.
        most_towers: How many to place, if they fit.
        typology: Gives the side of a tower, and the gap between two.
    """
    if most_towers > 1:
        return corner_towers(ground, most_towers, np.array([1.0, 0.0]), typology)
    return _place(
        ground, 1, lambda _, room: shapely.get_coordinates(shapely.shortest_line(room, ground.centroid))[0], typology
    )


def corner_towers(ground: shapely.Geometry, most_towers: int, direction: Floats, typology: Typology) -> list[Bays]:
    """The bays of each tower, pushed into a corner of the ground. Empty if none fits.

    Args:
        ground: Where they may stand, in metres.
        most_towers: How many to place, if they fit.
        direction: (2,) a unit vector. The first takes the corner to its left, and the second the opposite one.
        typology: Gives the side of a tower, and the gap between two.
    """
    first = direction @ (1, 1j) * (1 + 1j)

    def farthest(index: int, room: shapely.Geometry) -> Floats:
        corner = first * (1, -1, 1j, -1j)[index % 4]
        points = shapely.get_coordinates(room)
        return points[np.argmax((points @ (corner.real, corner.imag)).round(6))]

    return _place(ground, most_towers, farthest, typology)


def order_of_towers(towers: list[Bays], direction: Floats) -> Ints:
    """(bays,): the order to build the towers' joined bays in.

    It goes tower by tower, the core first, and then from the side of the unit vector `direction` (2,).
    """
    bays = Bays.joined(towers)
    tower = np.repeat(np.arange(len(towers)), [len(part.shapes) for part in towers])
    return np.lexsort(((-bays.centres @ direction).round(6), bays.kinds != CORE, tower))


def _place(ground: shapely.Geometry, most_towers: int, choose: _Choice, typology: Typology) -> list[Bays]:
    """Up to `most_towers` towers with the most floor between them: two small ones beat a large one that fits alone."""
    if ground.is_empty:
        return []
    best: list[Bays] = []
    for sizes in (_SIZES, _SIZES[1:], _SIZES[2:]):
        towers: list[Bays] = []
        free = ground
        while len(towers) < most_towers and (
            tower := _next_tower(free, sizes, len(towers), choose, typology.depth / 3)
        ):
            towers.append(tower)
            free = free - shapely.box(*shapely.total_bounds(tower.shapes)).buffer(typology.gap - 0.1)
        best = max(best, towers, key=lambda towers: sum(len(tower.shapes) for tower in towers))
        if len(best) == most_towers or not best:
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
