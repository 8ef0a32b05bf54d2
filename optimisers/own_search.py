"""The user's own optimiser, under any schedule. docs/your-own-optimiser.md says what it must provide."""

import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from pydantic import ConfigDict, Field, PrivateAttr

from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.exact_json import Json
from townsmith.core.failures import describe
from townsmith.core.global_random import seeded_globally
from townsmith.core.goals import FITNESS_ALONE, Goals
from townsmith.core.protocols import Candidate, Lineage, Optimiser, Outcome, Space, SteadyOptimiser
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.population import Genome
from townsmith.optimisers.search_space import GenomeConverter, SearchSpace
from townsmith.optimisers.settings import ENDLESS, OptimiserSettings

GIVEN_BY_US = ("space", "seed", "objectives", *OptimiserSettings.model_fields)
"""An optimiser's `__init__` gets those of these that it names."""


class Result(NamedTuple):
    """What your own optimiser is told of one design. Its `tell` is given a list of these.

    Args:
        design_id: It counts the designs that this optimiser has been told of, from 0.
        genome: As the `SearchSpace` shows it, which as a rule is an array with a number for each parameter.
        status: `ok`, `infeasible`, `failed` or `timeout`.
        fitness: Higher is better. None unless the design was measured.
        metrics: All that was measured, by name. Empty unless the design was measured.

    Example:
        >>> def tell(self, results):
        ...     feasible = [result for result in results if result.status == "ok"]
        ...     self.best = max(feasible, key=lambda result: result.fitness, default=self.best)
    """

    design_id: int
    genome: Genome
    status: str
    fitness: float | None
    metrics: Mapping[str, Any]


class OwnSearchSettings(OptimiserSettings):
    """The `[optimiser]` table for a class of the user's. Its other keys are that class's, checked already."""

    model_config = ConfigDict(extra="allow")
    population: int = Field(30, ge=1, le=100_000)
    generations: int = Field(100, ge=1, le=ENDLESS)
    weighs_several = True
    _factory: Callable[..., object] = PrivateAttr()
    _wants: Sequence[str] = PrivateAttr()

    def set_factory(self, factory: Callable[..., object], wants: Sequence[str]) -> None:
        """Before `start`: give it the user's class, and those of `GIVEN_BY_US` that the class takes."""
        self._factory, self._wants = factory, wants

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> Optimiser:
        return _ByGenerations(self._new_search(space, seed, goals), self.population)

    def start_steady(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> SteadyOptimiser:
        return self._new_search(space, seed, goals)

    def _new_search(self, space: Space, seed: int, goals: Goals) -> "_OwnSearch":
        objectives = {name: objective.goal for name, objective in goals.objectives}
        # Most libraries take a seed of 32 bits.
        ours = {"space": SearchSpace(space), "seed": seed % 2**32, "objectives": objectives, **dict(self)}
        try:
            with seeded_globally(derive_seed(seed, "start")):
                own = self._factory(**{name: ours[name] for name in self._wants}, **(self.model_extra or {}))
        except Exception as error:
            raise InputError(
                f'optimiser.kind "{self.kind}" could not be set up: {describe(error)}. Check it and its settings.'
            ) from error
        needed = ["ask", "tell"]
        if self.islands > 1 or hasattr(own, "state"):
            needed += ["state", "restore"]
        for method in needed:
            if not callable(getattr(own, method, None)):
                raise InputError(
                    f'optimiser.kind "{self.kind}" has no {method} method. It needs ask(count) and tell(results). '
                    "For islands, or to be checkpointed, it needs both state() and restore(state) too."
                )
        return _OwnSearch(self.kind, own, GenomeConverter.of(space), seed)


class _OwnSearch:
    """A `SteadyOptimiser`. The global generators are seeded for each step, so it may draw from them."""

    def __init__(self, name: str, own: Any, converter: GenomeConverter, seed: int) -> None:
        self._name, self._own, self._converter, self._seed = name, own, converter, seed
        self._next_id = 0
        self._introduced: deque[Genome] = deque()
        self._outstanding: dict[int, Genome] = {}

    def introduce(self, genomes: Sequence[Genome]) -> None:
        self._introduced = deque(genomes)

    def ask(self, count: int, exactly: bool = True) -> list[tuple[Candidate, Lineage]]:
        genomes = [self._introduced.popleft() for _ in range(min(count, len(self._introduced)))]
        if wanted := count - len(genomes):
            with self._step("ask", self._next_id):
                proposed = list(self._own.ask(wanted))
                if len(proposed) != wanted and (exactly or not proposed):
                    raise InputError(f"it was asked for {wanted} genomes, and gave {len(proposed)}")
                genomes += map(self._converter.to_model, proposed)
        ids = range(self._next_id, self._next_id + len(genomes))
        self._outstanding.update(zip(ids, genomes, strict=True))
        self._next_id = ids.stop
        return list(map(self._proposal, ids))

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        results = [
            Result(
                key,
                self._converter.from_model(self._outstanding.pop(key)),
                status,
                metrics.get("fitness"),
                dict(metrics),
            )
            for key, status, metrics, *_ in outcomes
        ]
        with self._step("tell", results[0].design_id):
            self._own.tell(results)

    def outstanding(self) -> list[tuple[Candidate, Lineage]]:
        return list(map(self._proposal, self._outstanding))

    def state(self) -> dict[str, Json]:
        """Empty if it has none. A resumed run then tells it everything again."""
        if not hasattr(self._own, "state"):
            return {}
        with self._step("state", self._next_id):
            # As text, so that `restore` is given the same on an island, from a checkpoint and in a test.
            own = json.dumps(self._own.state(), default=_as_list)
        encode = self._converter.space.encode
        outstanding = [[key, encode(genome)] for key, genome in self._outstanding.items()]
        return {"own": own, "next_id": self._next_id, "guests": list(map(encode, self._introduced)), "out": outstanding}

    def restore(self, state: Mapping[str, Json]) -> None:
        decode = self._converter.space.decode
        self._next_id, self._introduced = int(state["next_id"]), deque(map(decode, state["guests"]))
        self._outstanding = {key: decode(text) for key, text in state["out"]}
        with self._step("restore", self._next_id):
            self._own.restore(json.loads(state["own"]))

    def _proposal(self, design_id: int) -> tuple[Candidate, Lineage]:
        return Candidate(design_id, self._outstanding[design_id], derive_seed(self._seed, design_id)), Lineage()

    @contextmanager
    def _step(self, method: str, at: int) -> Iterator[None]:
        try:
            with seeded_globally(derive_seed(self._seed, f"{method} {at}")):
                yield
        except Exception as error:
            reason = str(error).rstrip(".") if isinstance(error, InputError) else describe(error)
            failure = TownsmithError(
                f'optimiser.kind "{self._name}" failed in {method}: {reason}. Correct it, and run again.'
            )
            failure.resumable = False
            raise failure from error


class _ByGenerations:
    """An `Optimiser`. A generation is as large as the user's `ask` makes it."""

    def __init__(self, search: _OwnSearch, size: int) -> None:
        self._search, self._size = search, size
        self.introduce, self.tell = search.introduce, search.tell
        self.state, self.restore = search.state, search.restore

    def ask(self) -> list[Candidate]:
        return [candidate for candidate, _ in self._search.outstanding() or self._search.ask(self._size, exactly=False)]

    def lineage(self) -> list[Lineage]:
        return [Lineage()] * len(self.ask())


def _as_list(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a state holds numbers, text, lists, dicts and arrays, and not a {type(value).__name__}")
