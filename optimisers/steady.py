"""A population, bred a few at a time while earlier children are still being evaluated."""

from collections.abc import Mapping, Sequence

from townsmith.core.exact_json import Json
from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.population import Child, Genome, Population


class Steady:
    """A `SteadyOptimiser`. The same asks and tells, in the same order, give the same search."""

    def __init__(self, population: Population, seed: int) -> None:
        self._population, self._seed = population, seed
        self._next_id = 0
        self._introduced: list[Genome] = []
        self._outstanding: dict[int, Child] = {}

    def introduce(self, genomes: Sequence[Genome]) -> None:
        """Have these take the place of the next candidates."""
        self._introduced = list(genomes)

    def ask(self, count: int) -> list[tuple[Candidate, Lineage]]:
        """So many new candidates, bred from what it has been told so far."""
        ids = range(self._next_id, self._next_id + count)
        children = self._population.children(ids, self._seed, self._introduced)
        self._population.sent(children)
        self._next_id, self._introduced = ids.stop, self._introduced[count:]
        self._outstanding.update(zip(ids, children, strict=True))
        return list(map(self._proposal, ids))

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        """Take the outcomes of any candidates that are outstanding."""
        for outcome in outcomes:
            if outcome.design_id not in self._outstanding:
                raise ValueError(f"tell was given design {outcome.design_id}, which is not outstanding.")
            self._population.admit(self._population.member(self._outstanding.pop(outcome.design_id), outcome))

    def outstanding(self) -> list[tuple[Candidate, Lineage]]:
        """Those asked and not yet told, in order."""
        return list(map(self._proposal, self._outstanding))

    def state(self) -> dict[str, Json]:
        """Everything needed to carry on exactly, as plain JSON values."""
        encode = self._population.space.encode
        return {
            "next_id": self._next_id,
            "guests": list(map(encode, self._introduced)),
            "outstanding": [[key, encode(genome), *rest] for key, (genome, *rest) in self._outstanding.items()],
            **self._population.state(),
        }

    def restore(self, state: Mapping[str, Json]) -> None:
        """Return to what `state` gave."""
        decode = self._population.space.decode
        self._next_id, self._introduced = int(state["next_id"]), list(map(decode, state["guests"]))
        self._outstanding = {
            key: Child(decode(text), tuple(parents), *rest) for key, text, parents, *rest in state["outstanding"]
        }
        self._population.restore(state)

    def _proposal(self, design_id: int) -> tuple[Candidate, Lineage]:
        child = self._outstanding[design_id]
        candidate = Candidate(design_id, child.genome, derive_seed(self._seed, design_id))
        return candidate, Lineage(child.parents, child.species)
