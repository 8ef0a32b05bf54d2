"""On islands: populations that each go at their own pace, and pass their best designs round a ring.

An island is as a rule one task for a whole interval, and the driver only stores its rows and passes its migrants on.
Where designs are so costly that the driver could keep more cores busy than there are islands, it breeds them itself
and spreads their designs over all the workers. The rows are the same either way, so the choice can change at any time.
"""

import base64
import logging
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from townsmith.core.protocols import Outcome
from townsmith.core.results import generation_table
from townsmith.core.row_files import packed, tables_in
from townsmith.core.tasks import Executor, TaskOptions, TaskResult
from townsmith.optimisers.schedules.design_queue import Kept
from townsmith.optimisers.schedules.island import (
    Brood,
    Island,
    IslandResult,
    IslandSpec,
    IslandTask,
    Migrant,
    advance_island,
)
from townsmith.optimisers.schedules.schedule import Checkpoint, Schedule, SearchSpec

_log = logging.getLogger(__name__)

_LONGEST_TASK = 10.0
"""Seconds. Nothing is heard of a task until it ends, and a stop or a lost worker loses its work."""
_MOST_AHEAD = 4
"""Intervals that an island may lead the slowest by. Its rows wait in memory for the others'."""
_WORTH_SPREADING = 1.25
_COSTLY = 0.05
"""Seconds a design. Such designs trouble the driver little, and whole islands of them would share the cores badly."""


@dataclass
class _Progress:
    """What the driver knows of one island. It holds the island itself, or its state, or both."""

    spec: IslandSpec
    island: Island | None = None
    state: bytes | None = None
    generations: int = 0
    on_worker: bool = False
    brood: Brood | None = None
    """The generation that is spread over the workers."""
    awaited: int = 0
    spread_until: int = 0
    """Its generations before this one are spread, whatever they cost."""
    rows: deque[pa.Table] = field(default_factory=deque)
    """Of the generations that other islands have yet to finish."""


