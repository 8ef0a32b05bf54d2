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

import pyarrow as pa

from townsmith.core.protocols import Outcome
from townsmith.core.results import generation_table
from townsmith.core.row_files import packed, tables_in
from townsmith.core.tasks import Executor, TaskOptions, TaskResult
from townsmith.optimisers.schedules.design_queue import KeptResults
from townsmith.optimisers.schedules.island import (
    Island,
    IslandGeneration,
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
    spread: IslandGeneration | None = None
    """The generation that is spread over the workers."""
    awaited: int = 0
    spread_until: int = 0
    """Its generations before this one are spread, whatever they cost."""
    rows: deque[pa.Table] = field(default_factory=deque)
    """Of the generations that other islands have yet to finish."""


class IslandSchedule(Schedule):
    """Advances each island as far as its migrants allow, and gives a generation once every island has finished it."""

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
        self._on_driver(self._islands[0])

    def begin(self, executor: Executor, kept: KeptResults) -> None:
        super().begin(executor, kept)
        self._tasks = executor.queue(advance_island, self.spec.problem, TaskOptions(attempts=1))

    def close(self) -> None:
        super().close()
        self._tasks.close()

    def restore(self, checkpoint: Checkpoint) -> None:
        self.generations = checkpoint.generations
        self._emigrants = {
            ended: {number: [(origin, text) for origin, text in left] for number, left in enumerate(by_island)}
            for ended, by_island in checkpoint.state["emigrants"]
        }
        for progress, text in zip(self._islands, checkpoint.state["islands"], strict=True):
            progress.island, progress.state, progress.generations = None, base64.b64decode(text), self.generations
            self._on_driver(progress)

    def replay(self, rows: pa.Table) -> None:
        numbers = rows["design_id"].to_numpy() % len(self._islands)
        for progress in self._islands:
            candidates = self._on_driver(progress).breed(self._arrivals(progress) or ()).candidates
            stored = rows.filter(numbers == progress.spec.number)
            bred = {candidate.design_id: candidate.genome for candidate in candidates}
            self._tell(progress, self._stored_outcomes(stored, bred), list(map(self._space.encode, bred.values())))
        self._count_generation()

    def checkpoint(self) -> Checkpoint | None:
        ended = self.generations // self._interval
        if ended not in self._states:
            return None
        numbers = range(len(self._islands))
        state = {
            "islands": [base64.b64encode(self._states[ended][number]).decode() for number in numbers],
            "emigrants": [[at, [left[n] for n in numbers]] for at, left in self._emigrants.items() if at <= ended],
        }
        return Checkpoint(ended * self._interval, state)

    def helpful_cores(self) -> int:
        return max(len(self._islands), super().helpful_cores())

    def _advice_on_waiting(self, cores: int) -> str:
        more = min(max(cores, 2 * len(self._islands)), 100_000 // self.spec.settings.population)
        return f"Each island waits for its last design, or for its migrants. optimiser.islands = {more} would use more."

    def _collect(self, arrived: Sequence[Outcome]) -> list[pa.Table]:
        for outcome in arrived:
            self._islands[outcome.design_id % len(self._islands)].awaited -= 1
        for result in self._tasks.take():
            self._take_island_result(self._islands[result.key], result)
        if self.columns is None and all(progress.spread and not progress.awaited for progress in self._islands):
            self._settle_columns(self.queue.outcomes.values())
        if self.columns is not None and arrived:
            for progress in self._islands:
                if progress.spread is not None and not progress.awaited:
                    self._finish_spread(progress, progress.spread)
        generations = []
        while all(progress.rows for progress in self._islands):
            generations.append(
                pa.concat_tables([progress.rows.popleft() for progress in self._islands]).combine_chunks()
            )
            if self.queue.outcomes:
                self.queue.forget(generations[-1]["design_id"].to_pylist())
            self._count_generation()
        return generations

    def _send(self, until: int) -> None:
        until = min(until, self.generations + _MOST_AHEAD * self._interval)
        free = [
            progress
            for progress in self._islands
            if not progress.on_worker and progress.spread is None and progress.generations < until
        ]
        for progress in sorted(free, key=lambda progress: progress.generations):
            if (arrivals := self._arrivals(progress)) is None:
                continue
            if self.costs.design is None and self.columns is not None and self._is_enough_out():
                # The first result will show whether the rest should be spread too.
                return
            count = self._generations_a_task()
            if count and progress.generations >= progress.spread_until:
                interval_end = (progress.generations // self._interval + 1) * self._interval
                self._send_island(progress, arrivals, min(progress.generations + count, interval_end, until))
            else:
                progress.spread = self._on_driver(progress).breed(arrivals)
                progress.awaited = len(progress.spread.candidates)
                self.queue.send(progress.spread.candidates)

    def _is_enough_out(self) -> bool:
        return sum(progress.awaited for progress in self._islands) > self._executor.cores()

    def _generations_a_task(self) -> int:
        """0 if the designs are better spread, or must be to show what they cost and which metrics they have."""
        design = self.costs.design
        if design is None or self.columns is None or not self._executor.remote:
            return 0
        cores, fed, islands = self._executor.cores(), super().helpful_cores(), len(self._islands)
        if (cores > islands and fed > _WORTH_SPREADING * islands) or (design > _COSTLY and fed >= cores):
            return 0
        return math.floor(_LONGEST_TASK / max(design * self.spec.settings.population, 1e-6))

    def _send_island(self, progress: _Progress, arrivals: Sequence[Migrant], until: int) -> None:
        assert self.columns is not None
        progress.state = progress.state or self._on_driver(progress).state()
        progress.island, progress.on_worker = None, True
        task = IslandTask(progress.spec, progress.state, arrivals, until, self.columns, self.spec.timeout)
        self._tasks.submit({progress.spec.number: task})

    def _take_island_result(self, progress: _Progress, result: TaskResult) -> None:
        progress.on_worker = False
        if result.status != "ok":
            # One by one, its designs show which of them is to blame, if any is.
            _log.info("Island %d is done again design by design. %s", progress.spec.number, result.error)
            progress.spread_until = (progress.generations // self._interval + 1) * self._interval
            return
        returned: IslandResult = result.value
        tables = tables_in(returned.rows)
        progress.rows += tables
        progress.state, progress.generations = returned.state, progress.generations + len(tables)
        designs = sum(map(len, tables))
        self.evaluated += designs
        self.costs.add(designs, returned.evaluating, returned.breeding)
        self._breeding = 0.0
        self._note_end_of_interval(progress, returned.emigrants)

    def _finish_spread(self, progress: _Progress, spread: IslandGeneration) -> None:
        ids, progress.spread = [candidate.design_id for candidate in spread.candidates], None
        outcomes = [self._within_columns(self.queue.outcomes[design_id]) for design_id in ids]
        genomes = [self.queue.genomes[design_id] for design_id in ids]
        assert self.columns is not None
        progress.rows.append(
            packed(generation_table(progress.generations, outcomes, spread.lineage, genomes, self.columns))
        )
        self._tell(progress, outcomes, genomes)

    def _tell(self, progress: _Progress, outcomes: Sequence[Outcome], genomes: Sequence[str]) -> None:
        island = self._on_driver(progress)
        island.tell(outcomes, genomes)
        progress.state, progress.generations = None, island.generations
        self._note_end_of_interval(progress, island.emigrants)

    def _note_end_of_interval(self, progress: _Progress, emigrants: list[Migrant]) -> None:
        ended, within = divmod(progress.generations, self._interval)
        if not within:
            progress.state = progress.state or self._on_driver(progress).state()
            self._emigrants.setdefault(ended, {})[progress.spec.number] = emigrants
            self._states.setdefault(ended, {})[progress.spec.number] = progress.state

    def _count_generation(self) -> None:
        self.generations += 1
        ended = self.generations // self._interval
        self._states.pop(ended - 1, None)
        self._emigrants.pop(ended - self._lag, None)

    def _arrivals(self, progress: _Progress) -> Sequence[Migrant] | None:
        """For its next generation. None if they have yet to leave."""
        ended, within = divmod(progress.generations, self._interval)
        if not progress.generations:
            return self._founders[progress.spec.number :: len(self._islands)]
        if within or ended < self._lag or not self.spec.settings.migrants:
            return ()
        return self._emigrants.get(ended + 1 - self._lag, {}).get((progress.spec.number - 1) % len(self._islands))

    def _on_driver(self, progress: _Progress) -> Island:
        progress.island = progress.island or Island(progress.spec, self._space, progress.state)
        return progress.island
