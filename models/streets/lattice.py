"""Where sections could lie: on a lattice, so that streets which set out at 45° steps meet again exactly.

Orthogonal sections join the lattice's corners. Diagonal ones join a corner to the middle of a square. Entries and
existing streets keep their own positions, and short spurs join them to the lattice.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.street_network import StreetNetwork
from townsmith.models.streets.rules import SHARPEST, LayoutRules
from townsmith.models.streets.survey import SiteSurvey

GROWN, SPUR, EXISTING, LOCKED = range(4)
"""Kinds of section."""
_SAME_NODE = 0.01
_WORTH_JOINING = 12
"""Nodes in a piece of the lattice."""


class Lattice(NamedTuple):
    """The nodes and sections that a layout may choose from, in metres in the survey's frame."""

    points: Floats
    """(nodes, 2)"""
    bearing: Floats
    """Of each node's first bud, in radians. NaN where it has no buds."""
    steps: Floats
    """(nodes, 2): in sections from the lattice's origin, or NaN for a node off the lattice."""
    entry: Bools
    ends: Ints
    """(sections, 2). A spur starts off the lattice."""
    kind: Ints
    """(sections,): `GROWN` on the lattice, a `SPUR` onto it, or an `EXISTING` or `LOCKED` street."""

    def street_network(self, chosen: Bools | Ints | None = None) -> StreetNetwork:
        """Some of the sections, or all, as streets. Every node is kept, with its number."""
        return StreetNetwork(self.points, self.ends if chosen is None else self.ends[chosen])

    @property
    def lines(self) -> Shapes:
        """(sections,): each as a line string."""
        return self.street_network().lines()


def lay_lattice(survey: SiteSurvey, rules: LayoutRules, diagonals: bool) -> Lattice:
    """Every section that fits on the survey's land, with its entries and existing streets. It needs an entry."""
    steps, ends = _squares(survey, rules, diagonals)
    points = _origin(survey, rules) + rules.section_length * steps
    room = survey.land.buffer(1e-6 - rules.road_width / 2)
    shapely.prepare(room)
    inside = shapely.contains_xy(room, *points.T)
    ends = ends[inside[ends].all(axis=1)]
    ends = ends[shapely.contains(room, shapely.linestrings(points[ends]))]
    used, ends = np.unique(ends, return_inverse=True)
    nodes = len(used)
    lattice = Lattice(
        points[used], np.zeros(nodes), steps[used], np.zeros(nodes, bool), ends, np.full(len(ends), GROWN)
    )
    return _with_spurs(_with_entries(_with_streets(lattice, survey, rules), survey, rules), survey, rules)


def _origin(survey: SiteSurvey, rules: LayoutRules) -> Floats:
    """Centred on the land, and then moved so that a line runs straight in from the first entry."""
    low, high = np.reshape(survey.land.bounds, (2, 2))
    origin = (low + high) / 2 + np.round((high - low) / rules.section_length + 1) % 2 * rules.section_length / 2
    entry = shapely.Point(survey.entries[0])
    ahead = entry.buffer(rules.section_length).intersection(survey.land).centroid
    across = int(abs(ahead.x - entry.x) > abs(ahead.y - entry.y))
    origin[across] = survey.entries[0, across]
    return origin


def _squares(survey: SiteSurvey, rules: LayoutRules, diagonals: bool) -> tuple[Floats, Ints]:
    low, high = (np.reshape(survey.land.bounds, (2, 2)) - _origin(survey, rules)) / rules.section_length
    steps = np.stack(np.meshgrid(*map(np.arange, np.floor(low), np.ceil(high) + 1), indexing="ij"), axis=-1)
    corner = np.arange(steps[..., 0].size).reshape(steps.shape[:2])
    pairs = [(corner[:-1], corner[1:]), (corner[:, :-1], corner[:, 1:])]
    if diagonals:
        middle = corner[:-1, :-1] + corner.size
        pairs += [(middle, each) for each in (corner[:-1, :-1], corner[1:, :-1], corner[:-1, 1:], corner[1:, 1:])]
    ends = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    return np.concatenate([steps.reshape(-1, 2), steps.reshape(-1, 2) + 0.5]), ends


