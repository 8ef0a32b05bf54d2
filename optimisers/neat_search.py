"""`neat`: neat-python behind ask and tell (Stanley and Miikkulainen 2002)."""

from collections.abc import Mapping, Sequence
from random import Random
from types import SimpleNamespace
from typing import Any

from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.goals import FAILED, FEASIBLE, INFEASIBLE, Standing, standing_of
from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.neat_breeding import Breeding, Child, Counter
from townsmith.optimisers.neat_genomes import genome_of_network, genome_of_state, genome_state, network_of
from townsmith.optimisers.on_demand import OnDemand
from townsmith.optimisers.own_random import drawing_from, redirected

neat = redirected("neat")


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
        self._random = Random(derive_seed(seed, "neat"))
        self._generation = 0
        self._population: dict[int, Any] = {}
        self._standings: dict[int, Standing] = {}
        """Of the members that have been evaluated."""
        self._tier = FAILED
        """The highest that any design has reached."""
        self._parents: dict[int, tuple[int, ...]] | None = None
        """Of the members waiting to be evaluated. None until this generation is bred."""
        self._candidates: Sequence[Candidate] | None = None
        self._speciated = True

    def introduce(self, genomes: Sequence[Cppn]) -> None:
        """A guest's links line up with those of the population that have the same ends."""
        offspring, indexer = self._offspring(), self._config.genome_config.node_indexer
        # No new node may take a key that a guest has.
        indexer.next = max([indexer.next, *(int(network.nodes[:, 0].max()) + 1 for network in genomes)])
        known = {key: link.innovation for each in self._population.values() for key, link in each.connections.items()}

        def innovation(*ends: int) -> int:
            if ends not in known:
                known[ends] = self._breeding.innovation_tracker.get_innovation_number(*ends)
            return known[ends]

        for key, network in zip(list(offspring), genomes, strict=False):
            self._population[key], offspring[key] = genome_of_network(network, key, innovation), ()
        self._candidates = None

    def ask(self) -> Sequence[Candidate]:
        if self._candidates is None:
            genomes = [self._population[key] for key in self._offspring()]
            self._candidates = OnDemand(len(genomes), lambda start, stop: self._grow(genomes[start:stop]))
        return self._candidates

    def lineage(self) -> list[Lineage]:
        offspring = self._offspring()
        self._speciate()
        return [Lineage(parents, self._species.genome_to_species[key]) for key, parents in offspring.items()]

    def tell(self, outcomes: Sequence[Outcome]) -> None:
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
            self._parents, self._breeding.ancestors = self._breeding.ancestors, {}
            self._speciated = False
        assert self._parents is not None
        return self._parents

    def _grow(self, genomes: list[Any]) -> list[Candidate]:
        with drawing_from(self._random):
            for genome in genomes:
                if isinstance(genome, Child):
                    genome.grow(self._config.genome_config)
        return [Candidate(g.key, network_of(g, self._space.outputs), derive_seed(self._seed, g.key)) for g in genomes]

    def _breed(self) -> dict[int, Any]:
        if not self._population:
            return self._breeding.founders(self._config.genome_config, self._size)
        for key, score in _scores(self._standings).items():
            self._population[key].fitness = score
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

    def state(self) -> dict[str, Any]:
        self._speciate()
        version, words, gauss = self._random.getstate()
        return {
            "generation": self._generation,
            "random": [version, list(words), gauss],
            "next_genome": self._breeding.genome_indexer.next,
            "next_node": self._config.genome_config.node_indexer.next,
            "next_species": self._species.indexer.next,
            "last_innovation": self._breeding.innovation_tracker.global_counter,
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

    def restore(self, state: Mapping[str, Any]) -> None:
        self._generation, self._candidates = state["generation"], None
        self._random.setstate((state["random"][0], tuple(state["random"][1]), state["random"][2]))
        self._breeding.genome_indexer.next = state["next_genome"]
        self._config.genome_config.node_indexer.next = state["next_node"]
        self._species.indexer.next = state["next_species"]
        self._breeding.innovation_tracker.global_counter = state["last_innovation"]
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
