"""The archive of MAP-Elites (Mouret and Clune 2015): a grid over chosen metrics, and the best design in each cell."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.goals import FAILED, Standing, numbers_of

if TYPE_CHECKING:
    import pyarrow as pa

Cell = tuple[int, ...]
"""Its bin along each feature."""
Design = TypeVar("Design")


class Niches(NamedTuple):
    """A grid over some metrics, which are called its features."""

    ranges: Mapping[str, Sequence[float]]
    """The low and high end of each feature."""
    bins: int
    """Along each feature."""

    @classmethod
    def about(cls, measured: Floats, features: Mapping[str, Sequence[float]], bins: int) -> "Niches | None":
        """A feature with no range takes that of `measured` (designs, features), widened by half each way.

        None if the designs lack one.
        """
        ranges = {}
        for (name, given), values in zip(features.items(), measured.T, strict=True):
            if not given and not np.isfinite(values).any():
                return None
            ranges[name] = list(given) or _widened(values[np.isfinite(values)])
        return cls(ranges, bins)

    def cells_of(self, rows: "pa.Table") -> list[Cell | None]:
        """The cell of each row, or None where it lacks a feature."""
        return self.cells_at(numbers_of(rows, list(self.ranges)))

    def cells_at(self, values: Floats) -> list[Cell | None]:
        """For (designs, features). A value beyond a range counts in its end cell."""
        low, high = np.array(list(self.ranges.values())).T
        places = np.clip(np.nan_to_num((values - low) / (high - low) * self.bins), 0, self.bins - 1).astype(int)
        return [
            tuple(cell) if known else None
            for cell, known in zip(places.tolist(), np.ravel(np.isfinite(values).all(1)), strict=True)
        ]


class Elite(NamedTuple, Generic[Design]):
    """The best design in a cell."""

    standing: Standing
    design: Design


class Placement(NamedTuple):
    """Where a design fell on a map."""

    cell: Cell
    is_elite: bool
    """Whether it was the best there so far."""


class EliteMap(Generic[Design]):
    """The best design in each cell. Of equals, the first stays.

    A design is whatever the caller wants back, such as an id or a genome.

    Args:
        features: The `[low, high]` of each metric to map. An empty range is taken from the first designs that have
            the metric, and until then nothing is kept.
        bins: Cells along each feature.
    """

    def __init__(self, features: Mapping[str, Sequence[float]], bins: int) -> None:
        self.features, self.bins = features, bins
        self.niches: Niches | None = None
        self.elites: dict[Cell, Elite[Design]] = {}
        """In the order that the cells were first filled."""

    def add(self, designs: Sequence[Design], standings: Sequence[Standing], values: Floats) -> list[Placement]:
        """Offer designs in turn, with their `values` (designs, features).

        Returns a placement for each, but for those that failed or lack a feature.
        """
        if self.niches is None:
            self.niches = Niches.about(values, self.features, self.bins)
        if self.niches is None:
            return []
        placements = []
        for design, standing, cell in zip(designs, standings, self.niches.cells_at(values), strict=True):
            if cell is None or standing[0] == FAILED:
                continue
            is_elite = cell not in self.elites or standing > self.elites[cell].standing
            if is_elite:
                self.elites[cell] = Elite(standing, design)
            placements.append(Placement(cell, is_elite))
        return placements


def _widened(values: Floats) -> list[float]:
    margin = np.ptp(values) / 2 or abs(values[0]) / 2 or 1.0
    low = values.min() - margin
    return [float(max(low, 0) if values.min() >= 0 else low), float(values.max() + margin)]
