"""The places where a large service could stand: sets of whole lots that nearly fill a rectangle.

They are found once for an estate, so a design has only to pick one that is free.
"""

from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.compiled import as_int, kernel, lean
from townsmith.core.lists import Lists, lists_of
from townsmith.core.street_network import connected_pieces
from townsmith.models.regeneration.lots import BlockLots

LEAST_FILL = 0.8
"""Of its smallest enclosing rectangle, for a site to be compact."""
_MARGIN, _LONGEST = 0.005, 4.0
"""More fill to be safe from rounding, and the most times that a compact site is as long as it is wide."""
_SHAPES = (1.0, 1.5, 1 / 1.5, 2.3, 1 / 2.3, 4.0, 0.25)
"""Length ÷ width of the rectangles that are grown."""
_MORE_IN_BLOCKS, _MORE_IN_LOTS = 1.6, 1.35
"""Times its least area that a service may take to square off its site."""
_FEW_LOTS, _COMPACT = 600, 10.0
_WAITING, _TAKEN = 1, 2


class ServiceSite(NamedTuple):
    """Whole lots that are joined to each other, with any new street between them."""

    lots: Ints
    gates: Ints
    """Those that it could be entered by."""
    is_compact: bool
    handicap: float
    """Metres that it counts as farther off, for being less neat than it might be."""


class _Units(NamedTuple):
    """Lots, or whole blocks."""

    x: Floats
    y: Floats
    area: Floats
    angles: Floats
    """(units, 2): the directions that a rectangle on it may follow."""
    first_corner: Ints
    corners: Floats
    """(n, 2): of each one's convex hull."""
    beside: Lists
    crossing: Floats
    """For each item of `beside`, the area of street between the two."""


class SiteFinder:
    """Finds the sites of any size on one estate's lots, and remembers them."""

    def __init__(self, lots: BlockLots) -> None:
        self._lots, self._found = lots, dict[tuple[float, float], list[ServiceSite]]()
        self._street = np.nan_to_num(shapely.area(lots.crossings))
        self._across = lots.pairs[self._street > 0]
        self._block = connected_pieces(lots.pairs[self._street == 0], len(lots.shapes))

    @cached_property
    def _by_block(self) -> _Units:
        order, between = np.argsort(self._block, kind="stable"), self._block[self._lots.pairs]
        blocks = shapely.multipolygons(self._lots.shapes[order], indices=self._block[order])
        apart = between[:, 0] != between[:, 1]
        return _units(blocks, np.column_stack([_directions(blocks)] * 2), between[apart], self._street[apart])

    @cached_property
    def _by_lot(self) -> _Units:
        lots = self._lots
        dx, dy = (lots.fronts[:, 1] - lots.fronts[:, 0]).T
        own = np.where(lots.fronted, np.arctan2(dy, dx), _directions(lots.shapes))
        return _units(
            lots.shapes, np.column_stack([own, self._by_block.angles[self._block, 0]]), lots.pairs, self._street
        )

    def sites(self, least: float, most: float) -> list[ServiceSite]:
        """The best from each place, of `least` to `most` m². One lot that is larger than that is a site too."""
        if (least, most) not in self._found:
            self._found[least, most] = self._search(float(least), float(most))
        return self._found[least, most]

    def _search(self, least: float, most: float) -> list[ServiceSite]:
        found, side, units = dict[bytes, ServiceSite](), least**0.5, self._by_lot
        ones, others = self._across.T.copy()

        def add(lots: Ints, merit: float, is_compact: bool, is_whole: bool) -> None:
            if not len(lots) or lots.tobytes() in found:
                return
            is_own = np.zeros(len(units.x), bool)
            is_own[lots] = True
            inner = self._across[is_own[ones] & is_own[others]].ravel()
            is_own[inner] = False
            gates = np.flatnonzero(is_own & self._lots.fronted)
            # Part of a block and part of its street leave a dead end behind.
            handicap = side * (3 * (1 - merit) + (0 if is_whole else 1.5 if len(inner) else 0.3))
            if len(gates):
                found[lots.tobytes()] = ServiceSite(lots, gates, is_compact, handicap)

        for block in np.flatnonzero(self._by_block.area <= min(most, _MORE_IN_BLOCKS * least)).tolist():
            blocks, merit, is_compact = _best_site(self._by_block, block, least, most, _MORE_IN_BLOCKS)
            if is_compact:
                add(np.flatnonzero(np.isin(self._block, blocks)), merit, True, True)
        cells = np.column_stack([units.x, units.y]) // (side / 3 if len(units.x) > _FEW_LOTS else 1)
        for lot in np.sort(np.unique(cells, axis=0, return_index=True)[1]):
            lots, merit, is_compact = _best_site(units, lot, least, most, _MORE_IN_LOTS)
            add(np.sort(lots), merit, is_compact, False)
        return list(found.values())


