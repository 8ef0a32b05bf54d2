"""The designs worth keeping as generations go by: the Pareto front, and the best in each cell of a map."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from townsmith.core.arrays import Floats
from townsmith.core.goals import Goals, are_feasible, numbers_of, standings
from townsmith.core.niches import Cell, Elite, EliteMap, Niches
from townsmith.store.evaluations import BULKY
from townsmith.store.record import RunRecord
from townsmith.store.run_folder import RunFolder

_MOST_EXACT = 5
"""Objectives. The exact hypervolume of more can take hours."""


class Archive:
    """A run's Pareto front and its map of elites. It holds ids and numbers, and no rows."""

    def __init__(self, record: RunRecord) -> None:
        self.goals = Goals.of(record.objectives or {})
        self.front = np.empty(0, np.int64)
        """The ids of the feasible designs that no other beats."""
        self.gains = np.empty((0, len(self.goals.objectives)))
        """(front, objectives), each to be maximised."""
        self.reference: Floats | None = None
        self._map = None if record.map is None else EliteMap[int](record.map["features"], record.map["bins"])

    @property
    def niches(self) -> Niches | None:
        """The map's grid, if the run keeps a map and its ranges are known."""
        return None if self._map is None else self._map.niches

    @property
    def elites(self) -> Mapping[Cell, Elite[int]]:
        """The standing and id of the best design in each filled cell."""
        return {} if self._map is None else self._map.elites

    @classmethod
    def of(cls, folder: RunFolder) -> "Archive":
        """Made from all the generations that a run has stored."""
        archive = cls(folder.record())
        for generation in folder.evaluations.generations(leave_out=BULKY):
            archive.add(generation.rows)
        return archive

    def add(self, rows: pa.Table) -> bool:
        """Offer one generation's rows. Returns whether any of them is kept."""
        return self._add_to_front(rows) | self._add_to_map(rows)

    def hypervolume(self, reference: Floats | None = None) -> float:
        """The volume between the front and a reference point, given as gains. By default it is the run's own."""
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
        if self._map is None:
            return False
        values = numbers_of(rows, list(self._map.features))
        placements = self._map.add(rows["design_id"].to_pylist(), standings(rows), values)
        return any(placement.is_elite for placement in placements)
