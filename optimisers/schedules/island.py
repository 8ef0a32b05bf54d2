"""One island: a population with a state that can travel, so that it breeds on a worker or on the driver alike.

Island i's own design k is design k × islands + i of the run, and so are its species.
"""

import json
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.evaluation import evaluate_here
from townsmith.core.exact_json import exact_json
from townsmith.core.goals import Goals, Standing, metrics_of, ranked, standing_of
from townsmith.core.protocols import Candidate, Lineage, Outcome, Problem, Space
from townsmith.core.results import Columns, generation_table, within_columns
from townsmith.core.row_files import packed, stream_of
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.settings import OptimiserSettings

Migrant = tuple[int | None, str]
"""The id of the design that it copies, and its genome."""


@dataclass(frozen=True)
class IslandSpec:
    """All that decides one island's rows, but for the problem and the migrants that reach it."""

    settings: OptimiserSettings
    goals: Goals
    seed: int
    number: int
    lockstep: bool


class IslandGeneration(NamedTuple):
    """One generation of one island, with the ids that they have in the run."""

    candidates: list[Candidate]
    lineage: list[Lineage]


class _Leader(NamedTuple):
    design_id: int
    genome: str
    standing: Standing
    gains: list[float]


class Island:
    """The best designs of each interval leave at its end, and join the next island one interval later.

    In `lockstep`, they leave a generation before its end, and join at once. Each island then waits for its neighbour.
    """

    def __init__(self, spec: IslandSpec, space: Space, state: bytes | None = None) -> None:
        self._spec, self._space = spec, space
        self._search = spec.settings.start(space, derive_seed(spec.seed, f"island {spec.number}"), spec.goals)
        self.generations = 0
        self.emigrants: list[Migrant] = []
        """Those that left in the last interval to end."""
        self._leaders: list[_Leader] = []
        if state is not None:
            saved = json.loads(zlib.decompress(state))
            self._search.restore(saved["search"])
            self.generations = saved["generations"]
            self._leaders = [_Leader(key, text, tuple(rank), gains) for key, text, rank, gains in saved["leaders"]]

    def state(self) -> bytes:
        """All that it knows between two generations, as compressed JSON."""
        saved = {"search": self._search.state(), "generations": self.generations, "leaders": self._leaders}
        return zlib.compress(exact_json(saved).encode(), 1)

    def breed(self, arrivals: Sequence[Migrant] = ()) -> IslandGeneration:
        """The next generation, in which the arrivals come first."""
        if arrivals:
            self._search.introduce([self._space.decode(text) for _, text in arrivals])
        ids = [(self._in_run(candidate.design_id), candidate.genome) for candidate in self._search.ask()]
        lineage = [
            Lineage(tuple(map(self._in_run, parents)), None if species is None else self._in_run(species))
            for parents, species in self._search.lineage()
        ]
        for place, (origin, _) in enumerate(arrivals[: len(lineage)]):
            lineage[place] = lineage[place]._replace(parents=() if origin is None else (origin,))
        return IslandGeneration(
            [Candidate(key, genome, derive_seed(self._spec.seed, key)) for key, genome in ids], lineage
        )

    def tell(self, outcomes: Sequence[Outcome], genomes: Sequence[str]) -> None:
        """Take the outcomes of the generation that was bred, with their encoded genomes."""
        settings, goals = self._spec.settings, self._spec.goals
        self._search.tell([outcome._replace(design_id=outcome.design_id // settings.islands) for outcome in outcomes])
        self.generations += 1
        ends_interval = self.generations % settings.migration_interval == 0
        if ends_interval and self._spec.lockstep:
            self._emigrate()
        gains = np.nan_to_num(metrics_of(outcomes, goals.columns) * goals.signs).tolist()
        ids = (outcome.design_id for outcome in outcomes)
        everyone = [*self._leaders, *map(_Leader, ids, genomes, map(standing_of, outcomes), gains)]
        order = ranked([each.standing for each in everyone], np.array([each.gains for each in everyone]))
        self._leaders = [everyone[place] for place in order[: min(settings.migrants, settings.population // 2)]]
        if ends_interval and not self._spec.lockstep:
            self._emigrate()

    def _emigrate(self) -> None:
        self.emigrants, self._leaders = [(leader.design_id, leader.genome) for leader in self._leaders], []

    def _in_run(self, own: int) -> int:
        return own * self._spec.settings.islands + self._spec.number


class IslandTask(NamedTuple):
    """Some generations of one island, all within one interval."""

    spec: IslandSpec
    state: bytes
    arrivals: Sequence[Migrant]
    until: int
    columns: Columns
    timeout: float | None


class IslandResult(NamedTuple):
    """What comes back from an `IslandTask`."""

    state: bytes
    emigrants: list[Migrant]
    rows: bytes
    """An Arrow stream, with a batch for each generation, whose genomes are packed."""
    evaluating: float
    breeding: float
    """Both in seconds."""


def advance_island(problem: Problem, task: IslandTask) -> IslandResult:
    """What a worker does: breed, evaluate and encode, generation after generation."""
    island, arrivals = Island(task.spec, problem.space, task.state), task.arrivals
    began, evaluating, tables = time.perf_counter(), 0.0, []
    while (generation := island.generations) < task.until:
        bred, arrivals = island.breed(arrivals), ()
        genomes = [problem.space.encode(candidate.genome) for candidate in bred.candidates]
        outcomes = [
            within_columns(evaluate_here(problem, candidate, task.timeout), task.columns, problem.metrics)
            for candidate in bred.candidates
        ]
        island.tell(outcomes, genomes)
        tables.append(packed(generation_table(generation, outcomes, bred.lineage, genomes, task.columns)))
        evaluating += sum(outcome.seconds for outcome in outcomes)
    breeding = time.perf_counter() - began - evaluating
    return IslandResult(island.state(), island.emigrants, stream_of(tables), evaluating, breeding)
