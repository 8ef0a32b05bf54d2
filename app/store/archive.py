"""The designs worth keeping as generations go by: the Pareto front, and the best in each cell of a map."""

import numpy as np
import pyarrow as pa

from townsmith.core.arrays import Floats
from townsmith.core.goals import FAILED, Goals, Standing, are_feasible, numbers_of, standings
from townsmith.core.niches import Niches
from townsmith.store.evaluations import BULKY
from townsmith.store.record import RunRecord
from townsmith.store.run_folder import RunFolder

_MOST_EXACT = 5
"""Objectives. The exact hypervolume of more can take hours."""


class Archive:
    """It holds ids and numbers, and no rows."""

    def __init__(self, record: RunRecord) -> None:
        self.goals, self._map = Goals.of(record.objectives or {}), record.map
        self.front = np.empty(0, np.int64)
        self.gains = np.empty((0, len(self.goals.objectives)))
        self.reference: Floats | None = None
        self.niches: Niches | None = None
        self.elites: dict[tuple[int, ...], tuple[Standing, int]] = {}

    @classmethod
    def of(cls, folder: RunFolder) -> "Archive":
        archive = cls(folder.record())
        for generation in folder.evaluations.generations(leave_out=BULKY):
            archive.add(generation.rows)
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
        if self.goals.several:
            import moocore

            kept = np.sort(np.unique(gains, axis=0, return_index=True)[1])
            kept = kept[moocore.is_nondominated(-gains[kept])]
        else:
            kept = np.array([gains.argmax()])
        self.front, self.gains = ids[kept], gains[kept]
        return bool(kept[-1] >= before)

    def _add_to_map(self, rows: pa.Table) -> bool:
        if self._map is not None and self.niches is None:
            features = self._map["features"]
            self.niches = Niches.about(numbers_of(rows, list(features)), features, self._map["bins"])
        if self.niches is None:
            return False
        improved = False
        for key, rank, cell in zip(
            rows["design_id"].to_pylist(), standings(rows), self.niches.cells_of(rows), strict=True
        ):
            if cell is not None and rank[0] != FAILED and (cell not in self.elites or rank > self.elites[cell][0]):
                self.elites[cell], improved = (rank, key), True
        return improved
