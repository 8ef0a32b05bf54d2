"""Populations that breed on the workers, and trade their best designs round a ring.

The driver only carries each island's state, which it never unpacks. Their candidates are evaluated across the whole
pool like any others. Island i's own design k is design k × islands + i of the run.
"""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa

from townsmith.cluster.in_process import InProcessPool
from townsmith.core.errors import TownsmithError
from townsmith.core.exact_json import exact_json
from townsmith.core.goals import Goals, best_first
from townsmith.core.protocols import Candidate, Errand, Lineage, Pool, Problem, Space
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.settings import OptimiserSettings

Migrant = tuple[int | None, str]
"""The id of the design that it copies, and its genome."""


class Brood(NamedTuple):
    state: str
    candidates: list[tuple[int, Any, int]]
    genomes: list[str]
    lineage: list[tuple[tuple[int, ...], int | None]]
    emigrants: list[Migrant]


@dataclass(frozen=True)
class Island:
    settings: OptimiserSettings
    space: Space
    goals: Goals
    seed: int
    number: int

    def breed(self, state: str | None, results: pa.Table | None, arrivals: Sequence[Migrant] | None) -> Brood:
        """Take the last generation's results, and breed the next. `arrivals` is None unless this is a migration."""
        count, space = self.settings.islands, self.space
        search = self.settings.start(space, derive_seed(self.seed, f"island {self.number}"), self.goals)
        saved = {"best": [], "origins": []} if state is None else json.loads(zlib.decompress(base64.b64decode(state)))
        if state is not None:
            search.restore(saved["search"])
        if results is not None:
            search.tell(results.set_column(0, "design_id", pa.array(results["design_id"].to_numpy() // count)))
            saved["best"] = self._best(
                saved["best"] if arrivals is None else [], results, search_genomes=saved["genomes"]
            )
            saved["origins"] = []
        if arrivals:
            search.introduce([space.decode(text) for _, text in arrivals])
            saved["origins"] = [origin for origin, _ in arrivals]
        ids, genomes = zip(*((c.design_id * count + self.number, c.genome) for c in search.ask()), strict=True)
        lineage = [
            (
                tuple(key * count + self.number for key in parents),
                None if species is None else species * count + self.number,
            )
            for parents, species in search.lineage()
        ]
        for place, origin in enumerate(saved["origins"][: len(lineage)]):
            lineage[place] = (() if origin is None else (origin,), lineage[place][1])
        saved |= {"search": search.state(), "genomes": list(map(space.encode, genomes))}
        candidates = [(key, genome, derive_seed(self.seed, key)) for key, genome in zip(ids, genomes, strict=True)]
        packed = base64.b64encode(zlib.compress(exact_json(saved).encode(), 1)).decode()
        return Brood(
            packed, candidates, saved["genomes"], lineage, [(r["design_id"], r["genome"]) for r in saved["best"]]
        )

    def _best(
        self, earlier: list[dict[str, Any]], results: pa.Table, search_genomes: list[str]
    ) -> list[dict[str, Any]]:
        """The rows of the best designs since the last migration."""
        rows = results.append_column("genome", pa.array(search_genomes))
        rows = pa.concat_tables([pa.Table.from_pylist(earlier, rows.schema), rows])
        wanted = min(self.settings.migrants, self.settings.population // 2)
        return rows.take(pa.array(best_first(rows, self.goals)[:wanted], pa.int64())).to_pylist()


class Islands:
    """An `Optimiser`, whose `ask` sends errands to `pool`."""

    def __init__(self, settings: OptimiserSettings, problem: Problem, goals: Goals, seed: int) -> None:
        self.pool: Pool = InProcessPool()
        self._problem, self._interval, count = problem, settings.migration_interval, settings.islands
        plain = settings.model_copy(update={"founders": None})
        self._islands = [Island(plain, problem.space, goals, seed, number) for number in range(count)]
        self._columns = ["status", "fitness", "violation", *goals.columns, *(settings.features_and_bins or [()])[0]]
        self._generation = 0
        self._states: list[str | None] = [None] * count
        self._results: list[pa.Table | None] = [None] * count
        self._arrivals: list[Sequence[Migrant] | None] = [None] * count
        self._broods: list[Brood] = []

    def introduce(self, genomes: Sequence[Any]) -> None:
        founders: list[Migrant] = [(None, self._problem.space.encode(genome)) for genome in genomes]
        self._arrivals = [founders[number :: len(self._islands)] for number in range(len(self._islands))]

    def ask(self) -> list[Candidate]:
        return [Candidate(*candidate) for brood in self._bred() for candidate in brood.candidates]

    def genomes(self) -> list[str]:
        return [text for brood in self._bred() for text in brood.genomes]

    def lineage(self) -> list[Lineage]:
        return [Lineage(*entry) for brood in self._bred() for entry in brood.lineage]

    def tell(self, results: pa.Table) -> None:
        broods, start = self._bred(), 0
        results = results.select(["design_id", *(name for name in results.column_names if name in self._columns)])
        self._generation += 1
        for number, brood in enumerate(broods):
            self._states[number] = brood.state
            self._results[number] = results.take(pa.array(range(start, start + len(brood.candidates))))
            self._arrivals[number] = None if self._generation % self._interval else broods[number - 1].emigrants
            start += len(brood.candidates)
        self._broods = []

    def state(self) -> dict[str, Any]:
        results = [None if rows is None else rows.to_pydict() for rows in self._results]
        return {
            "generation": self._generation,
            "states": list(self._states),
            "results": results,
            "arrivals": list(self._arrivals),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._generation, self._broods = state["generation"], []
        self._states, self._arrivals = list(state["states"]), list(state["arrivals"])
        self._results = [None if columns is None else _table(columns) for columns in state["results"]]

    def _bred(self) -> list[Brood]:
        if not self._broods:
            work = zip(self._islands, self._states, self._results, self._arrivals, strict=True)
            errands = [Candidate(island.number, Errand(island.breed, tuple(inputs)), 0) for island, *inputs in work]
            outcomes: list[Any] = sorted(chain.from_iterable(self.pool.submit(self._problem, errands)))
            for outcome in outcomes:
                if not outcome.measured:
                    raise TownsmithError(f"Island {outcome.design_id} could not breed: {outcome.error}")
            self._broods = [outcome.metrics["value"] for outcome in outcomes]
        return self._broods


def _table(columns: Mapping[str, list[Any]]) -> pa.Table:
    kinds = {"design_id": pa.int64(), "status": pa.string()}
    return pa.table({name: pa.array(values, kinds.get(name, pa.float64())) for name, values in columns.items()})
