"""A population, bred a few at a time while earlier children are still being evaluated."""

from collections.abc import Mapping, Sequence
from typing import Any

from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.population import Child, Population


class Steady:
    """A `SteadyOptimiser`. The same asks and tells, in the same order, give the same search."""

    def __init__(self, population: Population, seed: int) -> None:
        self._population, self._seed = population, seed
        self._next_id = 0
        self._guests: list[Any] = []
        self._outstanding: dict[int, Child] = {}

    def introduce(self, genomes: Sequence[Any]) -> None:
        self._guests = list(genomes)

    def ask(self, count: int) -> list[tuple[Candidate, Lineage]]:
        ids = range(self._next_id, self._next_id + count)
        brood = self._population.brood(ids, self._seed, self._guests)
        self._population.sent(brood)
        self._next_id, self._guests = ids.stop, self._guests[count:]
        self._outstanding.update(zip(ids, brood, strict=True))
        return list(map(self._proposal, ids))

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.design_id not in self._outstanding:
                raise ValueError(f"tell was given design {outcome.design_id}, which is not outstanding.")
            self._population.admit(self._population.member(self._outstanding.pop(outcome.design_id), outcome))

    def outstanding(self) -> list[tuple[Candidate, Lineage]]:
        return list(map(self._proposal, self._outstanding))

    def state(self) -> dict[str, Any]:
        encode = self._population.space.encode
        return {
            "next_id": self._next_id,
            "guests": list(map(encode, self._guests)),
            "outstanding": [[key, encode(genome), *rest] for key, (genome, *rest) in self._outstanding.items()],
            **self._population.memory(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        decode = self._population.space.decode
        self._next_id, self._guests = int(state["next_id"]), list(map(decode, state["guests"]))
        self._outstanding = {
            key: Child(decode(text), tuple(parents), *rest) for key, text, parents, *rest in state["outstanding"]
        }
        self._population.recall(state)

    def _proposal(self, design_id: int) -> tuple[Candidate, Lineage]:
        child = self._outstanding[design_id]
        candidate = Candidate(design_id, child.genome, derive_seed(self._seed, design_id))
        return candidate, Lineage(child.parents, child.species)
