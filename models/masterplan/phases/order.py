"""Chooses the phase of each parcel.

Many ways of phasing are grown outward from a way in. Each is improved by passing parcels between neighbouring
phases, and the best is kept. Within this file phases count from 0.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.shapes import outline_segments
from townsmith.models.masterplan.phases.parcels import Parcels
from townsmith.models.masterplan.phases.streets import StreetWorks

_SIZE, _SPRAWL, _SEAM, _EARLY_STREET, _LATE_PARKS, _LEAP, _APART = 10.0, 0.5, 0.15, 0.8, 1.0, 0.4, 3.0
"""What each fault costs. A phase that is a tenth off its size costs 0.1, and one twice as long as it is wide 0.125."""
_LEAST_LAST = 0.35
"""The last phase takes what is left, and is no fault down to this share of its size."""
_NEIGHBOURLY, _PARK_FRONT = 8.0, 0.2
_EFFORT, _FEWEST_TRIES, _MOST_TRIES = 12_000, 12, 160


class Deadline(NamedTuple):
    """One of some parcels must be in the phase that builds a certain home, or earlier."""

    parcels: Ints
    homes: int


def phases_of(parcels: Parcels, works: StreetWorks, sizes: Ints, deadlines: Sequence[Deadline]) -> Ints:
    """The phase of each parcel, from 1. The same plan always gives the same phases.

    Args:
        sizes: The homes asked of each phase, for as many phases as there are parcels.
    """
    search, rng = _Search(parcels, works, sizes, deadlines), np.random.default_rng(0)
    effort = len(parcels.homes) * max(np.searchsorted(np.cumsum(sizes), parcels.homes.sum()) / 6, 1)
    tries = (search.tried(rng) for _ in range(int(np.clip(_EFFORT / effort, _FEWEST_TRIES, _MOST_TRIES))))
    return min({phases.tobytes(): phases for phases in tries}.values(), key=search.cost) + 1


class _Search:
    def __init__(self, parcels: Parcels, works: StreetWorks, sizes: Ints, deadlines: Sequence[Deadline]) -> None:
        self.parcels, self.works, self.sizes, self.deadlines = parcels, works, sizes, deadlines
        self.homes, self.leads, self.sums = parcels.homes, works.leads(), _sums(parcels)
        self.middles = self.sums[:, 2:4] / self.sums[:, 1:2]
        self.side = float(np.sqrt(self.sums[:, 1].sum() * min(sizes.mean() / max(self.homes.sum(), 1), 1)))
        """Of a square the size of a usual phase."""
        # Parcels that meet only at a corner, as across a crossroads, do not hold a phase together.
        longest = parcels.edges.max(1)
        self.touch = (parcels.edges > 0) & (
            parcels.edges >= np.minimum(np.minimum.outer(longest, longest), _NEIGHBOURLY)
        )
        self.neighbours = [set(np.flatnonzero(row).tolist()) for row in self.touch]
        self.apart = np.linalg.norm(self.middles[:, None] - self.middles, axis=2)
        self.walks = dijkstra(np.where(self.touch, self.apart + 1e-6, 0), directed=False)
        self.walks = np.where(np.isfinite(self.walks), self.walks, self.apart + 10 * self.side)

    def tried(self, rng: np.random.Generator) -> Ints:
        """One way of phasing, which meets every deadline."""
        chance = np.exp(-(self.leads - self.leads.min()) / (0.3 * self.side))
        start = rng.choice(len(chance), p=chance / chance.sum())
        due = [
            (min(each.parcels, key=lambda at: self.walks[start, at] * rng.uniform(1, 2)), each)
            for each in self.deadlines
        ]
        latest = np.full(len(self.homes), len(self.homes))
        for parcel, deadline in due:
            latest[parcel] = min(latest[parcel], np.abs(np.cumsum(self.sizes) - deadline.homes).argmin())
        phases = self._improved(self._in_one_piece(self._grown(start, latest, rng), latest), latest)
        self._bring_parks_forward(phases)
        for parcel, deadline in due * len(due):
            reached = np.searchsorted(np.cumsum(np.bincount(phases, self.homes)), deadline.homes)
            phases[parcel] = min(phases[parcel], reached)
        return _renumbered(phases)

    def cost(self, phases: Ints) -> float:
        """All its faults, weighted."""
        count, members = phases.max() + 1, _members(phases)
        totals, green = members.T @ self.sums, np.cumsum(self.parcels.open_space @ members)
        seams = self.parcels.seams[phases[:, None] < phases].sum()
        lag = np.cumsum(totals[:, 0]) / max(self.homes.sum(), 1) - green / green[-1] if green[-1] else np.zeros(1)
        return float(
            self._faults(totals, count).sum()
            + (_SEAM * seams + _EARLY_STREET * self.works.built_for(phases + 1).early) / self.side
            + _LATE_PARKS * np.maximum(lag, 0).sum()
            + _LEAP * (~np.tril(members.T @ self.touch @ members, -1).any(1)[1:]).sum()
            + _APART * sum(len(self._pieces(own > 0)) - 1 for own in members.T)
        )

    def _faults(self, totals: Floats, count: int, phase: Ints | None = None) -> Floats:
        """Of size and shape, for the sums (..., 5) of some phases out of so many."""
        phase = np.arange(count) if phase is None else phase
        homes, area, x, y, squares = np.moveaxis(totals, -1, 0)
        share, area = homes / self.sizes[phase], np.maximum(area, 1e-6)
        miss = np.where(phase == count - 1, share - np.clip(share, _LEAST_LAST, 1), share - 1)
        sprawl = 6 * (squares - (x * x + y * y) / area) / area**2 - 1
        return _SIZE * miss**2 + _SPRAWL * np.minimum(sprawl, 2 + np.log1p(np.abs(sprawl)))

    def _grown(self, start: int, latest: Ints, rng: np.random.Generator) -> Ints:
        """Each phase starts at whatever is due, or else next to what is built, and takes in its nearest parcels."""
        phases, phase, pull = np.full(len(self.homes), -1), 0, rng.uniform(0.1, 0.8)
        outward = self.walks[start] + rng.uniform(0, rng.uniform(0, 0.6) * self.side, len(phases))
        while (free := phases < 0).any():
            size, due = self.sizes[phase], np.flatnonzero(free & (latest <= phase))
            own = np.zeros(len(phases), bool)
            own[due if len(due) else np.where(free, outward, np.inf).argmin()] = True
            for one, other in pairwise(due):
                own |= free & (self.walks[one] + self.walks[other] <= self.walks[one, other] + 1e-6)
            wanted, homes = size * rng.uniform(0.9, 1.1), self.homes[own].sum()
            if self.homes[free].sum() < size * rng.uniform(1.1, 1.5):
                own = free
            seed, contact = own.argmax(), self.parcels.seams[own].sum(0)
            nearness, whole = self.walks[seed] + pull * outward, self.parcels.seams.sum(1) + 1e-6
            while (rest := free & ~own).any():
                fits = rest & ((homes + self.homes / 2 <= wanted) | (homes == 0))
                beside = fits & (contact > 0)
                if not (beside.any() or (fits.any() and homes < wanted / 2)):
                    break
                taken = np.where(
                    beside if beside.any() else fits, nearness - self.side * contact / whole, np.inf
                ).argmin()
                own[taken], homes, contact = True, homes + self.homes[taken], contact + self.parcels.seams[taken]
            phases[own], phase = phase, phase + 1
        return phases

    def _pieces(self, own: Bools) -> list[list[int]]:
        """Some parcels, in groups that hang together."""
        left, pieces = set(np.flatnonzero(own).tolist()), []
        while left:
            piece = [min(left)]
            left.remove(piece[0])
            for parcel in piece:
                piece += (found := self.neighbours[parcel] & left)
                left -= found
            pieces.append(piece)
        return pieces

    def _in_one_piece(self, phases: Ints, latest: Ints) -> Ints:
        """A phase's outliers, and any phase with no homes, join the phase that they lie against."""
        for phase in range(phases.max(), -1, -1):
            pieces = sorted(self._pieces(phases == phase), key=lambda piece: -self.homes[piece].sum())
            for piece in pieces[bool(self.homes[phases == phase].any()) :]:
                contact = np.bincount(phases, (self.parcels.seams * self.touch)[piece].sum(0))
                contact[phase], contact[latest[piece].min() + 1 :] = 0, 0
                if contact.any():
                    phases[piece] = contact.argmax()
        return _renumbered(phases)

    def _can_leave(self, parcel: int, phases: Ints) -> bool:
        own = phases == phases[parcel]
        before, own[parcel] = len(self._pieces(own)), False
        return bool(self.homes[own].any()) and len(self._pieces(own)) <= before

    def _improved(self, phases: Ints, latest: Ints) -> Ints:
        """Passes parcels to neighbouring phases, the greatest gain first, until none gains."""
        count, touch = phases.max() + 1, self.touch.astype(float)
        while True:
            members = _members(phases)
            totals, contact = members.T @ self.sums, self.parcels.seams @ members
            parcel, to = np.nonzero((touch @ members > 0) & (members == 0) & (np.arange(count) <= latest[:, None]))
            now, source = self._faults(totals, count), phases[parcel]
            change = (
                self._faults(totals[source] - self.sums[parcel], count, source)
                + self._faults(totals[to] + self.sums[parcel], count, to)
                - (now[source] + now[to])
                + _SEAM * (contact[parcel, source] - contact[parcel, to]) / self.side
            )
            changed = set[int]()
            for move in np.argsort(change, kind="stable")[: (change < -1e-6).sum()]:
                if not changed & {source[move], to[move]} and self._can_leave(parcel[move], phases):
                    phases[parcel[move]] = to[move]
                    changed |= {source[move], to[move]}
            if not changed:
                return phases

    def _bring_parks_forward(self, phases: Ints) -> None:
        """A park comes with the first phase that has a fair part of its edge."""
        for park in np.flatnonzero(self.parcels.open_space).tolist():
            edges = np.bincount(phases, self.parcels.edges[park] * self.touch[park] * (self.homes > 0))
            first = (edges >= min(_PARK_FRONT * edges.sum(), edges.max())).argmax()
            if edges.any() and first < phases[park] and self._can_leave(park, phases):
                phases[park] = first


def _members(phases: Ints) -> Floats:
    """(parcels, phases), with a 1 in each row."""
    return np.eye(phases.max() + 1)[phases]


def _renumbered(phases: Ints) -> Ints:
    return np.unique(phases, return_inverse=True)[1]


def _sums(parcels: Parcels) -> Floats:
    """(n, 5): what adds up over a phase. They are homes, area, and the integrals of x, y and x² + y² over the land."""
    edges, owner = outline_segments(parcels.lands)
    x0, y0, x1, y1 = (edges - np.tile(shapely.total_bounds(parcels.lands)[:2], 2)).T
    squares = x0 * x0 + x0 * x1 + x1 * x1 + y0 * y0 + y0 * y1 + y1 * y1
    terms = (1 / 2, (x0 + x1) / 6, (y0 + y1) / 6, squares / 12)
    return np.column_stack([parcels.homes, *(np.bincount(owner, (x0 * y1 - x1 * y0) * term) for term in terms)])
