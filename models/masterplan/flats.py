"""Divides rows of flats into buildings round a core each, raises them until the homes fit, and plans their floors.

A floor is two wings, one on each side of the core. A wing has one strip of flats, or two with a corridor between.
The corridor or gallery stops at the door of the last flat. A strip repeats its plan up the building, as real ones do,
and takes the types that are furthest behind the mix.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.compiled import kernel
from townsmith.evaluators.scene import unstack
from townsmith.models.building_rows import TOWER, WALK_UP, corners_of, pieces_of, points_of, turned_round
from townsmith.models.masterplan.programme import HomeMix
from townsmith.models.masterplan.rows import open_sides
from townsmith.models.masterplan.standards import Standards

FRONT, BACK, LEFT, RIGHT = 1, 2, 4, 8
"""The bits of `faces`: the walls in which a home has windows."""
GAP = 10.0
"""Metres between blocks of flats that do not abut. An end wall with this much before it has windows."""
TOWER_DEPTH, TOWER_BAND = 22.0, 5.3
"""A tower's core and lobby lie in a band between its two strips."""
WITH_A_CORRIDOR = 14.0
"""Metres: the least depth that has flats on both sides."""
_CORRIDOR, _GALLERY, _PARTY_WALL, _MOST_IN_A_STRIP, _ROOMIEST = 1.7, 1.2, 0.2, 3, 1.25

HOME = np.dtype(
    [
        *((name, float) for name in ("x0", "x1", "y0", "y1", "area")),
        *((name, np.int64) for name in ("building", "kind", "storey", "count", "faces")),
    ]
)
"""`count` homes, one above another from a storey, in the body `building`. x runs along it, and y back."""
_STRIP = np.dtype(
    [
        *((name, float) for name in ("x0", "x1", "y0", "y1", "deeper")),
        *((name, np.int64) for name in ("building", "wing", "most", "faces")),
    ]
)
"""`deeper` is what its outermost flat gains of the corridor: toward the back or, if negative, toward the front."""
_OF_STRIP, _PLAN, _STOREY, _REPEATS = range(4)
"""The columns of a tier."""
_ASTRAY = 0.2
"""What a flat astray from the mix costs, as a share of a strip unfilled. Much more leaves floor empty."""


class FloorPlans(NamedTuple):
    """Every way to fill a strip: a few types of flat side by side."""

    kinds: Ints
    """(plans, most): places in the mix, the largest first, and then −1."""
    counts: Ints
    """(plans, types)"""
    flats: Ints
    least: Floats
    size: Floats
    outermost: Floats
    """The least area of its first flat."""


def floor_plans(mix: HomeMix) -> FloorPlans:
    """For the types of a mix."""
    types = range(len(mix.names) - 1, -1, -1)
    plans = [each for flats in range(1, _MOST_IN_A_STRIP + 1) for each in combinations_with_replacement(types, flats)]
    kinds = np.array([[*plan, *[-1] * (_MOST_IN_A_STRIP - len(plan))] for plan in plans], np.int64)
    kinds = kinds.reshape(-1, _MOST_IN_A_STRIP)
    counts = (kinds[:, :, None] == np.arange(len(mix.names))).sum(1)
    return FloorPlans(kinds, counts, counts.sum(1), counts @ mix.least, counts @ mix.sizes, mix.least[kinds[:, 0]])