def _with_nodes(lattice: Lattice, points: Floats, bearing: Floats) -> tuple[Lattice, Ints]:
    """Add nodes, except where there is one already. Returns the number of each."""
    together = np.concatenate([lattice.points, points])
    same = np.array([min(found) for found in KDTree(together).query_ball_point(points, _SAME_NODE)])
    new = same == len(lattice.points) + np.arange(len(points))
    numbers = np.concatenate([np.arange(len(lattice.points)), len(lattice.points) + np.cumsum(new) - 1])
    return lattice._replace(
        points=np.concatenate([lattice.points, points[new]]),
        bearing=np.concatenate([lattice.bearing, bearing[new]]),
        steps=np.concatenate([lattice.steps, np.full((new.sum(), 2), np.nan)]),
        entry=np.concatenate([lattice.entry, np.zeros(new.sum(), bool)]),
    ), numbers[same]


def _with_sections(lattice: Lattice, ends: Ints, kind: Ints) -> Lattice:
    """Of two between the same nodes, the later kind stays: a locked street outranks all."""
    ends, kind = np.concatenate([ends, lattice.ends]), np.concatenate([kind, lattice.kind])
    ends, kind = ends[np.argsort(-kind, kind="stable")], -np.sort(-kind)
    _, first = np.unique(np.sort(ends, axis=1), axis=0, return_index=True)
    first = first[ends[first, 0] != ends[first, 1]]
    return lattice._replace(ends=ends[first], kind=kind[first])


def _with_streets(lattice: Lattice, survey: SiteSurvey, rules: LayoutRules) -> Lattice:
    """Each keeps its vertices, and gains a node with buds about every section's length."""
    if not len(survey.streets):
        return lattice
    points, bearings, kinds, origin = [], [], [], _origin(survey, rules)
    for kind, chosen in ((LOCKED, survey.locked), (EXISTING, ~survey.locked)):
        for street in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(survey.streets[chosen]))):
            if street is not None:
                along, bearing = _stations(street, origin, rules.section_length)
                points.append(along)
                bearings.append(bearing)
                kinds.append(np.append(np.full(len(along) - 1, kind), -1))
    lattice, nodes = _with_nodes(lattice, np.concatenate(points), np.concatenate(bearings))
    leaving = np.concatenate(kinds)[:-1]
    return _with_sections(lattice, np.column_stack([nodes[:-1], nodes[1:]])[leaving >= 0], leaving[leaving >= 0])


def _stations(street: shapely.LineString, origin: Floats, length: float) -> tuple[Floats, Floats]:
    """The nodes along a street, and their bearings. Where it follows the lattice, they lie on the lattice's lines."""
    vertices = shapely.get_coordinates(street)
    steps, offsets = (vertices - origin) / length, np.diff(vertices, axis=0)
    drawn = np.concatenate([[0], np.cumsum(np.hypot(*offsets.T))])
    fixed = drawn[(np.abs(2 * steps - np.round(2 * steps)) < _SAME_NODE / length).all(axis=1)].tolist()
    for segment, axis in zip(*np.nonzero(np.abs(offsets) > 4 * np.abs(offsets[:, ::-1])), strict=True):
        start, end = steps[segment : segment + 2, axis]
        lines = np.arange(np.ceil(min(start, end)), np.floor(max(start, end)) + 1)
        fixed += list(drawn[segment] + (lines - start) / (end - start) * (drawn[segment + 1] - drawn[segment]))
    marks = np.unique([0, *fixed, drawn[-1]])
    spans = zip(marks[:-1], marks[1:], np.maximum(1, np.diff(marks) / length + 0.1).astype(int), strict=True)
    stations = np.concatenate([np.linspace(start, end, count + 1) for start, end, count in spans])
    nearest = drawn[np.abs(drawn - stations[:, None]).argmin(axis=1)]
    stations = np.where(np.abs(nearest - stations) < length / 40, nearest, stations)
    along = np.union1d(drawn, stations)

    def at(distances: Floats) -> Floats:
        return np.column_stack([np.interp(distances, drawn, values) for values in vertices.T])

    dx, dy = (at(along + length / 4) - at(along - length / 4)).T
    return at(along), np.where(np.isin(along, stations), np.arctan2(dy, dx), np.nan)


