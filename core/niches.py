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
    def about(cls, rows: "pa.Table", features: Mapping[str, Sequence[float]], bins: int) -> "Niches | None":
        """A feature with no range takes that of these rows, widened by half each way. None if they lack one."""
        ranges = {}
        for name, given in features.items():
            values = numbers_of(rows, [name])
            if not given and not np.isfinite(values).any():
                return None
            ranges[name] = list(given) or _widened(values[np.isfinite(values)])
        return cls(ranges, bins)

    def cells_of(self, rows: "pa.Table") -> list[tuple[int, ...] | None]:
        """A value beyond a range counts in its end cell."""
        values, (low, high) = numbers_of(rows, list(self.ranges)), np.array(list(self.ranges.values())).T
        places = np.clip(np.nan_to_num((values - low) / (high - low) * self.bins), 0, self.bins - 1).astype(int)
        return [
            tuple(cell) if known else None
            for cell, known in zip(places.tolist(), np.ravel(np.isfinite(values).all(1)), strict=True)
        ]


def _widened(values: Floats) -> list[float]:
    margin = np.ptp(values) / 2 or abs(values[0]) / 2 or 1.0
    low = values.min() - margin
    return [float(max(low, 0) if values.min() >= 0 else low), float(values.max() + margin)]