class IslandSchedule(Schedule):
    def __init__(self, spec: SearchSpec) -> None:
        super().__init__(spec)
        settings, self._space = spec.settings.model_copy(update={"founders": None}), spec.problem.space
        self._interval, self._lag = settings.migration_interval, 1 if spec.lockstep_migration else 2
        self._islands = [
            _Progress(IslandSpec(settings, spec.goals, spec.seed, number, spec.lockstep_migration))
            for number in range(settings.islands)
        ]
        self._founders: list[Migrant] = [(None, self._space.encode(genome)) for genome in spec.founders]
        self._emigrants: dict[int, dict[int, list[Migrant]]] = {}
        self._states: dict[int, dict[int, bytes]] = {}
        """Both by the number of intervals that had ended, and then by island."""
        self._here(self._islands[0])

    def begin(self, executor: Executor, kept: Kept) -> None:
        super().begin(executor, kept)
        self._tasks = executor.queue(advance_island, self.spec.problem, TaskOptions(attempts=1))

    def close(self) -> None:
        super().close()
        self._tasks.close()

    def restore(self, checkpoint: Checkpoint) -> None:
        self.generations = checkpoint.generations
        self._emigrants = {
            ended: {number: [(origin, text) for origin, text in own] for number, own in enumerate(by_island)}
            for ended, by_island in checkpoint.state["emigrants"]
        }
        for own, text in zip(self._islands, checkpoint.state["islands"], strict=True):
            own.island, own.state, own.generations = None, base64.b64decode(text), self.generations
            self._here(own)

    def replay(self, rows: pa.Table) -> None:
        numbers = rows["design_id"].to_numpy() % len(self._islands)
        for own in self._islands:
            brood = self._here(own).breed(self._arrivals(own) or ())
            stored = rows.filter(numbers == own.spec.number)
            bred = {candidate.design_id: candidate.genome for candidate in brood.candidates}
            self._tell(own, self._stored_outcomes(stored, bred), list(map(self._space.encode, bred.values())))
        self._count_generation()

    def checkpoint(self) -> Checkpoint | None:
        ended = self.generations // self._interval
        if ended not in self._states:
            return None
        numbers = range(len(self._islands))
        state: dict[str, Any] = {
            "islands": [base64.b64encode(self._states[ended][number]).decode() for number in numbers],
            "emigrants": [[at, [own[n] for n in numbers]] for at, own in self._emigrants.items() if at <= ended],
        }
        return Checkpoint(ended * self._interval, state)

    def helpful_cores(self) -> int:
        return max(len(self._islands), super().helpful_cores())

    def _cure_for_waiting(self, cores: int) -> str:
        more = min(max(cores, 2 * len(self._islands)), 100_000 // self.spec.settings.population)
        return f"Each island waits for its last design, or for its migrants. optimiser.islands = {more} would use more."

    def _collect(self, arrived: Sequence[Outcome]) -> list[pa.Table]:
        for outcome in arrived:
            self._islands[outcome.design_id % len(self._islands)].awaited -= 1
        for result in self._tasks.take():
            self._returned(self._islands[result.key], result)
        if self.columns is None and all(own.brood and not own.awaited for own in self._islands):
            self._settle_columns(self.queue.outcomes.values())
        if self.columns is not None and arrived:
            for own in self._islands:
                if own.brood is not None and not own.awaited:
                    self._gathered(own, own.brood)
        generations = []
        while all(own.rows for own in self._islands):
            generations.append(pa.concat_tables([own.rows.popleft() for own in self._islands]).combine_chunks())
            if self.queue.outcomes:
                self.queue.forget(generations[-1]["design_id"].to_pylist())
            self._count_generation()
        return generations

    def _send(self, until: int) -> None:
        until = min(until, self.generations + _MOST_AHEAD * self._interval)
        free = [own for own in self._islands if not own.on_worker and own.brood is None and own.generations < until]
        for own in sorted(free, key=lambda own: own.generations):
            if (arrivals := self._arrivals(own)) is None:
                continue
            if self.costs.design is None and self.columns is not None and self._is_enough_out():
                # The first result will show whether the rest should be spread too.
                return
            if count := self._generations_a_task() * (own.generations >= own.spread_until):
                interval_end = (own.generations // self._interval + 1) * self._interval
                self._send_island(own, arrivals, min(own.generations + count, interval_end, until))
            else:
                own.brood = self._here(own).breed(arrivals)
                own.awaited = len(own.brood.candidates)
                self.queue.send(own.brood.candidates)

    def _is_enough_out(self) -> bool:
        return sum(own.awaited for own in self._islands) > self._executor.cores()

    def _generations_a_task(self) -> int:
        """0 if the designs are better spread, or must be to show what they cost and which metrics they have."""
        design = self.costs.design
        if design is None or self.columns is None or not self._executor.remote:
            return 0
        cores, fed, islands = self._executor.cores(), super().helpful_cores(), len(self._islands)
        if (cores > islands and fed > _WORTH_SPREADING * islands) or (design > _COSTLY and fed >= cores):
            return 0
        return math.floor(_LONGEST_TASK / max(design * self.spec.settings.population, 1e-6))

    def _send_island(self, own: _Progress, arrivals: Sequence[Migrant], until: int) -> None:
        assert self.columns is not None
        own.state = own.state or self._here(own).state()
        own.island, own.on_worker = None, True
        task = IslandTask(own.spec, own.state, arrivals, until, self.columns, self.spec.timeout)
        self._tasks.submit({own.spec.number: task})

    def _returned(self, own: _Progress, result: TaskResult) -> None:
        own.on_worker = False
        if result.status != "ok":
            # One by one, its designs show which of them is to blame, if any is.
            _log.info("Island %d is done again design by design. %s", own.spec.number, result.error)
            own.spread_until = (own.generations // self._interval + 1) * self._interval
            return
        returned: IslandResult = result.value
        tables = tables_in(returned.rows)
        own.rows += tables
        own.state, own.generations = returned.state, own.generations + len(tables)
        designs = sum(map(len, tables))
        self.evaluated += designs
        self.costs.add(designs, returned.evaluating, returned.breeding)
        self._breeding = 0.0
        self._note_end_of_interval(own, returned.emigrants)

    def _gathered(self, own: _Progress, brood: Brood) -> None:
        ids, own.brood = [candidate.design_id for candidate in brood.candidates], None
        outcomes = [self._fitted(self.queue.outcomes[design_id]) for design_id in ids]
        genomes = [self.queue.genomes[design_id] for design_id in ids]
        assert self.columns is not None
        own.rows.append(packed(generation_table(own.generations, outcomes, brood.lineage, genomes, self.columns)))
        self._tell(own, outcomes, genomes)

    def _tell(self, own: _Progress, outcomes: Sequence[Outcome], genomes: Sequence[str]) -> None:
        island = self._here(own)
        island.tell(outcomes, genomes)
        own.state, own.generations = None, island.generations
        self._note_end_of_interval(own, island.emigrants)

    def _note_end_of_interval(self, own: _Progress, emigrants: list[Migrant]) -> None:
        ended, within = divmod(own.generations, self._interval)
        if not within:
            own.state = own.state or self._here(own).state()
            self._emigrants.setdefault(ended, {})[own.spec.number] = emigrants
            self._states.setdefault(ended, {})[own.spec.number] = own.state

    def _count_generation(self) -> None:
        self.generations += 1
        ended = self.generations // self._interval
        self._states.pop(ended - 1, None)
        self._emigrants.pop(ended - self._lag, None)

    def _arrivals(self, own: _Progress) -> Sequence[Migrant] | None:
        """For its next generation. None if they have yet to leave."""
        ended, within = divmod(own.generations, self._interval)
        if not own.generations:
            return self._founders[own.spec.number :: len(self._islands)]
        if within or ended < self._lag or not self.spec.settings.migrants:
            return ()
        return self._emigrants.get(ended + 1 - self._lag, {}).get((own.spec.number - 1) % len(self._islands))

    def _here(self, own: _Progress) -> Island:
        own.island = own.island or Island(own.spec, self._space, own.state)
        return own.island
