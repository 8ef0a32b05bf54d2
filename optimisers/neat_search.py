"""`neat`: neat-python behind ask and tell (Stanley and Miikkulainen 2002)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from random import Random
from types import SimpleNamespace
from typing import overload

from neat import DefaultGenome

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.exact_json import Json
from townsmith.core.goals import FAILED, FEASIBLE, INFEASIBLE, Standing, standing_of
from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.neat_breeding import DeferredGenome, FixedSizeReproduction, ReadableCounter
from townsmith.optimisers.neat_genomes import genome_of_network, genome_of_state, genome_state, network_of
from townsmith.optimisers.thread_random import drawing_from, redirected

neat = redirected("neat")


class _LazyCandidates(Sequence[Candidate]):
    """Bred as they are read, so that workers start on the first while the rest are still to come.

    `make(start, stop)` is asked for consecutive runs of candidates, each once.
    """

    def __init__(self, count: int, make: Callable[[int, int], list[Candidate]]) -> None:
        self._count, self._make = count, make
        self._made: list[Candidate] = []

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Candidate: ...

    @overload
    def __getitem__(self, index: slice) -> list[Candidate]: ...

    def __getitem__(self, index: int | slice) -> Candidate | list[Candidate]:
        wanted = range(self._count)[index]
        needed = (wanted if isinstance(wanted, int) else max(wanted, default=-1)) + 1
        if needed > len(self._made):
            self._made += self._make(len(self._made), needed)
        return self._made[wanted] if isinstance(wanted, int) else [self._made[place] for place in wanted]

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self[:])


class NeatSearch:
    """An `Optimiser`. A generation is bred by `ask`, sorted into species by `lineage`, and scored by `tell`."""

    def __init__(self, sections: Mapping[str, Mapping[str, str]], space: CppnSpace, population: int, seed: int) -> None:
        shape = {"num_inputs": str(space.inputs), "num_outputs": str(space.outputs), "feed_forward": "true"}
        self._config = SimpleNamespace(
            genome_type=DeferredGenome,
            genome_config=DefaultGenome.parse_config({**sections["DefaultGenome"], **shape}),
            stagnation_config=neat.DefaultStagnation.parse_config(sections["DefaultStagnation"]),
            reproduction_config=neat.DefaultReproduction.parse_config(sections["DefaultReproduction"]),
        )
        self._reproduction = FixedSizeReproduction(self._config, population)
        species_config = neat.DefaultSpeciesSet.parse_config(sections["DefaultSpeciesSet"])
        self._species = neat.DefaultSpeciesSet(species_config, self._reproduction.reporters)
        self._species.indexer = ReadableCounter(0)
        self._space, self._size, self._seed = space, population, seed
        self._random = Random(derive_seed(seed, "neat"))
        self._generation = 0
        self._population: dict[int, DefaultGenome] = {}
        self._standings: dict[int, Standing] = {}
        """Of the members that have been evaluated."""
        self._tier = FAILED
        """The highest that any design has reached."""
        self._parents: dict[int, tuple[int, ...]] | None = None
        """Of the members waiting to be evaluated. None until this generation is bred."""
        self._candidates: Sequence[Candidate] | None = None
        self._speciated = True

    def introduce(self, genomes: Sequence[Cppn]) -> None:
        """Have these take this generation's first places. Their links line up with those that have the same ends."""
        offspring, indexer = self._offspring(), self._config.genome_config.node_indexer
        # No new node may take a key that one of these has.
        indexer.next = max([indexer.next, *(int(network.nodes[:, 0].max()) + 1 for network in genomes)])
        known = {key: link.innovation for each in self._population.values() for key, link in each.connections.items()}

        def innovation(*ends: int) -> int:
            if ends not in known:
                known[ends] = self._reproduction.innovation_tracker.get_innovation_number(*ends)
            return known[ends]

        for key, network in zip(list(offspring), genomes, strict=False):
            self._population[key], offspring[key] = genome_of_network(network, key, innovation), ()
        self._candidates = None

    def ask(self) -> Sequence[Candidate]:
        """This generation's new candidates, whose genes are made as they are read."""
        if self._candidates is None:
            genomes = [self._population[key] for key in self._offspring()]
            self._candidates = _LazyCandidates(len(genomes), lambda start, stop: self._grow(genomes[start:stop]))
        return self._candidates

    def lineage(self) -> list[Lineage]:
        """The parents and species of each of those."""
        offspring = self._offspring()
        self._speciate()
        return [Lineage(parents, self._species.genome_to_species[key]) for key, parents in offspring.items()]

    def tell(self, outcomes: Sequence[Outcome]) -> None:
        """Take an outcome for each candidate, and move to the next generation."""
        told = {outcome.design_id: standing_of(outcome) for outcome in outcomes}
        if told.keys() != self._offspring().keys():
            raise ValueError("tell needs exactly one outcome for each candidate of the last ask.")
        self._speciate()
        self._standings |= told
        if (tier := max(standing[0] for standing in told.values())) > self._tier:
            # Scores are on a new scale from now on, so the species' records mean nothing.
            self._tier = tier
            for species in self._species.species.values():
                species.fitness_history = []
        self._parents = self._candidates = None
        self._generation += 1

    def _offspring(self) -> dict[int, tuple[int, ...]]:
        if self._parents is None:
            with drawing_from(self._random):
                self._population = self._breed()
            self._standings = {key: value for key, value in self._standings.items() if key in self._population}
            self._parents, self._reproduction.ancestors = self._reproduction.ancestors, {}
            self._speciated = False
        assert self._parents is not None
        return self._parents

    def _grow(self, genomes: list[DefaultGenome]) -> list[Candidate]:
        with drawing_from(self._random):
            for genome in genomes:
                if isinstance(genome, DeferredGenome):
                    genome.grow(self._config.genome_config)
        return [Candidate(g.key, network_of(g, self._space.outputs), derive_seed(self._seed, g.key)) for g in genomes]

    def _breed(self) -> dict[int, DefaultGenome]:
        if not self._population:
            return self._reproduction.founders(self._config.genome_config, self._size)
        for key, score in _scores(self._standings).items():
            self._population[key].fitness = score
        children = self._reproduction.reproduce(self._config, self._species, self._size, self._generation - 1)
        if children:
            return children
        # Every species has stagnated. Start again, with the champion among the founders.
        champion = max(self._population.values(), key=lambda genome: genome.fitness)
        return {champion.key: champion} | self._reproduction.founders(self._config.genome_config, self._size - 1)

    def _speciate(self) -> None:
        if not self._speciated:
            list(self.ask())
            self._species.speciate(self._config, self._population, max(self._generation - 1, 0))
            self._speciated = True

    def state(self) -> dict[str, Json]:
        """Everything needed to carry on exactly, as plain JSON values."""
        self._speciate()
        version, words, gauss = self._random.getstate()
        return {
            "generation": self._generation,
            "random": [version, list(words), gauss],
            "next_genome": self._reproduction.genome_indexer.next,
            "next_node": self._config.genome_config.node_indexer.next,
            "next_species": self._species.indexer.next,
            "last_innovation": self._reproduction.innovation_tracker.global_counter,
            "population": [genome_state(genome) for genome in self._population.values()],
            "standings": [[key, *standing] for key, standing in self._standings.items()],
            "tier": self._tier,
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

    def restore(self, state: Mapping[str, Json]) -> None:
        """Return to what `state` gave."""
        self._generation, self._candidates = state["generation"], None
        self._random.setstate((state["random"][0], tuple(state["random"][1]), state["random"][2]))
        self._reproduction.genome_indexer.next = state["next_genome"]
        self._config.genome_config.node_indexer.next = state["next_node"]
        self._species.indexer.next = state["next_species"]
        self._reproduction.innovation_tracker.global_counter = state["last_innovation"]
        self._population = {genome["key"]: genome_of_state(genome) for genome in state["population"]}
        self._standings, self._tier = {key: tuple(rest) for key, *rest in state["standings"]}, state["tier"]
        self._parents = None if state["parents"] is None else {key: tuple(pair) for key, *pair in state["parents"]}
        self._species.species, self._species.genome_to_species, self._speciated = {}, {}, True
        for saved in state["species"]:
            self._species.species[saved["key"]] = species = neat.species.Species(saved["key"], saved["created"])
            species.last_improved, species.fitness_history = saved["last_improved"], list(saved["fitness_history"])
            species.update(
                self._population[saved["representative"]], {k: self._population[k] for k in saved["members"]}
            )
            self._species.genome_to_species |= dict.fromkeys(saved["members"], saved["key"])


def _scores(standings: Mapping[int, Standing]) -> dict[int, float]:
    """A number for each standing, in their order. A huge penalty would flatten all other differences."""
    scores = {key: fitness for key, (tier, _, fitness) in standings.items() if tier == FEASIBLE}
    short = {key: standing for key, standing in standings.items() if standing[0] == INFEASIBLE}
    if scores:
        worst, order = min(scores.values()), sorted(short, key=short.__getitem__, reverse=True)
        spread = max(scores.values()) - worst or 1.0
        scores |= {key: worst - spread * place / len(order) for place, key in enumerate(order, 1)}
    else:
        violated = any(standing[1] for standing in short.values())
        scores = {key: standing[1 if violated else 2] for key, standing in short.items()}
    worst = min(scores.values(), default=0.0)
    return {key: scores.get(key, worst - 1e-6 * (abs(worst) + 1)) for key in standings}