class Sections(NamedTuple):
    """Buildings of flats, each with one core."""

    bodies: NDArray[Any]
    """`ROW` records."""
    row: Ints
    core: Floats
    """(n, 2): where it starts and ends, along the building."""
    gables: Bools
    """(n, 2): whether each end may have windows."""
    fronts: Floats
    backs: Floats
    """(n, 2): the stretch of each wall that may."""

    def among(self, rows: NDArray[Any], fronts: Bools | None = None) -> "Sections":
        """With no windows where one of some rows stands against them. Only the `fronts` named can lose theirs."""
        opened, stretches = open_sides(self.bodies, rows, GAP - 0.05), self.fronts
        if fronts is not None:
            turned = open_sides(turned_round(self.bodies), rows, GAP - 0.05)
            stretches = np.where(fronts[:, None], self.bodies["length"][:, None] - turned[:, [3, 2]], stretches)
        return self._replace(gables=opened[:, :2] > 0, fronts=stretches, backs=opened[:, 2:])

    def with_upper_floors(self, under: Ints, insets: Floats) -> "Sections":
        """With one more on each of some of them, which stands back (n, 2) from its front and its back."""
        upper = self.bodies[under]
        upper["x"], upper["y"] = points_of(upper, 0.0, insets[:, 0]).T
        upper["depth"] -= insets.sum(1)
        upper["sides"] = 1 + (upper["depth"] >= WITH_A_CORRIDOR)
        others = (np.concatenate([each, each[under]]) for each in self[1:])
        return Sections._make([np.concatenate([self.bodies, upper]), *others])


def wall_of(standards: Standards) -> float:
    """The thickness of an outer wall, which gives a usual building its internal share."""
    return (1 - standards.internal_share) * 5.8


def _strip_depths(rows: NDArray[Any], standards: Standards) -> Floats:
    inside = rows["depth"] - 2 * wall_of(standards)
    return np.where(
        rows["sides"] == 1, inside - _GALLERY, (inside - np.where(rows["form"] == TOWER, TOWER_BAND, _CORRIDOR)) / 2
    )


def _most_in_a_strip(rows: NDArray[Any], standards: Standards) -> Ints:
    return np.minimum(
        standards.flats_per_core // (2 * rows["sides"]), np.where(rows["form"] == WALK_UP, 2, _MOST_IN_A_STRIP)
    )


def _core_widths(rows: NDArray[Any], standards: Standards, areas: Floats | None = None) -> Floats:
    if areas is None:
        is_low = (rows["form"] == WALK_UP) & (
            (standards.walk_up_storeys - 1) * standards.storey_height + 2 <= standards.two_stairs_above
        )
        areas = np.where(is_low, standards.core_area, standards.tall_core_area)
    return np.where(rows["form"] == TOWER, 0.0, areas / (rows["depth"] - 2 * wall_of(standards)))


def section_lengths(rows: NDArray[Any], mix: HomeMix, standards: Standards) -> Floats:
    """The length of a building that suits the mix, for each row."""
    wing = np.maximum(
        _most_in_a_strip(rows, standards) * np.average(mix.sizes, weights=mix.counts), 1.25 * mix.sizes[-1]
    )
    wing = wing * np.where(rows["form"] == TOWER, 1, 0.96)
    return 2 * (wing / _strip_depths(rows, standards) + wall_of(standards) + 2 * _PARTY_WALL) + _core_widths(
        rows, standards
    )


def sections_of(rows: NDArray[Any], mix: HomeMix, standards: Standards, core_areas: Floats | None = None) -> Sections:
    """Each row in equal parts, as if it stood in the open. By default a core's area goes by the row's form.

    Cores stand a little off the middle, so that wings come in several sizes. In a short building one stands at the end.
    """
    counts = np.where(
        rows["form"] == TOWER, 1, np.ceil(rows["length"] / section_lengths(rows, mix, standards) / 1.17)
    ).astype(int)
    row, nth = unstack(counts)
    lengths, widths = (rows["length"] / counts)[row], _core_widths(rows, standards, core_areas)[row]
    shift = np.where(rows["form"][row] == TOWER, 0.0, 0.06 * (1 - 2 * (nth % 2)))
    start = (lengths - widths) * (0.5 + shift)
    is_short = (start - wall_of(standards)) * _strip_depths(rows, standards)[row] * 0.85 < mix.least[0]
    start = np.where(is_short & (widths > 0), wall_of(standards), start)
    whole = np.column_stack([np.zeros(len(row)), lengths])
    bodies, core = pieces_of(rows[row], nth * lengths, lengths), np.column_stack([start, start + widths])
    return Sections(bodies, row, core, np.ones((len(row), 2), bool), whole, whole)


