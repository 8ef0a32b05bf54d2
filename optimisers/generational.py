"""A population, bred a whole generation at a time."""

from collections.abc import Mapping, Sequence

from townsmith.core.exact_json import Json
from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.population import Child, Genome, Population


class Generational:
    """An `Optimiser`. A generation follows from the seed, the next id and the population, so it is never stored."""

    def __init__(self, population: Population, seed: int) -> None:
        self._population, self._seed = population, seed
        self._next_id = 0
        self._introduced: list[Genome] = []
        self._children: list[Child] = []

    def introduce(self, genomes: Sequence[Genome]) -> None:
        """Have these take the first places of the next generation."""
        self._introduced, self._children = list(genomes), []
        if self._introduced and not self._next_id:
            self._population.start_near(self._introduced[0])

    def ask(self) -> list[Candidate]:
        """This generation's candidates. Asking again before `tell` gives the same ones."""
        children = enumerate(self._bred(), self._next_id)
        return [Candidate(design_id, child.genome, derive_seed(self._seed, design_id)) for design_id, child in children]

    def lineage(self) -> list[Lineage]:
        """Where each of those came from."""
        return [Lineage(child.parents, child.species) for child in self._bred()]

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        """Take an outcome for each candidate, in their order, and move to the next generation."""
        children = self._bred()
        ids = range(self._next_id, self._next_id + len(children))
        if [outcome.design_id for outcome in outcomes] != list(ids):
            raise ValueError("tell needs exactly one outcome for each candidate of the last ask.")
        self._population.sent(children)
        self._population.learn(list(map(self._population.member, children, outcomes)))
        self._next_id, self._introduced, self._children = ids.stop, [], []

    def state(self) -> dict[str, Json]:
        """Everything needed to carry on exactly, as plain JSON values."""
        introduced = list(map(self._population.space.encode, self._introduced))
        return {"next_id": self._next_id, "guests": introduced, **self._population.state()}

    def restore(self, state: Mapping[str, Json]) -> None:
        """Return to what `state` gave."""
        self._next_id = int(state["next_id"])
        self.introduce(list(map(self._population.space.decode, state["guests"])))
        self._population.restore(state)

    def _bred(self) -> list[Child]:
        if not self._children:
            ids = range(self._next_id, self._next_id + self._population.generation_size())
            self._children = self._population.children(ids, self._seed, self._introduced)
        return self._children
