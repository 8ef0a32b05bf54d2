"""Running totals of a search, and whether it should stop. They take the same memory however long it runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from townsmith.core.goals import FAILED, FEASIBLE, INFEASIBLE, VIOLATION, Standing, are_feasible, numbers_of, tie_breaks
from townsmith.store.archive import Archive
from townsmith.store.evaluations import BULKY
from townsmith.store.run_folder import RunFolder


@dataclass
class Tally:
    """A run's counts and its best design so far. Each field is the `RunRecord`'s of the same name."""

    generations: int = 0
    designs: int = 0
    failures: int = 0
    infeasible: int = 0
    best_is_feasible: bool = False
    best_violation: float = 0.0
    best_fitness: float | None = None
    best_design: int | None = None
    best_generation: int | None = None
    stagnant: int = 0
    """Generations since the best design, the front or the map last improved."""

    def __post_init__(self) -> None:
        self.best_tie_break = 0.0

    @classmethod
    def of(cls, folder: RunFolder, archive: Archive | None = None) -> "Tally":
        """Count all the generations that a run has stored, and offer each to the archive if one is given."""
        tally = cls()
        for generation in folder.evaluations.generations(leave_out=BULKY):
            tally.add(generation.rows, archive)
        return tally

    @property
    def standing(self) -> Standing:
        """The best design's."""
        if self.best_fitness is None:
            return FAILED, 0.0, 0.0
        return FEASIBLE if self.best_is_feasible else INFEASIBLE, -self.best_violation, self.best_fitness

    def add(self, rows: pa.Table, archive: Archive | None = None) -> None:
        """Count one generation. Of equals, the best has the highest tie-break, and then is the earliest."""
        fitness, violations = numbers_of(rows, ["fitness", VIOLATION]).T
        tiers = np.where(np.isnan(fitness), FAILED, np.where(are_feasible(rows), FEASIBLE, INFEASIBLE))
        shortfalls = np.where(tiers == INFEASIBLE, np.nan_to_num(violations), 0.0)
        ties = tie_breaks(rows)
        place = int(np.lexsort((-ties, -np.nan_to_num(fitness), shortfalls, -tiers))[0])
        best = (int(tiers[place]), -float(shortfalls[place]), float(np.nan_to_num(fitness[place])))
        self.generations += 1
        self.designs += len(rows)
        self.failures += int((tiers == FAILED).sum())
        self.infeasible += int((tiers == INFEASIBLE).sum())
        self.stagnant = 0 if archive is not None and archive.add(rows) else self.stagnant + 1
        if (*best, ties[place]) > (*self.standing, self.best_tie_break):
            self.best_tie_break = float(ties[place])
            self.best_is_feasible, self.stagnant = best[0] == FEASIBLE, 0
            self.best_violation, self.best_fitness = abs(best[1]), best[2]
            self.best_design, self.best_generation = (rows[name][place].as_py() for name in ("design_id", "generation"))

    def shares_of(self, limits: Mapping[str, float], seconds: float) -> dict[str, float]:
        """How near each limit is, where 1 has reached it."""
        reached: dict[str, float] = {
            "generations": self.generations,
            "evaluations": self.designs,
            "stagnation": self.stagnant,
        }
        reached |= {"seconds": seconds if self.generations else 0}
        return {name: reached[name] / limit for name, limit in limits.items()}