def cores_of(bodies: NDArray[Any], core: Floats, standards: Standards) -> Floats:
    """(n, 4, 2): the corners of each one's stairs and lifts, given where (n, 2) they start and end."""
    is_tower, band = bodies["form"] == TOWER, TOWER_BAND - 0.4
    spread = is_tower * standards.tall_core_area / band / 2
    edge = np.where(is_tower, (bodies["depth"] - band) / 2, wall_of(standards))
    return corners_of(bodies, core[:, 0] - spread, core[:, 1] + spread, edge, bodies["depth"] - edge)


def stairs_in(cores: Shapes, standards: Standards) -> Ints:
    """How many each has room for."""
    return np.where(shapely.area(cores) > 0.95 * standards.tall_core_area, 2, 1)


class Floors:
    """The strips of some sections, to be filled to any height.

    Its methods take `lowest` (n, 2), the first storey that has flats on each side of each core; `storeys` (n,), the one
    above the last; and `wanted`, the number of each type.
    """

    def __init__(self, sections: Sections, mix: HomeMix, plans: FloorPlans, standards: Standards) -> None:
        self.strips, self.backs, self.mix, self.plans = _strips(sections, standards), sections.backs, mix, plans
        strips = self.strips
        self.areas = (strips["x1"] - strips["x0"] - _PARTY_WALL * (strips["most"] - 1)) * (strips["y1"] - strips["y0"])
        self.gains = np.abs(strips["deeper"]) / (np.abs(strips["deeper"]) + strips["y1"] - strips["y0"])
        self.owner, self.wing, self.fullest = (
            np.ascontiguousarray(strips[name]) for name in ("building", "wing", "most")
        )

    def _filled(self, lowest: Ints, storeys: Ints, wanted: Ints) -> tuple[Ints, int]:
        floors = lowest[self.owner, self.wing], storeys[self.owner]
        return _fill(self.areas, self.gains, self.fullest, *floors, self.plans, wanted)

    def missing(self, lowest: Ints, storeys: Ints, wanted: Ints) -> int:
        """How many flats find no place."""
        return self._filled(lowest, storeys, wanted)[1]

    def homes(self, lowest: Ints, storeys: Ints, wanted: Ints) -> NDArray[Any]:
        """`HOME` records. They are fewer than are wanted if those cannot fit."""
        return self._homes(self._filled(lowest, storeys, wanted)[0])

    def most(self, lowest: Ints, storeys: Ints, wanted: Callable[[int], Ints]) -> int:
        """The greatest number of flats that all find a place, given the types that each number would have."""
        floors = np.maximum(storeys[self.owner] - lowest[self.owner, self.wing], 0)
        low, high = 0, int(floors @ self.fullest) + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.missing(lowest, storeys, wanted(middle)) else (middle, high)
        return low

    def typical(self) -> NDArray[Any]:
        """`HOME` records for one floor. Each strip in turn is well filled with the types that are behind the mix."""
        plans, shares, placed, tiers = self.plans, self.mix.counts / self.mix.total, np.zeros(len(self.mix.names)), []
        for strip in range(len(self.strips)):
            room = self.areas[strip] + self.gains[strip] * plans.outermost
            if (fits := (plans.flats <= self.fullest[strip]) & (plans.least <= room)).any():
                full, totals = plans.size / room, placed + plans.counts
                astray = np.abs(totals - shares * totals.sum(1, keepdims=True)).sum(1)
                plan = np.where(fits, np.minimum(full, 1.3 - 0.3 * full) - _ASTRAY * astray, -np.inf).argmax()
                tiers.append((strip, plan, 0, 1))
                placed = totals[plan]
        return self._homes(np.array(tiers, np.int64).reshape(-1, 4))

    def _homes(self, tiers: Ints) -> NDArray[Any]:
        return _homes(tiers, self.strips, self.areas, self.gains, self.backs, self.plans, self.mix)


