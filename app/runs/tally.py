"""Running totals of a search. They take the same memory however long it runs."""

from dataclasses import dataclass

import pyarrow as pa

from townsmith.runs.folder import RunFolder

_COLUMNS = ("design_id", "generation", "status", "fitness")


@dataclass
class Tally:
    generations: int = 0
    designs: int = 0
    failures: int = 0
    infeasible: int = 0
    best_is_feasible: bool = False
    best_fitness: float | None = None
    best_design: int | None = None
    best_generation: int | None = None

    @classmethod
    def of(cls, folder: RunFolder) -> "Tally":
        tally = cls()
        for generation in folder.generations():
            tally.add(folder.generation(generation, _COLUMNS))
        return tally

    def add(self, rows: pa.Table) -> None:
        """Count one generation. A feasible design outranks any that is not, and of equals the earliest is the best."""
        self.generations += 1
        self.designs += len(rows)
        for design, generation, status, fitness in zip(*(rows[name].to_pylist() for name in _COLUMNS), strict=True):
            self.failures += status in ("failed", "timeout")
            self.infeasible += status == "infeasible"
            best = (self.best_is_feasible, self.best_fitness)
            if fitness is not None and (self.best_fitness is None or (status == "ok", fitness) > best):
                self.best_is_feasible = status == "ok"
                self.best_fitness, self.best_design, self.best_generation = fitness, design, generation
