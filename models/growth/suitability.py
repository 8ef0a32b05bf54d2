"""Suitability: the log-odds that an open cell is built on, learned from what happened between two maps."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.land_uses import NODATA
from townsmith.core.seeds import derive_seed
from townsmith.models.growth.boosting import Trees, averaged, bin_edges, fit_trees
from townsmith.models.growth.drivers import Drivers, Neighbourhoods
from townsmith.models.growth.map_metrics import ObservedChange
from townsmith.models.growth.streams import in_random_order
from townsmith.models.growth.uses import IS_BUILT

FOLDS = 4
_BLOCK = 16
"""Cells a side. A fold is made of blocks, because a cell's neighbours would give its fate away."""
_MOST_BUILT, _OPEN_FOR_EACH, _FEWEST_OPEN = 10_000, 5, 5000
_MOMENTUM_WINDOWS = (3, 7)


class Examples(NamedTuple):
    """The cells to learn from: those that were built on, and a sample of those that stayed open."""

    cells: Ints
    built: Bools
    """(n,), like `cells`."""
    offset: float
    """What turns log-odds among the examples into log-odds on the map."""

    @classmethod
    def of(cls, change: ObservedChange, is_open: Bools) -> "Examples":
        """From the cells that are `is_open` (cells,) to building. They depend on the maps alone, and on no seed."""
        stream = derive_seed(0, "examples")
        built, stayed = (
            in_random_order(stream, np.flatnonzero(is_open & change.buildable & (change.newly_built == outcome)))
            for outcome in (True, False)
        )
        some_built = built[:_MOST_BUILT]
        some_stayed = stayed[: max(_OPEN_FOR_EACH * len(some_built), _FEWEST_OPEN)]
        offset = _log_odds(len(built), len(stayed)) - _log_odds(len(some_built), len(some_stayed))
        cells = np.sort(np.concatenate([some_built, some_stayed]))
        return cls(cells, change.newly_built[cells], offset)


def _log_odds(yes: int, no: int) -> float:
    return float(np.log((yes + 0.5) / (no + 0.5)))


def fold_of(cells: Ints, columns: int) -> Ints:
    """(n,): which of the `FOLDS` each cell is in, on a map with so many columns."""
    down, across = np.divmod(cells, columns)
    return down // _BLOCK % 2 * 2 + across // _BLOCK % 2


@dataclass(frozen=True, eq=False)
class Suitability:
    """What was learned, which can rate any map of the site.

    Each fold has trees that never saw its cells. They rate it on the first map, so that a calibration cannot be
    flattered by what they remember. Their mean rates any other map.
    """

    drivers: Drivers
    edges: list[Floats]
    """Between the bins of each driver."""
    topics: list[str]
    """Of each driver."""
    folds: list[Trees]
    usual: float
    """The log-odds that an open cell was built on. Ratings are counted from it."""
    years: int
    """Between the two maps."""

    @classmethod
    def learned(cls, drivers: Drivers, uses: Ints, examples: Examples, years: int) -> "Suitability":
        """From the first map, (rows, columns), and what became of some of its cells in so many years."""
        edges, topics, rows = [], [], []
        for topic, values in drivers.of(uses):
            sample = values.ravel()[examples.cells]
            edges.append(bin_edges(sample))
            topics.append(topic)
            rows.append(np.searchsorted(edges[-1], sample).astype(np.uint8))
        bins, fold = np.array(rows), fold_of(examples.cells, uses.shape[1])
        prior = _log_odds(examples.built.sum(), (~examples.built).sum())
        folds = [
            fit_trees(bins[:, fold != each], examples.built[fold != each], prior, derive_seed(each, "trees"))
            for each in range(FOLDS)
        ]
        return cls(drivers, edges, topics, folds, prior + examples.offset, years)

    def rate(self, uses: Ints, *, unseen: bool = False) -> Floats:
        """(cells,): each unbuilt cell's log-odds less the usual, and 0 elsewhere. `unseen` is for the first map."""
        cells = np.flatnonzero(~IS_BUILT[uses] & (uses != NODATA))
        bins, ratings = np.empty((len(self.edges), len(cells)), np.uint8), np.zeros(uses.size, np.float32)
        for row, edges, (_, values) in zip(bins, self.edges, self.drivers.of(uses), strict=True):
            row[:] = np.searchsorted(edges, values.ravel()[cells])
        if not unseen:
            ratings[cells] = averaged(self.folds).log_odds(bins)
            return ratings
        fold = fold_of(cells, uses.shape[1])
        for each, trees in enumerate(self.folds):
            ratings[cells[fold == each]] = trees.log_odds(bins[:, fold == each])
        return ratings

    def chance(self, ratings: Floats) -> Floats:
        """Of being built on in a period like the one that was learned from."""
        return 1 / (1 + np.exp(-self.usual - ratings))

    def importance(self) -> dict[str, float]:
        """Each topic's share of all that the trees explain, from the greatest."""
        trees, shares = averaged(self.folds), defaultdict[str, float](float)
        gains = np.bincount(trees.drivers.ravel(), trees.gains.ravel(), len(self.topics))
        for topic, gain in zip(self.topics, gains, strict=True):
            shares[topic] += float(gain / (gains.sum() or 1))
        return dict(sorted(shares.items(), key=lambda item: -item[1]))


def recent_building(before: Ints, uses: Ints) -> Floats:
    """(cells,): the logarithm of how much was built around each cell between two maps, against the map's own rate.

    Estates are built in phases, so land beside new building is the likeliest to go next. Two maps cannot teach that.
    """
    change = ObservedChange.between(before, uses)
    buildable, new = (each.reshape(uses.shape) for each in change)
    if not new.any():
        return np.zeros(uses.size, np.float32)
    rate = np.float32(new.sum() / buildable.sum())
    around = Neighbourhoods(uses != NODATA)
    built, offered = (sum(around.means(each, _MOMENTUM_WINDOWS)) / len(_MOMENTUM_WINDOWS) for each in (new, buildable))
    return np.log((built / rate + 0.5) / (offered + 0.5)).ravel()


class RatedMap(NamedTuple):
    """A map's suitability, as a simulation starts with it and then keeps it up to date."""

    learned: Suitability
    uses: Ints
    """(rows, columns): the map that was rated."""
    ratings: Floats
    """(cells,): log-odds less the usual, with momentum."""
    momentum: float | None
    """The weight of recent building. None for the period that was learned from, whose ratings never change."""

    @classmethod
    def after(cls, learned: Suitability, before: Ints, uses: Ints, momentum: float) -> "RatedMap":
        """For a map that followed another."""
        ratings = learned.rate(uses) + np.float32(momentum) * recent_building(before, uses)
        return cls(learned, uses.copy(), ratings, momentum)

    def renewed(self, year: int, uses: Ints) -> "RatedMap":
        """For a simulation's map at the end of a year. It is rated afresh after each period like the learned one."""
        if self.momentum is None or not year or year % self.learned.years:
            return self
        return RatedMap.after(self.learned, self.uses, uses, self.momentum)

    def changed(self, cells: Ints, uses: Ints) -> "RatedMap":
        """With these `cells` (n,) given other `uses` (n,), and no more, so that a scenario shows its own effect."""
        if self.momentum is None or (self.uses.flat[cells] == uses).all():
            return self
        after = self.uses.copy()
        after.flat[cells] = uses
        return self._replace(uses=after, ratings=self.ratings + self.learned.rate(after) - self.learned.rate(self.uses))