def fill_sections(floors: Floors, shops: Bools, wish: Floats, most: Ints) -> tuple[NDArray[Any], Ints]:
    """The flats as `HOME` records, and the fewest storeys of each building that hold them, if any do.

    Args:
        shops: (n, 2): whether the ground floor of each wing is taken.
        wish: The height of each, relative to the others.
        most: The storeys that each may have.
    """
    lowest, wanted, (building, storey) = shops.astype(np.int64), floors.mix.counts, unstack(most)
    rising = building[np.argsort(np.where(storey < 2, storey - 2.0, (storey + 0.5) / wish[building]), kind="stable")]

    def storeys_of(count: int) -> Ints:
        return np.bincount(rising[:count], minlength=len(most))

    low, high = int(np.minimum(most, 2).sum()) - 1, len(rising)
    missing = floors.missing(lowest, storeys_of(high), wanted)
    while not missing and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if floors.missing(lowest, storeys_of(middle), wanted) else (low, middle)
    homes, storeys = floors.homes(lowest, storeys_of(high), wanted), lowest.max(1)
    np.maximum.at(storeys, homes["building"], homes["storey"] + homes["count"])
    return homes, storeys


def _strips(sections: Sections, standards: Standards) -> NDArray[Any]:
    """Where a back is blind, a strip along it gives way, but for a flat in the corner that can look out of the end."""
    bodies, wall = sections.bodies, wall_of(standards)
    depths, most, back = _strip_depths(bodies, standards), _most_in_a_strip(bodies, standards), sections.backs
    is_double, found = bodies["sides"] == 2, np.zeros((len(bodies), 2, 3), _STRIP)
    for wing, end in enumerate((LEFT, RIGHT)):
        x0 = np.full(len(bodies), wall) if wing == 0 else sections.core[:, 1] + _PARTY_WALL / 2
        x1 = sections.core[:, 0] - _PARTY_WALL / 2 if wing == 0 else bodies["length"] - wall
        gable, own = np.where(sections.gables[:, wing], end, 0), found[:, wing]
        own["building"], own["wing"], own["most"] = np.arange(len(bodies))[:, None], wing, most[:, None]
        own["y1"] = bodies["depth"][:, None] - wall
        own["y0"] = own["y1"] - depths[:, None]
        front, rear, corner = own[:, 0], own[:, 1], own[:, 2]
        front["x0"], front["x1"] = np.clip(sections.fronts[:, 0], x0, x1), np.clip(sections.fronts[:, 1], x0, x1)
        front["y0"], front["y1"] = wall, wall + depths
        is_short = front["x0"] > x0 if wing == 0 else front["x1"] < x1
        front["faces"] = np.where(is_double, FRONT, FRONT | BACK) | np.where(is_short, 0, gable)
        rear["x0"], rear["x1"] = np.clip(back[:, 0], x0, x1), np.clip(back[:, 1], x0, x1)
        is_cut = rear["x0"] > x0 if wing == 0 else rear["x1"] < x1
        rear["faces"] = is_double * (BACK | np.where(is_cut, 0, gable))
        corner["x0"], corner["x1"] = (x0, rear["x0"] - _PARTY_WALL) if wing == 0 else (rear["x1"] + _PARTY_WALL, x1)
        corner["faces"], corner["most"] = is_double * gable, 1
        half = (bodies["form"] != TOWER) * (_CORRIDOR - _PARTY_WALL) / 2
        front["deeper"], rear["deeper"], corner["deeper"] = np.where(is_double, half, _GALLERY), -half * ~is_cut, -half
        rear["most"] = np.where(is_cut & (gable > 0), np.maximum(most - 1, 1), most)
    strips = found.ravel()
    return strips[(strips["faces"] > 0) & (strips["x1"] - strips["x0"] > 3)]


