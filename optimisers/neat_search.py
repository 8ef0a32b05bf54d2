"""`neat`: neat-python behind ask and tell (Stanley and Miikkulainen 2002)."""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import neat

from townsmith.core.cppn import CppnSpace
from townsmith.core.protocols import Candidate, Lineage
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.neat_breeding import Breeding, Child, Counter
from townsmith.optimisers.neat_genomes import genome_of_state, genome_state, network_of
from townsmith.optimisers.on_demand import OnDemand

if TYPE_CHECKING:
    import pyarrow as pa


class NeatSearch:
    """A generation is bred by `ask`, sorted into species by `lineage`, and scored by `tell`."""

    def __init__(self, sections: Mapping[str, Mapping[str, str]], space: CppnSpace, population: int, seed: int) -> None:
        shape = {"num_inputs": str(space.inputs), "num_outputs": str(space.outputs), "feed_forward": "true"}
        self._config = SimpleNamespace(
            genome_type=Child,
            genome_config=neat.DefaultGenome.parse_config({**sections["DefaultGenome"], **shape}),
            stagnation_config=neat.DefaultStagnation.parse_config(sections["DefaultStagnation"]),
            reproduction_config=neat.DefaultReproduction.parse_config(sections["DefaultReproduction"]),
        )
        self._breeding = Breeding(self._config, population)
        species_config = neat.DefaultSpeciesSet.parse_config(sections["DefaultSpeciesSet"])
        self._species = neat.DefaultSpeciesSet(species_config, self._breeding.reporters)
        self._species.indexer = Counter(0)
        self._space, self._size, self._seed = space, population, seed
        self._random = random.Random(derive_seed(seed, "neat")).getstate()
        self._generation = 0
        self._population: dict[int, Any] = {}
        self._fitness: dict[int, float | None] = {}
        """Of the members that have been evaluated. None for one that failed."""
        self._parents: dict[int, tuple[int, ...]] | None = None
        """Of the members waiting to be evaluated. None until this generation is bred."""
        self._candidates: Sequence[Candidate] | None = None
        self._speciated = True

    def ask(self) -> Sequence[Candidate]:
        if self._candidates is None:
            genomes = [self._population[key] for key in self._offspring()]
            self._candidates = OnDemand(len(genomes), lambda start, stop: self._grow(genomes[start:stop]))
        return self._candidates

    def lineage(self) -> list[Lineage]:
        offspring = self._offspring()
        self._speciate()
        return [Lineage(parents, self._species.genome_to_species[key]) for key, parents in offspring.items()]

    def tell(self, results: "pa.Table") -> None:
        rows = zip(*(results[name].to_pylist() for name in ("design_id", "status", "fitness")), strict=True)
        told = {key: fitness if status == "ok" else None for key, status, fitness in rows}
        if told.keys() != self._offspring().keys():
            raise ValueError("tell needs exactly one row for each candidate of the last ask.")
        self._speciate()
        self._fitness |= told
        self._parents = self._candidates = None
        self._generation += 1

    def _offspring(self) -> dict[int, tuple[int, ...]]:
        if self._parents is None:
            with self._own_random():
                self._population = self._breed()
            self._fitness = {key: value for key, value in self._fitness.items() if key in self._population}
            self._parents, self._breeding.ancestors = self._breeding.ancestors, {}
            self._speciated = False
        assert self._parents is not None
        return self._parents

    def _grow(self, genomes: list[Any]) -> list[Candidate]:
        with self._own_random():
            for genome in genomes:
                if isinstance(genome, Child):
                    genome.grow(self._config.genome_config)
        return [Candidate(g.key, network_of(g, self._space.outputs), derive_seed(self._seed, g.key)) for g in genomes]

    def _breed(self) -> dict[int, Any]:
        if not self._population:
            return self._breeding.founders(self._config.genome_config, self._size)
        # A failure ranks just below the worst success: a huge penalty would flatten all other differences.
        measured = [value for value in self._fitness.values() if value is not None] or [0.0]
        failure = min(measured) - 1e-6 * (abs(min(measured)) + 1)
        for key, genome in self._population.items():
            genome.fitness = failure if self._fitness[key] is None else self._fitness[key]
        children = self._breeding.reproduce(self._config, self._species, self._size, self._generation - 1)
        if children:
            return children
        # Every species has stagnated. Start again, with the champion among the founders.
        champion = max(self._population.values(), key=lambda genome: genome.fitness)
        return {champion.key: champion} | self._breeding.founders(self._config.genome_config, self._size - 1)

    def _speciate(self) -> None:
        if not self._speciated:
            list(self.ask())
            self._species.speciate(self._config, self._population, max(self._generation - 1, 0))
            self._speciated = True

    @contextmanager
    def _own_random(self) -> Iterator[None]:
        """neat-python draws from the global generator, so lend it ours and give the caller's back."""
        callers = random.getstate()
        random.setstate(self._random)
        try:
            yield
        finally:
            self._random = random.getstate()
            random.setstate(callers)

    def state(self) -> dict[str, Any]:
        self._speciate()
        return {
            "generation": self._generation,
            "random": [self._random[0], list(self._random[1]), self._random[2]],
            "next_genome": self._breeding.genome_indexer.next,
            "next_node": self._config.genome_config.node_indexer.next,
            "next_species": self._species.indexer.next,
            "last_innovation": self._breeding.innovation_tracker.global_counter,
            "population": [genome_state(genome) for genome in self._population.values()],
            "fitness": [list(pair) for pair in self._fitness.items()],
            "parents": None if self._parents is None else [[key, *pair] for key, pair in self._parents.items()],
            "species": [
                {
                    "key": species.key,
                    "created": species.created,
                    "last_improved": species.last_improved,
                    "fitness_history": list(species.fitness_history),
                    "representative": species.representative.key,
                    "members": list(species.members),
                }
                for species in self._species.species.values()
            ],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._generation, self._candidates = state["generation"], None
        self._random = (state["random"][0], tuple(state["random"][1]), state["random"][2])
        self._breeding.genome_indexer.next = state["next_genome"]
        self._config.genome_config.node_indexer.next = state["next_node"]
        self._species.indexer.next = state["next_species"]
        self._breeding.innovation_tracker.global_counter = state["last_innovation"]
        self._population = {genome["key"]: genome_of_state(genome) for genome in state["population"]}
        self._fitness = dict(state["fitness"])
        self._parents = None if state["parents"] is None else {key: tuple(pair) for key, *pair in state["parents"]}
        self._species.species, self._species.genome_to_species, self._speciated = {}, {}, True
        for saved in state["species"]:
            self._species.species[saved["key"]] = species = neat.species.Species(saved["key"], saved["created"])
            species.last_improved, species.fitness_history = saved["last_improved"], list(saved["fitness_history"])
            species.update(
                self._population[saved["representative"]], {k: self._population[k] for k in saved["members"]}
            )
            self._species.genome_to_species |= dict.fromkeys(saved["members"], saved["key"])
