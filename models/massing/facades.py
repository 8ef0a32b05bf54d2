"""Which edges of a floor plan's bays are outside walls, and which of those have windows."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.scene import STAND_OFF
from townsmith.models.massing.catalogue import HOUSE, PODIUM, UNIT
from townsmith.models.massing.floor_plans import Bays
from townsmith.models.massing.party_walls import are_party_walls

_SHORTEST_FACADE = 4.0
_MOST_FACADES = 3
_SAME_ASPECT = np.cos(np.radians(40))
_TOUCH = 1e-3


def shared_edges(shapes: Shapes) -> tuple[Floats, Ints, Ints]:
    """The shapes' edges, cut wherever another shape's corner touches them; each one's shape; and the shape across
    it, or −1."""
    edges, owner = outline_segments(shapes)
    start, step = edges[:, :2] @ (1, 1j), (edges[:, 2:] - edges[:, :2]) @ (1, 1j)
    length = np.abs(step)
    relative = (np.unique(start.round(5)) - start[:, None]) * (length / step)[:, None]
    inside = (np.abs(relative.imag) < _TOUCH) & (relative.real > _TOUCH) & (relative.real < length[:, None] - _TOUCH)
    cut_edge, cut_point = np.nonzero(inside)

    edge = np.concatenate([np.arange(len(edges)), cut_edge])
    begins = np.concatenate([np.zeros(len(edges)), relative.real[cut_edge, cut_point] / length[cut_edge]])
    order = np.lexsort((begins, edge))
    edge, begins = edge[order], begins[order]
    ends = np.where(np.append(edge[1:] == edge[:-1], False), np.roll(begins, -1), 1.0)
    real = (ends - begins) * length[edge] > 1e-5
    edge, a, b = edge[real], (start[edge] + begins * step[edge])[real], (start[edge] + ends * step[edge])[real]

    probes = (a + b) / 2 - 1j * _TOUCH * step[edge] / length[edge]
    probe, shape = shapely.STRtree(shapes).query(shapely.points(probes.real, probes.imag), "intersects")
    across = np.full(len(edge), -1)
    across[probe] = shape
    return np.column_stack([a.real, a.imag, b.real, b.imag]), owner[edge], across


def facade_rows(bays: Bays, adjoining: shapely.Geometry | None = None) -> Floats:
    """Rows (n, 5) as in `Catalogue.facades`: a viewpoint at the middle of each unit's longest outside walls.

    A unit has one for each way that it faces, and three at most. A wall against the `adjoining` land has none.
    """
    above_podium = np.flatnonzero(bays.kinds != PODIUM)
    edges, owner, across = shared_edges(bays.shapes[above_podium])
    owner, step = above_podium[owner], edges[:, 2:] - edges[:, :2]
    length = np.hypot(*step.T)
    normals = (step[:, ::-1] * (1, -1) / length[:, None]).round(12) + 0.0
    outside = np.flatnonzero((across < 0) & np.isin(bays.kinds[owner], (UNIT, HOUSE)) & (length >= _SHORTEST_FACADE))
    if adjoining is not None:
        outside = outside[~are_party_walls(edges[outside, :2] + step[outside] / 2, normals[outside], adjoining)]

    chosen: dict[int, list[int]] = {}
    for edge in outside[np.lexsort((-length[outside].round(6), owner[outside]))]:
        taken = chosen.setdefault(owner[edge], [])
        if len(taken) < _MOST_FACADES and all(normals[edge] @ normals[other] < _SAME_ASPECT for other in taken):
            taken.append(edge)
    picked = np.array([edge for taken in chosen.values() for edge in taken], int)
    points = edges[picked, :2] + step[picked] / 2 + STAND_OFF * normals[picked]
    return np.column_stack([points, normals[picked], owner[picked]])
