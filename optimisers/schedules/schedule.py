"""What every schedule does, and what it is given."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from townsmith.core.exact_json import Json
from townsmith.core.goals import Goals
from townsmith.core.protocols import Lineage, Outcome, Problem
from townsmith.core.results import Columns, columns_of, generation_table, outcome_of_row, within_columns
from townsmith.core.tasks import Executor, TaskOptions
from townsmith.optimisers.population import Genome
from townsmith.optimisers.schedules.costs import Costs
from townsmith.optimisers.schedules.design_queue import DesignQueue, KeptResults
from townsmith.optimisers.settings import OptimiserSettings

BUSY_ENOUGH = 0.75


def in_flight_for(cores: int) -> int:
    """The designs in flight that keep so many cores about 90% busy, where times are log-normal with σ = 1.

    It grows faster than the cores, because more designs hold a slower slowest.
    """
    return min(4 * cores * (math.ceil(math.log2(cores)) + 1), 100_000)


@dataclass(frozen=True, eq=False)
class SearchSpec:
    """All that decides a search's rows."""

    problem: Problem
    settings: OptimiserSettings
    goals: Goals
    seed: int
    timeout: float | None = None
    founders: Sequence[Genome] = ()
    lockstep_migration: bool = False
    """The rule of runs begun in formats 1 and 2: see `Island`."""
    may_give_text: bool = False
    """Whether the user's own code measures its designs."""


class Checkpoint(NamedTuple):
    """A schedule's state between two generations, as plain JSON values."""

    generations: int
    """That were complete."""
    state: dict[str, Json]
    """Empty if the optimiser cannot be saved."""


class BredDifferently(Exception):
    """A stored generation is not the one that the optimiser breeds now."""


class Schedule(ABC):
    """Drives one optimiser on an executor, and gives whole generations of rows.

    It never waits. Its caller calls `collect` and `send` in turn, and waits on the executor in between.
    """

    _low_latency = False

    def __init__(self, spec: SearchSpec) -> None:
        self.spec = spec
        self.generations = 0
        """That are complete."""
        listed = None if spec.may_give_text else spec.problem.metrics
        self.columns: Columns | None = None if listed is None else dict.fromkeys(listed, False)
        """The metrics of every row. Unless they are known to be a list of numbers, the first generation shows them."""
        self.evaluated = 0
        """Designs that have come back since it began."""
        self.costs = Costs()
        self._breeding = 0.0
        """Seconds of the driver's time that have yet to be added to the costs."""

    @abstractmethod
    def restore(self, checkpoint: Checkpoint) -> None:
        """Before anything else: return to a checkpoint."""

    @abstractmethod
    def replay(self, rows: pa.Table) -> None:
        """Before `begin`: breed the next generation, and take its results from these stored rows."""

    @abstractmethod
    def checkpoint(self) -> Checkpoint | None:
        """Its latest state that `restore` takes. That may be some generations old."""

    @abstractmethod
    def _collect(self, arrived: Sequence[Outcome]) -> list[pa.Table]: ...

    @abstractmethod
    def _send(self, until: int) -> None: ...

    def begin(self, executor: Executor, kept: KeptResults) -> None:
        """Open its queues. The `kept` results, from before a stop, are not evaluated again."""
        self._executor = executor
        self.queue = DesignQueue(
            executor, self.spec.problem, TaskOptions(self.spec.timeout, low_latency=self._low_latency), kept
        )

    def collect(self) -> list[pa.Table]:
        """Take in what has arrived. Returns the generations that are newly complete. Their genomes may be packed."""
        began, arrived = time.thread_time(), self.queue.take()
        if arrived:
            self.evaluated += len(arrived)
            # The first generation's breeding is mostly imports.
            breeding, self._breeding = (self._breeding if self.generations else 0.0), 0.0
            self.costs.add(len(arrived), sum(outcome.seconds for outcome in arrived), breeding)
        generations = self._collect(arrived)
        self._breeding += time.thread_time() - began
        return generations

    def send(self, until: int) -> None:
        """Send off all that can be bred now, of the generations before `until`."""
        began = time.thread_time()
        self._send(until)
        self._breeding += time.thread_time() - began

    def close(self) -> None:
        """Cancel what is still out."""
        self.queue.close()

    @property
    def designs_at_once(self) -> int:
        """The most that can be out together."""
        return self.spec.settings.population * self.spec.settings.islands

    def helpful_cores(self) -> int:
        """The cores that it can keep busy. More would only stand idle."""
        return min(self.designs_at_once, self.costs.cores_fed() or self.designs_at_once)

    def advice(self, cores: int, busy: float) -> str | None:
        """How the study could use more of so many cores. `busy` is the share of the time that its workers work."""
        helpful, settings = self.helpful_cores(), self.spec.settings
        if helpful < min(BUSY_ENOUGH * cores, self.designs_at_once):
            islands = min(cores, 100_000 // settings.population)
            instead = " in place of the steady schedule" if settings.schedule == "steady" else ""
            return (
                f"This run uses {helpful:,} of {cores:,} cores, because its designs are too quick for one driver to "
                f"breed more. optimiser.islands = {islands}{instead} would let it use {islands:,}."
            )
        working = busy * min(helpful, cores)
        if working >= BUSY_ENOUGH * cores or cores == 1:
            return None
        return f"This run keeps {working:,.1f} of {cores:,} cores busy. {self._advice_on_waiting(cores)}"

    @abstractmethod
    def _advice_on_waiting(self, cores: int) -> str: ...

    def _settle_columns(self, first_generation: Iterable[Outcome]) -> Columns:
        if self.columns is None:
            self.columns = columns_of(list(first_generation), self.spec.problem.metrics)
        return self.columns

    def _within_columns(self, outcome: Outcome) -> Outcome:
        return within_columns(outcome, self.columns, self.spec.problem.metrics)

    def _completed(self, outcomes: Sequence[Outcome], lineage: Sequence[Lineage]) -> pa.Table:
        """The rows of the next generation, whose designs came through the queue."""
        ids = [outcome.design_id for outcome in outcomes]
        genomes = [self.queue.genomes[design_id] for design_id in ids]
        rows = generation_table(self.generations, outcomes, lineage, genomes, self._settle_columns(outcomes))
        self.queue.forget(ids)
        self.generations += 1
        return rows

    def _stored_outcomes(self, rows: pa.Table, bred: Mapping[int, Genome]) -> list[Outcome]:
        """The outcomes in stored rows, which must be of just these genomes."""
        space, stored = self.spec.problem.space, rows.to_pylist()
        if [row["design_id"] for row in stored] != list(bred):
            raise BredDifferently
        for row, genome in zip(stored, bred.values(), strict=True):
            # Format 1 spells its JSON differently.
            if (text := space.encode(genome)) != row["genome"] and text != space.encode(space.decode(row["genome"])):
                raise BredDifferently
        return list(map(outcome_of_row, stored))