def count_apart(sites: list[ServiceSite]) -> int:
    """How many of the compact ones can be had at once, at least."""
    taken, count = set[int](), 0
    for site in sorted((site for site in sites if site.is_compact), key=lambda site: site.lots[-1]):
        if taken.isdisjoint(lots := site.lots.tolist()):
            taken.update(lots)
            count += 1
    return count


def _directions(shapes: Shapes) -> Floats:
    boxes = shapely.get_exterior_ring(shapely.oriented_envelope(shapes))
    dx, dy = (
        shapely.get_coordinates(shapely.get_point(boxes, 1)) - shapely.get_coordinates(shapely.get_point(boxes, 0))
    ).T
    return np.arctan2(dy, dx)


def _units(shapes: Shapes, angles: Floats, pairs: Ints, street: Floats) -> _Units:
    x, y = shapely.get_coordinates(shapely.centroid(shapes)).T.copy()
    corners, unit = shapely.get_coordinates(shapely.convex_hull(shapes), return_index=True)
    owners, others = np.concatenate([pairs, pairs[:, ::-1]]).T
    first, beside = np.searchsorted(unit, np.arange(len(x) + 1)), lists_of(owners, others, len(x))
    crossing = np.tile(street, 2)[np.argsort(owners, kind="stable")]
    return _Units(x, y, shapely.area(shapes), angles, first, corners, beside, crossing)


@kernel
def _best_site(units: _Units, start: int, least: float, most: float, more: float) -> tuple[Ints, float, bool]:
    """Grow rectangles of several shapes about a unit.

    Returns the units of the best site on the way, or none; its merit, up to 1; and whether it is compact.
    """
    best: Ints = np.empty(0, np.int64)
    best_score = -np.inf
    for turn in range(2):
        if turn and abs(np.sin(2 * (units.angles[start, 0] - units.angles[start, 1]))) < 0.02:
            break
        for shape in _SHAPES:
            own, score = _grown(units, start, units.angles[start, turn], shape, least, most, more)
            if score > best_score + 1e-9:
                best, best_score = own, score
    is_compact = best_score > _COMPACT / 2
    return best, best_score - _COMPACT * is_compact, is_compact


@kernel
def _grown(
    units: _Units, start: int, angle: float, shape: float, least: float, most: float, more: float
) -> tuple[Ints, float]:
    """Take each neighbour as a rectangle reaches its middle. Returns the units at the best stage, and its score."""
    first, beside = units.beside
    cos, sin = np.cos(angle), np.sin(angle)
    state, own = np.zeros(len(units.x), np.int8), np.empty(len(units.x), np.int64)
    waiting = [(0.0, as_int(start))]
    low, high = np.full(2, np.inf), np.full(2, -np.inf)
    count, area, street, best_count, best_score = 0, 0.0, 0.0, 0, -np.inf
    while waiting and area < more * least:
        _, unit = heappop(waiting)
        between = 0.0
        for link in range(first[unit], first[unit + 1]):
            between += units.crossing[link] * (state[beside[link]] == _TAKEN)
        if count and area + between + units.area[unit] > most:
            continue
        state[unit], own[count] = _TAKEN, unit
        count, area, street = count + 1, area + between + units.area[unit], street + between
        for corner in range(units.first_corner[unit], units.first_corner[unit + 1]):
            x, y = units.corners[corner, 0], units.corners[corner, 1]
            for axis, along in enumerate((x * cos + y * sin, y * cos - x * sin)):
                low[axis], high[axis] = min(low[axis], along), max(high[axis], along)
        for link in range(first[unit], first[unit + 1]):
            other = as_int(beside[link])
            if not state[other]:
                state[other] = _WAITING
                x, y = units.x[other] - units.x[start], units.y[other] - units.y[start]
                heappush(waiting, (max(abs(x * cos + y * sin), shape * abs(y * cos - x * sin)), other))
        if area >= least:
            score = _score(high[0] - low[0], high[1] - low[1], area, area / least, street)
            if score > best_score + 1e-9:
                best_count, best_score = count, score
    return own[:best_count].copy(), best_score


@lean
def _score(width: float, depth: float, area: float, times_least: float, street: float) -> float:
    """Its merit, and more if it is compact. The smallest rectangle around it is no larger than this one."""
    fill, length = area / (width * depth), max(width / depth, depth / width)
    merit = fill - 0.03 * min(length - 1, 20.0) - 0.15 * min(times_least - 1, 2.0) - 0.5 * street / area
    return merit + _COMPACT * (fill >= LEAST_FILL + _MARGIN and length <= _LONGEST)
