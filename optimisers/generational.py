"""A population, bred a whole generation at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.population import Child, Population


class Generational:
    """An `Optimiser`. A generation follows from the seed, the next id and the population, so it is never stored."""

    def __init__(self, population: Population, seed: int) -> None:
        self._population, self._seed = population, seed
        self._next_id = 0
        self._guests: list[Any] = []
        self._brood: list[Child] = []

    def introduce(self, genomes: Sequence[Any]) -> None:
        self._guests, self._brood = list(genomes), []
        if self._guests and not self._next_id:
            self._population.start_near(self._guests[0])

    def ask(self) -> list[Candidate]:
        brood = enumerate(self._bred(), self._next_id)
        return [Candidate(design_id, child.genome, derive_seed(self._seed, design_id)) for design_id, child in brood]

    def lineage(self) -> list[Lineage]:
        return [Lineage(child.parents, child.species) for child in self._bred()]

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        brood = self._bred()
        ids = range(self._next_id, self._next_id + len(brood))
        if [outcome.design_id for outcome in outcomes] != list(ids):
            raise ValueError("tell needs exactly one outcome for each candidate of the last ask.")
        self._population.sent(brood)
        self._population.learn(list(map(self._population.member, brood, outcomes)))
        self._next_id, self._guests, self._brood = ids.stop, [], []

    def state(self) -> dict[str, Any]:
        guests = list(map(self._population.space.encode, self._guests))
        return {"next_id": self._next_id, "guests": guests, **self._population.memory()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._next_id = int(state["next_id"])
        self.introduce(list(map(self._population.space.decode, state["guests"])))
        self._population.recall(state)

    def _bred(self) -> list[Child]:
        if not self._brood:
            ids = range(self._next_id, self._next_id + self._population.generation_size())
            self._brood = self._population.brood(ids, self._seed, self._guests)
        return self._brood
