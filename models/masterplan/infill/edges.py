"""The edges of an infill plot: each is a street, a party wall or a rear, found from what stands by it or given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.inputs import InputLayer
from townsmith.core.segments import nearest_segments
from townsmith.core.shapes import outline_segments
from townsmith.core.site import LocalSite
from townsmith.core.style import Style
from townsmith.evaluators.daylight.neighbours import PARTY_WALL_GAP
from townsmith.models.geometry import leftward, samples_along, unit, without_short_runs
from townsmith.models.masterplan.land import VERGE, outside_streets
from townsmith.models.masterplan.settings import Setbacks

KINDS = ("street", "party", "rear")
STREET, PARTY, REAR = range(len(KINDS))
EDGES = InputLayer(
    "edges",
    "lines",
    "Along an infill plot's boundary, with a `kind` of `street`, `party` or `rear`, and perhaps a `setback`.",
    {"kind": "", "setback": ""},
    style=Style(
        {"street edge": "#2b6cb0", "party edge": "#1a1a1a", "rear edge": "#4d9221", "": "#888888"},
        lambda edges: [f"{kind.lower()} edge" if kind.lower() in KINDS else "" for kind in edges["kind"]],
    ),
)
_WORDS = {name: kind for kind, name in enumerate(KINDS)} | {"front": STREET, "road": STREET, "party wall": PARTY}
_WORDS |= {"party_wall": PARTY, "back": REAR, "side": REAR}
_STEP, _SHORTEST_RUN, _LOWEST_PARTY_WALL, _BY_A_GIVEN_EDGE = 1.0, 4.0, 5.0, 3.0
_ASSUMED_WIDTH = 12.0


@dataclass(frozen=True, eq=False)
class PlotEdges:
    """In local coordinates, with the plot on the left of each."""

    segments: Floats
    """(n, 4)"""
    kind: Ints
    setback: Floats
    assumed_streets: Shapes
    """A centre line for each street edge that no known street runs by."""
    notes: list[str]

    @cached_property
    def lengths(self) -> Floats:
        """In metres."""
        return np.hypot(*(self.segments[:, 2:] - self.segments[:, :2]).T)

    @property
    def margins(self) -> shapely.Geometry:
        """The land within the setbacks."""
        lines = shapely.linestrings(self.segments.reshape(-1, 2, 2))
        starts, ends = self.segments[:, :2], self.segments[:, 2:]
        before = np.linalg.norm(starts[:, None] - ends, axis=2).argmin(1)
        joints = shapely.buffer(shapely.points(starts), np.minimum(self.setback, self.setback[before]), quad_segs=2)
        return shapely.union_all([*shapely.buffer(lines, self.setback, cap_style="flat"), *joints])

    @property
    def fact(self) -> str:
        """For `check`."""
        parts = []
        for kind, name in enumerate(KINDS):
            if (own := self.kind == kind).any():
                setbacks = " or ".join(f"{each:g}" for each in np.unique(self.setback[own]))
                parts.append(f"{name} {self.lengths[own].sum():,.0f} m, set back {setbacks} m")
        return f"Edges of the plot: {'; '.join(parts)}."


def edges_of(local: LocalSite, setbacks: Setbacks, depth: float) -> PlotEdges:
    """`depth` is that of the deepest wing. Raises `InputError` for a given edge that cannot be understood."""
    sides = outline_segments([local.boundary.simplify(0.02)])[0]
    points, along, side = samples_along(sides, _STEP)
    outward, notes = -leftward(along), list[str]()
    standing = local.frame.shapes_in(local.neighbours.shapes)
    has_street = _has_a_street(local, points, along, standing)
    walls = standing[(local.neighbours["height"] >= _LOWEST_PARTY_WALL)]
    reaches = shapely.linestrings(np.stack([points + 0.3 * outward, points + PARTY_WALL_GAP * outward], 1))
    kind = np.where(has_street, STREET, REAR)
    kind[shapely.STRtree(walls).query(reaches, "intersects")[0]] = PARTY
    kind = np.concatenate([without_short_runs(kind[side == each], _STEP, _SHORTEST_RUN) for each in range(len(sides))])
    for way in (1, -1):
        # A range along a street may be deeper than the neighbour that it abuts.
        for start in np.flatnonzero((kind == PARTY) & (np.roll(kind, way) == STREET)):
            run = (start + way * np.arange(round(depth / _STEP))) % len(kind)
            kind[run[(kind[run] == REAR) & (along[run] @ along[start] > 0.95)]] = PARTY
    given_kind, setback = _given(local, points, along, notes)
    kind = np.where(given_kind >= 0, given_kind, kind)
    if not (kind == STREET).any():
        if not (free := (kind == REAR) & (given_kind < 0)).any():
            raise InputError('the plot has no edge on a street. Give one the kind "street", in site.edges.')
        kind[free & (side == np.bincount(side[free]).argmax())] = STREET
        notes.append("No street runs by the plot, so its longest free edge is taken for one. See site.edges.")
    setback = np.where(np.isnan(setback), np.array([setbacks.street, setbacks.party, setbacks.rear])[kind], setback)

    first = np.flatnonzero(np.diff(np.column_stack([side, kind, setback]), axis=0, prepend=-1).any(1))
    last = np.append(first[1:], len(side)) - 1
    half = along * (np.hypot(*(sides[:, 2:] - sides[:, :2]).T) / np.bincount(side) / 2)[side, None]
    segments = np.hstack([points[first] - half[first], points[last] + half[last]])
    is_bare = (kind[first] == STREET) & (np.add.reduceat(has_street, first) < (last + 1 - first) / 4)
    is_bare &= last + 1 - first >= _SHORTEST_RUN / _STEP
    lines = segments.reshape(-1, 2, 2) + outward[first, None] * _ASSUMED_WIDTH / 2
    lines += along[first, None] * np.array([[-1], [1]]) * _ASSUMED_WIDTH / 2
    return PlotEdges(segments, kind[first], setback[first], shapely.linestrings(lines[is_bare]), notes)


def _has_a_street(local: LocalSite, points: Floats, along: Floats, standing: Shapes) -> np.ndarray:
    """Whether a street lies straight out from each point, with no building between."""
    lines, widths = outside_streets(local)
    outward, found = -leftward(along), np.zeros(len(points), bool)
    for width in np.unique(widths):
        own = shapely.union_all(lines[(widths == width) & shapely.dwithin(local.boundary, lines, 2 * VERGE)])
        rays = shapely.linestrings(np.stack([points + 0.5 * outward, points + (width / 2 + VERGE) * outward], 1))
        met = np.flatnonzero(shapely.intersects(own, rays))
        ways = shapely.shortest_line(shapely.get_point(rays[met], 0), shapely.intersection(rays[met], own))
        is_clear = ~shapely.intersects(local.boundary, ways)
        is_clear[shapely.STRtree(standing).query(ways, "intersects")[0]] = False
        found[met[is_clear]] = True
    return found


def _given(local: LocalSite, points: Floats, along: Floats, notes: list[str]) -> tuple[Ints, Floats]:
    """The kind or −1, and the setback or NaN, that `site.edges` gives each point."""
    kinds, setbacks, idle = np.full(len(points), -1), np.full(len(points), np.nan), 0
    if EDGES.name not in local.site:
        return kinds, setbacks
    layer = local.site[EDGES.name]
    for line, word, metres in zip(local.shapes(EDGES.name), layer["kind"], layer["setback"], strict=True):
        if word and word.lower() not in _WORDS:
            raise InputError(f'site.edges has the kind "{word}". {suggest(word, KINDS)}')
        corners = shapely.get_coordinates(line)
        segments = np.hstack([corners[:-1], corners[1:]])
        nearest, share, distance = nearest_segments(points, segments)
        own = (distance < _BY_A_GIVEN_EDGE) & ((share % 1 > 0) | (distance < _STEP / 2))
        own &= np.abs((unit(segments[:, 2:] - segments[:, :2])[nearest] * along).sum(1)) > 0.85
        idle += not own.any()
        kinds[own], setbacks[own] = _WORDS.get(word.lower(), -1), _metres(metres)
    if idle:
        notes.append(
            f"Lines in site.edges that are over {_BY_A_GIVEN_EDGE:g} m from the boundary, and do nothing: {idle}."
        )
    return kinds, setbacks


def _metres(text: str) -> float:
    try:
        if 0 <= (metres := float(text.removesuffix("m").replace(",", ".") or "nan")) <= 100 or not text:
            return metres
    except ValueError:
        pass
    raise InputError(f'site.edges has the setback "{text}". Give metres, from 0 to 100.')