def _with_entries(lattice: Lattice, survey: SiteSurvey, rules: LayoutRules) -> Lattice:
    """An entry on or beside an existing street is that street's nearest node."""
    places, on_streets = survey.entries.copy(), np.unique(lattice.ends[lattice.kind >= EXISTING])
    if len(on_streets):
        beside = shapely.dwithin(shapely.multilinestrings(survey.streets), shapely.points(places), rules.clearance)
        places[beside] = lattice.points[on_streets[KDTree(lattice.points[on_streets]).query(places[beside])[1]]]
    lattice, nodes = _with_nodes(lattice, places, np.full(len(places), np.nan))
    lattice.entry[nodes] = True
    lattice.bearing[nodes] = np.nan
    return lattice


def _with_spurs(lattice: Lattice, survey: SiteSurvey, rules: LayoutRules) -> Lattice:
    grown, nodes = lattice.ends[lattice.kind == GROWN], np.arange(len(lattice.points))
    on_street = np.isin(nodes, lattice.ends[lattice.kind >= EXISTING])
    roots = np.flatnonzero(np.isnan(lattice.steps[:, 0]) & np.where(on_street, ~np.isnan(lattice.bearing), True))
    if not len(grown) or not len(roots):
        return lattice
    piece = lattice.street_network(lattice.kind == GROWN).pieces()
    size = np.bincount(piece)[piece]
    targets = np.flatnonzero(size >= min(size.max(), _WORTH_JOINING))
    tree, land = KDTree(lattice.points[targets]), survey.land.buffer(1e-6)
    shapely.prepare(land)
    step = np.pi / 4 if (lattice.steps[targets] % 1).any() else np.pi / 2
    spurs = []
    for root in roots.tolist():
        # An entry may lie at the end of a long, narrow strip.
        for sections in (2.6,) if on_street[root] else (2.2, 5, 15):
            near = targets[tree.query_ball_point(lattice.points[root], sections * rules.section_length)]
            found = _spur_ends(lattice, root, np.sort(near), step, land, survey, rules)
            if found:
                spurs += [(root, end) for end in found]
                break
    return _with_sections(lattice, np.array(spurs, int).reshape(-1, 2), np.full(len(spurs), SPUR))


def _spur_ends(
    lattice: Lattice, root: int, near: Ints, step: float, land: shapely.Geometry, survey: SiteSurvey, rules: LayoutRules
) -> list[int]:
    """For each of the lattice's directions, the node that keeps nearest to it for the least length."""
    points, from_street = lattice.points, not np.isnan(lattice.bearing[root])
    offsets = points[near] - points[root]
    lengths, angles = np.hypot(*offsets.T), np.arctan2(offsets[:, 1], offsets[:, 0]) / step
    lines = shapely.linestrings(np.stack([np.broadcast_to(points[root], offsets.shape), points[near]], axis=1))
    usable = (lengths >= rules.road_width - 1e-6) & shapely.contains(land, lines)
    usable &= ~shapely.dwithin(lines, survey.obstacles, rules.road_width / 2 - 1e-6)
    # It must draw away from the boundary, and not run along it.
    inner = shapely.linestrings(
        np.stack([points[root] + offsets * (rules.road_width / lengths)[:, None], points[near]], 1)
    )
    usable &= ~shapely.dwithin(inner, survey.boundary.boundary, rules.road_width / 2 - 1e-6)
    if from_street:
        # Off to one side, or from a dead end, onwards.
        along, dead_end = np.abs(np.cos(angles * step - lattice.bearing[root])), (lattice.ends == root).sum() == 1
        usable &= (along < np.cos(SHARPEST + 0.02)) | dead_end
    if len(survey.streets):
        usable &= ~shapely.dwithin(
            shapely.multilinestrings(survey.streets), shapely.points(points[near]), rules.clearance
        )
    cost = np.where(usable, 5 * step * np.abs(angles - np.round(angles)) + lengths / rules.section_length, np.inf)
    directions, ends = np.round(angles) % round(2 * np.pi / step), []
    for direction in np.unique(directions[usable]):
        best = np.argmin(np.where(directions == direction, cost, np.inf))
        if from_street or cost[best] < cost.min() + 1:
            ends.append(int(near[best]))
    return ends
