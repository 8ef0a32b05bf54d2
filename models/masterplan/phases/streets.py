"""Which phase builds each street, so that every door is reached over streets that are already there."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.plan import Plan
from townsmith.models.masterplan.phases.parcels import Parcels, values_of
from townsmith.models.overlay import merged

_UNBUILT = 10**6
_MEETING, _AT_THE_EDGE, _BESIDE, _BY_A_PARK = 0.5, 2.0, 2.0, 5.0
_FARTHEST_DOOR = 30.5
"""From a street's edge: the 30 m of the standards, with some grace."""
_OWN_STREET = 0.25
"""What a metre beside a phase's own land costs a route, since that street is wanted anyway."""


class BuiltStreets(NamedTuple):
    """The streets of one way of phasing."""

    phase: Ints
    """For each row of the layer: from 1, or 0 if it exists."""
    early: float
    """Metres that are built before any land beside them."""


class StreetWorks:
    """A plan's streets as a graph whose nodes are the rows of the layer, since each is built whole.

    Rows join wherever they touch. Those of the class `path` or `steps` are not driven on.
    """

    def __init__(self, plan: Plan, parcels: Parcels) -> None:
        streets, self._parcels = plan["streets"], parcels
        self.lines, self._lengths = streets.shapes, shapely.length(streets.shapes)
        self._is_old = values_of(streets, "existing", False)
        self._is_driven = ~np.isin(values_of(streets, "class", ""), ("path", "steps")) & (self._lengths > 0)
        self._half_widths = values_of(streets, "width", 0.0) / 2
        self._pairs = shapely.STRtree(self.lines).query(self.lines, "dwithin", _MEETING)
        self._roads = self._pairs[:, self._is_driven[self._pairs].all(0)]
        self._is_way_in, self._is_stranded = self._ways_in(plan)
        self.of_door = self.nearest(plan["entrances"].shapes)
        """The driven street of each building, or −1 if the plan has none."""
        self._sides = self._parcels_beside()
        spaces = np.flatnonzero(parcels.of_space >= 0)
        self._by_parks = [(parcels.of_space[row], self._around(plan["open_space"].shapes[row])) for row in spaces]

    def stranded(self, doors: Shapes) -> Bools | None:
        """The buildings that are far from a street, or whose street joins no way in. None if there is no street."""
        if not self._is_driven.any():
            return None
        gaps = shapely.distance(doors, self.lines[self.of_door]) - self._half_widths[self.of_door]
        return self._is_stranded[self.of_door] | (gaps > _FARTHEST_DOOR)

    def nearest(self, shapes: Shapes) -> Ints:
        """The driven street whose edge is nearest to each shape, or −1."""
        if not len(driven := np.flatnonzero(self._is_driven)):
            return np.full(len(shapes), -1)
        lines, halves = self.lines[driven], self._half_widths[driven]
        tree = shapely.STRtree(lines)
        least = tree.query_nearest(shapes, return_distance=True, all_matches=False)[1]
        shape, line = tree.query(shapes, "dwithin", least + np.ptp(halves) + 0.01)
        order = np.lexsort((shapely.distance(shapes[shape], lines[line]) - halves[line], shape))
        return driven[line[order][np.unique(shape[order], return_index=True)[1]]]

    def leads(self) -> Floats:
        """For each parcel, the metres of new street from outside to its nearest door. With no door it is infinite."""
        metres = np.append(self._routes(self._lengths * ~self._is_old)[0][:-1], 0.0)
        found = np.full(len(self._parcels.homes), np.inf)
        np.minimum.at(found, self._parcels.of_building, metres[self.of_door])
        return found

    def built_for(self, phases: Ints) -> BuiltStreets:
        """Each phase builds the shortest ways to its doors and parks, and then what joins those beside its land.

        Args:
            phases: That of each parcel, from 1.
        """
        built, beside = np.where(self._is_old, 0, _UNBUILT), phases[self._sides].min(0)
        for phase in range(1, phases.max() + 1 if (built > 0).any() else 0):
            costs = self._lengths * np.select([built < _UNBUILT, beside <= phase], [0.0, _OWN_STREET], 1.0)
            metres, before = self._routes(costs)
            doors = self.of_door[(phases[self._parcels.of_building] == phase) & (self.of_door >= 0)]
            parks = [rows[metres[rows].argmin()] for own, rows in self._by_parks if phases[own] == phase and len(rows)]
            for row in (*np.unique(doors).tolist(), *parks):
                while row < len(built) and built[row] == _UNBUILT:
                    built[row], row = phase, before[row]
            self._spread(built, beside <= phase, phase)
        built = np.where(built == _UNBUILT, np.where(self._is_driven, phases.max(), beside), built)
        return BuiltStreets(built, float(self._lengths @ (~self._is_old & (built < beside))))

    def _spread(self, built: Ints, is_wanted: Bools, phase: int) -> None:
        """A street must join a street, and a path may join anything."""
        one, other = self._pairs[:, is_wanted[self._pairs[1]] & (built[self._pairs[1]] == _UNBUILT)]
        one, other = (each[self._is_driven[one] | ~self._is_driven[other]] for each in (one, other))
        built[is_wanted & self._is_way_in & (built == _UNBUILT)] = phase
        while len(joining := other[(built[one] < _UNBUILT) & (built[other] == _UNBUILT)]):
            built[joining] = phase

    def _routes(self, costs: Floats) -> tuple[Floats, Ints]:
        """The cost of reaching each row from outside, which is the last node, and the row before it."""
        outside, entered = len(costs), np.flatnonzero(self._is_way_in)
        one, other = np.hstack([self._roads, [np.full(len(entered), outside), entered]]).astype(np.int32)
        graph = csr_array((costs[other] + 1e-6, (one, other)), (outside + 1,) * 2)
        metres, before = dijkstra(graph, indices=outside, return_predecessors=True)
        return metres, before

    def _ways_in(self, plan: Plan) -> tuple[Bools, Bools]:
        """The rows that are entered from outside, and those of pieces that have none.

        Such a piece is taken to be entered where it is nearest to the boundary, so that it is still built in order.
        """
        to_edge, entries = shapely.distance(self.lines, merged(plan["site"].shapes).boundary), plan["entries"].shapes
        is_way_in = self._is_old | shapely.dwithin(self.lines, shapely.geometrycollections(list(entries)), _AT_THE_EDGE)
        if not (is_way_in & self._is_driven).any():
            is_way_in = to_edge <= _AT_THE_EDGE
        is_way_in &= self._is_driven
        graph = csr_array((np.ones(self._roads.shape[1]), tuple(self._roads)), (len(self.lines),) * 2)
        piece = connected_components(graph, directed=False)[1]
        is_stranded = self._is_driven & ~np.isin(piece, piece[is_way_in])
        for each in np.unique(piece[is_stranded]):
            is_way_in[np.where(piece == each, to_edge, np.inf).argmin()] = True
        return is_way_in, is_stranded

    def _parcels_beside(self) -> Ints:
        """(2, rows): the parcel on each side of each row's middle."""
        lines = np.where(self._lengths > 0, self.lines, shapely.LineString([(0, 0), (1, 0)]))
        start, end = (
            shapely.get_coordinates(shapely.line_interpolate_point(lines, at, normalized=True)) for at in (0.49, 0.51)
        )
        across = (end - start)[:, ::-1] * (-1, 1) / np.maximum(np.hypot(*(end - start).T), 1e-9)[:, None]
        points = shapely.points(np.vstack([start + _BESIDE * across, start - _BESIDE * across]))
        return shapely.STRtree(self._parcels.lands).query_nearest(points, all_matches=False)[1].reshape(2, -1)

    def _around(self, park: shapely.Geometry) -> Ints:
        return np.flatnonzero(self._is_driven & shapely.dwithin(self.lines, park, self._half_widths + _BY_A_PARK))
