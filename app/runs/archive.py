"""The designs worth keeping as generations go by: the Pareto front, and the best in each cell of a map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from townsmith.core.arrays import Floats
from townsmith.core.goals import FAILED, Goals, Standing, are_feasible, standings
from townsmith.core.niches import Niches
from townsmith.runs.folder import RunFolder

_MOST_EXACT = 5
"""Objectives. The exact hypervolume of more can take hours."""


class Archive:
    """It holds ids and numbers, and no rows."""

    def __init__(self, summary: Mapping[str, Any]) -> None:
        self.goals, self._map = Goals.of(summary.get("objectives", {})), summary.get("map")
        self.front = np.empty(0, np.int64)
        self.gains = np.empty((0, len(self.goals.objectives)))
        self.reference: Floats | None = None
        self.niches: Niches | None = None
        self.elites: dict[tuple[int, ...], tuple[Standing, int]] = {}

    @classmethod
    def of(cls, folder: RunFolder) -> "Archive":
        archive = cls(folder.summary())
        for generation in folder.generations():
            archive.add(folder.figures(generation))
        return archive

    def add(self, rows: pa.Table) -> bool:
        """Whether any of these is kept."""
        return self._add_to_front(rows) | self._add_to_map(rows)

    def hypervolume(self, reference: Floats | None = None) -> float:
        import moocore

        reference = self.reference if reference is None else reference
        if reference is None or not len(gains := self.gains[(self.gains > reference).all(1)]):
            return 0.0
        measure = moocore.hypervolume if len(reference) <= _MOST_EXACT else moocore.hv_approx
        return float(measure(-gains, ref=-reference))

    def _add_to_front(self, rows: pa.Table) -> bool:
        feasible = are_feasible(rows)
        if not feasible.any():
            return False
        new, before = self.goals.gains(rows)[feasible], len(self.front)
        if self.reference is None:
            self.reference = self.goals.reference(new)
        ids, gains = np.concatenate([self.front, rows["design_id"].to_numpy()[feasible]]), np.vstack([self.gains, new])
        kept = np.sort(np.unique(gains, axis=0, return_index=True)[1])
        if self.goals.several:
            import moocore

            kept = kept[moocore.is_nondominated(-gains[kept])]
        else:
            kept = kept[[gains[kept].argmax()]]
        self.front, self.gains = ids[kept], gains[kept]
        return bool(kept[-1] >= before)

    def _add_to_map(self, rows: pa.Table) -> bool:
        if self._map is not None and self.niches is None:
            self.niches = Niches.about(rows, self._map["features"], self._map["bins"])
        if self.niches is None:
            return False
        improved = False
        for key, rank, cell in zip(
            rows["design_id"].to_pylist(), standings(rows), self.niches.cells_of(rows), strict=True
        ):
            if cell is not None and rank[0] != FAILED and (cell not in self.elites or rank > self.elites[cell][0]):
                self.elites[cell], improved = (rank, key), True
        return improved
