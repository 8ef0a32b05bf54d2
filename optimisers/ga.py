"""`ga`: a generational genetic algorithm on DEAP's operators, for bit segments and for real vectors."""

import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from townsmith.core.bits import BitSpace
from townsmith.core.errors import InputError
from townsmith.core.protocols import Candidate, Lineage, Space
from townsmith.core.ranges import RangeSpace
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.ga_variation import BitVariation, RealVariation
from townsmith.optimisers.settings import OptimiserSettings

if TYPE_CHECKING:
    import pyarrow as pa

_NUDGES = 8


class GaSettings(OptimiserSettings):
    """The defaults are those of Yusuf, Georgakis and Nwagboso (2011), who name no way to select."""

    kind: Literal["ga"] = "ga"
    population: int = Field(30, ge=2, le=1_000_000)
    generations: int = Field(100, ge=1, le=9_999_999)
    crossover_rate: float = Field(0.8, ge=0, le=1)
    mutation_rate: float | None = Field(None, ge=0, le=1)
    """For each gene. By default 0.01 for bits, and one gene in each real vector."""
    elitism: int = Field(1, ge=0)
    tournament: int = Field(2, ge=1, le=1000)

    def start(self, space: Space, seed: int) -> "GeneticSearch":
        if self.elitism >= self.population:
            raise InputError(f"optimiser.elitism is {self.elitism}, which leaves no room for children. Lower it.")
        if isinstance(space, BitSpace):
            return GeneticSearch(self, space, BitVariation(space, self.mutation_rate), seed)
        if isinstance(space, RangeSpace) and space.bounds:
            return GeneticSearch(self, space, RealVariation(space, self.mutation_rate), seed)
        cure = "Free a setting of the model by giving it a range" if isinstance(space, RangeSpace) else 'Use "random"'
        raise InputError(f'optimiser.kind "ga" evolves bits or numbers, and this genome has none. {cure}.')


class _Member(NamedTuple):
    design_id: int
    genes: list[Any]
    standing: tuple[int, float]
    """Feasible outranks infeasible, and that outranks failed. Then fitness decides."""


class GeneticSearch:
    def __init__(self, settings: GaSettings, space: Space, variation: BitVariation | RealVariation, seed: int) -> None:
        self._settings, self._space, self._variation, self._seed = settings, space, variation, seed
        self._members: list[_Member] = []
        self._next_id = 0
        self._brood: list[tuple[list[Any], Lineage]] = []

    def ask(self) -> list[Candidate]:
        return [
            Candidate(design_id, self._variation.genome(genes), derive_seed(self._seed, design_id))
            for design_id, (genes, _) in enumerate(self._bred(), self._next_id)
        ]

    def lineage(self) -> list[Lineage]:
        return [lineage for _, lineage in self._bred()]

    def tell(self, results: "pa.Table") -> None:
        rows = zip(*(results[name].to_pylist() for name in ("design_id", "status", "fitness")), strict=True)
        told = {key: (0, 0.0) if fitness is None else (1 + (status == "ok"), fitness) for key, status, fitness in rows}
        children = [_Member(key, genes, told[key]) for key, (genes, _) in enumerate(self._bred(), self._next_id)]
        elites = sorted(self._members, key=lambda member: member.standing, reverse=True)[: self._settings.elitism]
        self._members, self._next_id, self._brood = elites + children, self._next_id + len(children), []

    def state(self) -> dict[str, Any]:
        members = [[key, list(genes), list(standing)] for key, genes, standing in self._members]
        return {"next_id": self._next_id, "members": members}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._members = [_Member(key, genes, (rank, fitness)) for key, genes, (rank, fitness) in state["members"]]
        self._next_id, self._brood = int(state["next_id"]), []

    def _bred(self) -> list[tuple[list[Any], Lineage]]:
        if not self._brood:
            seed = derive_seed(self._seed, f"brood {self._next_id}")
            if self._members:
                with _seeded(seed):
                    self._brood = self._children()
            else:
                rng = np.random.default_rng(seed)
                self._brood = [(self._space.random(rng).tolist(), Lineage()) for _ in range(self._settings.population)]
        return self._brood

    def _children(self) -> list[tuple[list[Any], Lineage]]:
        from deap.tools import selTournament

        settings, variation = self._settings, self._variation
        brood: list[tuple[list[Any], Lineage]] = []
        known, wanted = {tuple(member.genes) for member in self._members}, settings.population - settings.elitism
        while len(brood) < wanted:
            parents = selTournament(self._members, 2, settings.tournament, fit_attr="standing")
            pair, crossed = [list(parent.genes) for parent in parents], random.random() < settings.crossover_rate
            if crossed:
                variation.cross(*pair)
            for genes, parent in zip(pair, parents, strict=True):
                variation.mutate(genes)
                # A copy would waste its evaluation.
                for _ in range(_NUDGES):
                    if tuple(genes) in known:
                        variation.nudge(genes)
                known.add(tuple(genes))
                brood.append((genes, Lineage(tuple(each.design_id for each in (parents if crossed else [parent])))))
        return brood[:wanted]


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """DEAP draws from the global generator."""
    callers = random.getstate()
    random.seed(seed)
    try:
        yield
    finally:
        random.setstate(callers)
