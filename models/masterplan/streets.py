"""The first stage: a genome's streets, joined to the real ones and ranked."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.segments import nearest_segments
from townsmith.core.stage import Stage
from townsmith.core.street_network import StreetNetwork, StreetPositions, connected_pieces
from townsmith.models.geometry import first_hits, gradients_of, leftward, samples_along, scattered, unit
from townsmith.models.hierarchy import main_streets, not_needed
from townsmith.models.masterplan.genes import STEERING, Steering
from townsmith.models.masterplan.growing import grow_streets
from townsmith.models.masterplan.land import Land
from townsmith.models.masterplan.loose_ends import LooseEnds
from townsmith.models.masterplan.mesh import (
    NODES,
    OUTSIDE,
    RING,
    SHORT_CUT,
    Mesh,
    add_edge,
    add_node,
    copy_of,
    pairs_of,
)
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.skeleton import Skeleton
from townsmith.models.masterplan.splitting import Grain, split_into_blocks
from townsmith.models.masterplan.standards import Standards

CLASSES = ("main", "lesser", "mews", "steps", "path", "existing")
MAIN, LESSER, MEWS, STEPS, PATH, REAL = range(len(CLASSES))
"""Those before `STEPS` can be driven along."""
PATH_WIDTH = 3.5
LEAST_WITH_BAYS = 12.0
"""Metres: the narrowest street that has parking and trees along it."""
_LONGEST_LINK, _FEWEST_HOMES_FOR_A_MAIN_STREET = 60.0, 120
_MOST_BOW, _TOGETHER = 0.11, 14.0
AT_A_NODE = 1.0
"""Metres within which a street joins a real one at its node."""
BY_THE_BOUNDARY = 10.5
"""Metres from it within which no street may stop."""


@dataclass(frozen=True, eq=False)
class Streets:
    """New streets and then real ones, in local coordinates. The real network's nodes keep their numbers."""

    network: StreetNetwork
    rank: Ints
    """Each one's place in `CLASSES`."""
    widths: Floats
    fronted: Bools
    """Whether buildings may face each."""
    drawn: Bools
    """Whether each is the user's own."""
    ways_in: Ints
    """The nodes at which new streets meet the outside."""
    gradients: Floats

    @cached_property
    def segments(self) -> Floats:
        """(n, 4)"""
        return self.network.points[self.network.streets].reshape(-1, 4)

    @cached_property
    def dead_ends(self) -> Ints:
        """The nodes at which a new street stops, for those who drive."""
        pairs = self.network.streets
        degrees = np.bincount(
            pairs[(self.rank < STEPS) | (self.rank == REAL)].ravel(), minlength=len(self.network.points)
        )
        ends = np.unique(pairs[self.rank < STEPS])
        return np.setdiff1d(ends[degrees[ends] == 1], self.ways_in)


STREETS = LayerSpec("street_arrays", Streets)


def class_by_width(widths: Floats, standards: Standards) -> Ints:
    """For streets that have none."""
    return np.select([widths >= standards.main_width, widths <= standards.mews_width], [MAIN, MEWS], LESSER)


def real_streets(land: Land) -> Streets:
    """Those of a plan that has no new ones."""
    real, none = land.streets, np.empty(0, np.int64)
    count = len(real.widths)
    return Streets(real.network, np.full(count, REAL), real.widths, land.fronted, real.drawn, none, np.zeros(count))


def on_the_main_street(streets: Streets, point: Floats) -> Floats:
    """The nearest place to a point. With no main street, it is on any that buildings may face."""
    is_main = streets.rank == MAIN
    segments = streets.segments[is_main if is_main.any() else streets.fronted]
    if not len(segments):
        return point
    nearest, share, _ = nearest_segments(point[None], segments)
    return segments[nearest[0], :2] + share[0] * (segments[nearest[0], 2:] - segments[nearest[0], :2])


