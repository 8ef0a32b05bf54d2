"""Carries the user's streets on from where they stop, to meet the new ones."""

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.segments import nearest_segments
from townsmith.models.geometry import first_hits, unit
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.mesh import LINK, OUTSIDE, Mesh, add_edge, add_node, divide, is_full, pairs_of

_SHORTEST, _LONGEST, _TO_A_JUNCTION, _CLEARANCE, _ONWARD = 8.0, 90.0, 14.0, 6.4, 0.3


class LooseEnds:
    """Those that lie within some land."""

    def __init__(self, land: Land, inland: shapely.Geometry) -> None:
        network, is_own = land.streets.network, np.repeat(land.streets.drawn & land.fronted, 2)
        tips, behind = (ends.ravel()[is_own] for ends in (network.streets, network.streets[:, ::-1]))
        is_loose = (network.degrees[tips] == 1) & shapely.contains_xy(inland, *network.points[tips].T)
        self.tips = network.points[tips[is_loose]]
        self.directions = unit(self.tips - network.points[behind[is_loose]])
        self.real, self.barriers, self.boundary = land.streets.segments, land.barriers, land.boundary

    def join(self, mesh: Mesh) -> Ints:
        """Each goes straight on if it can, and otherwise to the nearest street ahead. Returns the nodes at them."""
        nodes = []
        for tip, onward in zip(self.tips[:, None], self.directions[:, None], strict=True):
            pairs = pairs_of(mesh)
            edges = np.flatnonzero(mesh.kind[: len(pairs)] < OUTSIDE)
            if is_full(mesh) or not len(segments := mesh.points[pairs[edges]].reshape(-1, 4)):
                break
            nearest, share, gap = nearest_segments(tip, segments)
            foot = segments[nearest, :2] + share * (segments[nearest, 2:] - segments[nearest, :2])
            ahead = tip + min(first_hits(tip, onward, segments)[0], 2 * _LONGEST) * onward
            for end in (ahead, foot) if gap[0] >= _SHORTEST else ():
                edge = edges[nearest_segments(end, segments)[0][0]]
                gaps = np.hypot(*(mesh.points[pairs[edge]] - end).T)
                node = pairs[edge, gaps.argmin()] if gaps.min() < _TO_A_JUNCTION else None
                if self._is_clear(tip, onward, end if node is None else mesh.points[[node]], segments):
                    node = mesh.origin[divide(mesh, 2 * edge, *end[0].tolist())] if node is None else node
                    nodes.append(add_node(mesh, *tip[0].tolist()))
                    add_edge(mesh, nodes[-1], node, LINK)
                    break
        return np.array(nodes, np.int64)

    def _is_clear(self, tip: Floats, onward: Floats, end: Floats, streets: Floats) -> bool:
        length, along = float(np.hypot(*(end - tip).T)[0]), unit(end - tip)
        if length > _LONGEST or (along * onward).sum() < _ONWARD:
            return False
        line = shapely.LineString([*(tip + along), *end])
        is_crossed = first_hits(tip + along / 10, along, np.vstack([streets, self.real]))[0] < length - 0.2
        return not (is_crossed or shapely.dwithin(self.barriers, line, _CLEARANCE)) and self.boundary.contains(line)
