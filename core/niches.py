"""The cells of a map over chosen metrics, as MAP-Elites has it (Mouret and Clune 2015)."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.goals import numbers_of

if TYPE_CHECKING:
    import pyarrow as pa


class Niches(NamedTuple):
    ranges: Mapping[str, Sequence[float]]
    bins: int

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

    def cells_of(self, rows: "pa.Table") -> list[tuple[int, ...] | None]:
        return self.cells_at(numbers_of(rows, list(self.ranges)))

    def cells_at(self, values: Floats) -> list[tuple[int, ...] | None]:
        """For (designs, features). A value beyond a range counts in its end cell."""
        low, high = np.array(list(self.ranges.values())).T
        places = np.clip(np.nan_to_num((values - low) / (high - low) * self.bins), 0, self.bins - 1).astype(int)
        return [
            tuple(cell) if known else None
            for cell, known in zip(places.tolist(), np.ravel(np.isfinite(values).all(1)), strict=True)
        ]


def _widened(values: Floats) -> list[float]:
    margin = np.ptp(values) / 2 or abs(values[0]) / 2 or 1.0
    low = values.min() - margin
    return [float(max(low, 0) if values.min() >= 0 else low), float(values.max() + margin)]