class LayStreets(Stage):
    """Fills one of the site's skeletons with a pattern of streets."""

    needs, adds = (STEERING,), (STREETS,)

    def __init__(self, land: Land, programme: Programme, skeletons: Sequence[Skeleton], pattern: str) -> None:
        self.programme, self.pattern = programme, pattern
        self.real, self.fronted, self.ground, self.barriers = land.streets, land.fronted, land.ground, land.barriers
        self.inland = land.boundary.buffer(-BY_THE_BOUNDARY)
        boxes = shapely.oriented_envelope(shapely.buffer(land.settings, programme.standards.main_width / 2 + 2))
        self.settings = np.column_stack([shapely.get_coordinates(shapely.centroid(boxes)), shapely.area(boxes)])
        """Each large kept building claims a block, as a park does."""
        self.loose_ends = LooseEnds(land, self.inland)
        self.skeletons = [self._with_real_streets(each) for each in skeletons] if pattern == "grown" else skeletons

    def _with_real_streets(self, skeleton: Skeleton) -> Skeleton:
        """Growing streets bud from the real ones, and keep their distance from them."""
        mesh = copy_of(skeleton.mesh)
        for x0, y0, x1, y1 in self.real.segments[self.fronted].tolist():
            add_edge(mesh, add_node(mesh, x0, y0), add_node(mesh, x1, y1), OUTSIDE)
        return skeleton._replace(mesh=mesh)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """`edge` picks the skeleton, and `block_depth` and `block_length` run over the standards' ranges."""
        steering, programme = plan[STEERING], self.programme
        choices = steering.choices
        skeleton = self.skeletons[min(int(choices["edge"] * len(self.skeletons)), len(self.skeletons) - 1)]
        mesh = copy_of(skeleton.mesh)
        grain = Grain(
            float(np.interp(choices["block_depth"], (0, 1), programme.block_depths)),
            float(np.interp(choices["block_length"], (0, 1), programme.block_lengths)),
            *(steering.direction, steering.density, 0.25 + 0.5 * choices["balance"], choices["bend"]),
            _MOST_BOW * max(2 * choices["bend"] - 1, 0) * programme.houses.total / programme.homes,
            *(choices["loops"], choices["crossroads"], *steering.places[0].tolist()),
        )
        sides = np.sqrt([claim.area for claim in programme.claims]) + programme.standards.main_width + 2
        claims = np.vstack([np.column_stack([steering.places[1:], sides**2]), self.settings])
        if self.pattern == "grid":
            split_into_blocks(mesh, skeleton.faces, grain, self.ground, claims)
        elif self.pattern == "grown":
            grow_streets(mesh, _buds(mesh, steering.places[0]), grain, self.ground, claims)
        skeleton = skeleton._replace(joins=np.append(skeleton.joins, self.loose_ends.join(mesh)))
        return {STREETS: self._ranked(*self._joined(mesh, skeleton), steering)}

    def _joined(self, mesh: Mesh, skeleton: Skeleton) -> tuple[StreetNetwork, Ints, Ints, Ints]:
        """The network, the kind of each new street, the real street that each other is part of, and the ways in."""
        points, pairs = mesh.points[: mesh.counts[NODES]], pairs_of(mesh)
        kinds = mesh.kind[: len(pairs)]
        by_a_street, pairs, kinds = pairs[kinds == OUTSIDE], pairs[kinds < OUTSIDE], kinds[kinds < OUTSIDE]
        ends = np.union1d(np.intersect1d(by_a_street, pairs), skeleton.joins)
        real, number = self.real.network, np.arange(len(points))
        source: Ints = np.arange(len(self.real.widths))
        joins: Ints = np.empty(0, np.int64)
        if len(ends):
            ends, feet, failed = self._feet(points, pairs, ends)
            kept = ~np.isin(pairs, failed).any(1)
            ends, feet = ends[used := np.isin(ends, pairs[kept])], feet[used]
            pairs, kinds = pairs[kept], kinds[kept]
            street, share, _ = nearest_segments(feet, self.real.segments)
            along, lengths = share * real.lengths[street], real.lengths[street]
            along = np.where(along < AT_A_NODE, 0, np.where(along > lengths - AT_A_NODE, lengths, along))
            real, joins = real.divided_at(StreetPositions(street, along))
            source = nearest_segments(real.points[real.streets].mean(1), self.real.segments)[0]
        number += len(real.points)
        is_there = np.hypot(*(real.points[joins] - points[ends]).T) < AT_A_NODE + 0.01
        number[ends[is_there]] = joins[is_there]
        links = np.column_stack([number[ends], joins])[~is_there]
        first_street = {node: kind for pair, kind in zip(pairs.tolist(), kinds.tolist(), strict=True) for node in pair}
        kinds = np.concatenate([kinds, np.array([first_street[node] for node in ends[~is_there].tolist()], np.int64)])
        new, entries = np.concatenate([number[pairs], links]), number[skeleton.entries]
        points = np.concatenate([real.points, points])
        pieces = connected_pieces(np.concatenate([new, real.streets]), len(points))
        reached = np.isin(pieces[new[:, 0]], pieces[np.concatenate([joins, entries])]) & (new[:, 0] != new[:, 1])
        while (stubs := self._stubs(points, new[reached], np.concatenate([joins, entries]))).any():
            reached[np.flatnonzero(reached)[stubs]] = False
        ways_in = np.intersect1d(np.concatenate([joins, entries]), new[reached])
        return StreetNetwork(points, np.concatenate([new[reached], real.streets])), kinds[reached], source, ways_in

    def _stubs(self, points: Floats, pairs: Ints, ways_in: Ints) -> Bools:
        """Whether each street stops by the boundary, with nothing to meet."""
        tips = np.setdiff1d(np.flatnonzero(np.bincount(pairs.ravel()) == 1), ways_in)
        if not len(tips):
            return np.zeros(len(pairs), bool)
        return np.asarray(np.isin(pairs, tips[~shapely.contains_xy(self.inland, *points[tips].T)]).any(1))

    def _feet(self, points: Floats, pairs: Ints, ends: Ints) -> tuple[Ints, Floats, Ints]:
        """The ends that can reach a real street, straight on or else by the shortest way; where; and the others."""
        segments, behind = self.real.segments, np.zeros(len(points), np.int64)
        behind[pairs[:, 0]], behind[pairs[:, 1]] = pairs[:, 1], pairs[:, 0]
        here, onward = points[ends], unit(points[ends] - points[behind[ends]])
        # One that would cross a real street on its way stops there.
        starts = points[behind[ends]] + onward / 2
        sooner = first_hits(starts, onward, segments)
        crosses = sooner < np.hypot(*(here - starts).T)
        here[crosses] = points[ends[crosses]] = starts[crosses] + sooner[crosses, None] * onward[crosses]
        nearest, share, gap = nearest_segments(here, segments)
        feet = segments[nearest, :2] + share[:, None] * (segments[nearest, 2:] - segments[nearest, :2])
        ahead = first_hits(here, onward, segments)
        straight = (ahead < 1.6 * gap) & (gap > 0.01)
        feet[straight] = here[straight] + ahead[straight, None] * onward[straight]
        shapely.prepare(self.barriers)
        links = shapely.linestrings(np.stack([here, feet], 1))
        fails = (gap > 0.01) & (shapely.dwithin(self.barriers, links, 5.0) | (gap > _LONGEST_LINK))
        # Of two that would arrive together from one side, the later gives way.
        together = (np.linalg.norm(feet[:, None] - feet, axis=2) < _TOGETHER) & (onward @ onward.T > 0)
        fails |= np.tril(together & ~fails, -1).any(1)
        return ends[~fails], feet[~fails], ends[fails]

    def _ranked(self, network: StreetNetwork, kinds: Ints, source: Ints, ways_in: Ints, steering: Steering) -> Streets:
        """`mews` is the share of short links that are mews, and `main_street` picks the way in that it starts from."""
        standards, count = self.programme.standards, len(kinds)
        new = StreetNetwork(network.points, network.streets[:count])
        gradients = gradients_of(self.ground.height, network.points[new.streets].reshape(-1, 4))
        is_steps = not_needed(new.streets, gradients > self.ground.steepest, gradients, ways_in)
        is_main = np.zeros(count, bool)
        if self.programme.homes >= _FEWEST_HOMES_FOR_A_MAIN_STREET and len(ways_in):
            costs = new.lengths * np.where(is_steps, np.inf, np.where(kinds == RING, 1.3, 1.0))
            is_main = main_streets(new, costs, ways_in, steering.choices["main_street"])
        ends_of_main = np.flatnonzero(np.bincount(new.streets[is_main].ravel(), minlength=len(new.points)))
        is_mews = (kinds == SHORT_CUT) & (scattered(count) < steering.choices["mews"])
        is_mews &= ~np.isin(new.streets, np.concatenate([ends_of_main, ways_in])).any(1)
        rank = np.select([is_steps, is_main, is_mews], [STEPS, MAIN, MEWS], LESSER)
        widths = np.array([standards.main_width, standards.street_width, standards.mews_width, PATH_WIDTH])[rank]
        return Streets(
            network,
            np.concatenate([rank, np.full(len(source), REAL)]),
            np.concatenate([widths, self.real.widths[source]]),
            np.concatenate([~is_steps, self.fronted[source]]),
            np.concatenate([np.zeros(count, bool), self.real.drawn[source]]),
            ways_in,
            np.concatenate([gradients, np.zeros(len(source))]),
        )


def _buds(mesh: Mesh, centre: Floats) -> Floats:
    """On both sides of every street, those of new streets first and then the nearest to the centre."""
    pairs = pairs_of(mesh)
    points, along, edge = samples_along(mesh.points[pairs].reshape(-1, 4), 12.0)
    order = np.lexsort((np.hypot(*(points - centre).T), mesh.kind[edge] == OUTSIDE))
    across = leftward(along[order])
    angles = np.arctan2(across[:, 1], across[:, 0])[:, None] + (0, np.pi)
    return np.column_stack([np.repeat(points[order], 2, 0), angles.ravel()])