@kernel
def _fill(
    areas: Floats, gains: Floats, most: Ints, lowest: Ints, storeys: Ints, plans: FloorPlans, wanted: Ints
) -> tuple[Ints, int]:
    """Tiers (n, 4), and how many flats found no place. Top floors come last, so that any room to spare is up there.

    `gains` is the share of each strip's outermost flat that lies beyond the strip.
    """
    left, tiers, count = np.empty(len(wanted), np.int64), np.empty((2 * len(areas) + 64 * len(wanted), 4), np.int64), 0
    total = 0
    for kind in range(len(wanted)):
        left[kind], total = wanted[kind], total + wanted[kind]
    missing = total
    for top in range(2):
        for strip in range(len(areas)):
            storey = max(storeys[strip] - 1, lowest[strip]) if top else lowest[strip]
            while missing and storey < storeys[strip] - 1 + top and count < len(tiers):
                chosen, merit, repeats = -1, -np.inf, 0
                for plan in range(len(plans.flats)):
                    room = areas[strip] + gains[strip] * plans.outermost[plan]
                    if plans.flats[plan] > most[strip] or plans.least[plan] > room:
                        continue
                    floors, behind = storeys[strip] - 1 + top - storey, 0.0
                    for kind in range(len(left)):
                        if plans.counts[plan, kind]:
                            floors = min(floors, left[kind] // plans.counts[plan, kind])
                            behind += plans.counts[plan, kind] * (
                                left[kind] * total / max(wanted[kind] * missing, 1) - 1
                            )
                    full = plans.size[plan] / room
                    own = min(full, 1.3 - 0.3 * full) + 1.2 * min(behind / plans.flats[plan], 1.0)
                    if floors and own > merit:
                        chosen, merit, repeats = plan, own, floors
                if chosen < 0:
                    break
                tiers[count, _OF_STRIP], tiers[count, _PLAN] = strip, chosen
                tiers[count, _STOREY], tiers[count, _REPEATS] = storey, repeats
                for kind in range(len(left)):
                    left[kind] -= repeats * plans.counts[chosen, kind]
                count, storey, missing = count + 1, storey + repeats, missing - repeats * plans.flats[chosen]
    return tiers[:count], missing


def _homes(
    tiers: Ints, strips: NDArray[Any], areas: Floats, gains: Floats, back: Floats, plans: FloorPlans, mix: HomeMix
) -> NDArray[Any]:
    """The flats of a strip share what it has over their least sizes, and are laid from its outer end."""
    tiers = tiers[np.argsort(tiers[:, _OF_STRIP], kind="stable")]
    tier, nth = unstack(plans.flats[tiers[:, _PLAN]])
    number, plan = tiers[tier, _OF_STRIP], tiers[tier, _PLAN]
    strip, kind, homes = strips[number], plans.kinds[plan, nth], np.zeros(len(tier), HOME)
    spare = (
        (areas[number] + gains[number] * plans.outermost[plan] - plans.least[plan]) * mix.sizes[kind] / plans.size[plan]
    )
    homes["area"] = np.minimum(mix.least[kind] + spare, _ROOMIEST * mix.sizes[kind])
    deeper = strip["deeper"] * (nth == 0)
    homes["y0"], homes["y1"] = strip["y0"] + np.minimum(deeper, 0), strip["y1"] + np.maximum(deeper, 0)
    widths = homes["area"] / (homes["y1"] - homes["y0"])
    before = np.cumsum(widths + _PARTY_WALL) - widths - _PARTY_WALL
    before -= before[np.arange(len(tier)) - nth]
    homes["x0"] = np.where(strip["wing"] == 0, strip["x0"] + before, strip["x1"] - before - widths)
    homes["x1"] = homes["x0"] + widths
    homes["building"], homes["kind"] = strip["building"], kind
    homes["storey"], homes["count"] = tiers[tier, _STOREY], tiers[tier, _REPEATS]
    start, end = back[strip["building"]].T
    is_against = (homes["x0"] + widths / 2 < start) | (homes["x0"] + widths / 2 > end)
    homes["faces"] = strip["faces"] & ~np.where(nth > 0, LEFT | RIGHT, 0) & ~np.where(is_against, BACK, 0)
    return homes


def is_passed_by_a_gallery(homes: NDArray[Any], bodies: NDArray[Any], standards: Standards) -> Bools:
    """For each `HOME` record: whether its back windows look on to the way to a neighbour's door."""
    own = bodies[homes["building"]]
    return (own["sides"] == 1) & (own["depth"] - homes["y1"] > wall_of(standards) + _GALLERY / 2)
