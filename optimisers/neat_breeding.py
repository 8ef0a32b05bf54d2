"""neat-python's reproduction, changed only where it would end a run or stop it from breeding."""

from types import SimpleNamespace

import neat
from neat.genome import DefaultGenome, DefaultGenomeConfig
from neat.species import Species

_MOST_ELITES = 0.75
"""The share of a population that may pass on unchanged."""


class ReadableCounter:
    """`itertools.count` that can be read without using up a number."""

    def __init__(self, start: int) -> None:
        self.next = start

    def __next__(self) -> int:
        self.next += 1
        return self.next - 1


class DeferredGenome(DefaultGenome):
    """A genome whose parents are chosen by `reproduce`, but whose genes are made later, by `grow`."""

    _parents: tuple[DefaultGenome, DefaultGenome] | None = None

    def configure_crossover(self, genome1: DefaultGenome, genome2: DefaultGenome, config: DefaultGenomeConfig) -> None:
        """Only note the parents."""
        self._parents = (genome1, genome2)

    def mutate(self, config: DefaultGenomeConfig) -> None:
        """Left to `grow`."""

    def grow(self, config: DefaultGenomeConfig) -> None:
        """Cross the parents and mutate the result, unless that has been done."""
        if self._parents is None:
            return
        # A child's links are those of one parent, so the check for cycles, half the cost of crossover, can go.
        config.feed_forward = False
        super().configure_crossover(*self._parents, config)
        config.feed_forward = True
        super().mutate(config)
        self._parents = None


class FixedSizeReproduction(neat.DefaultReproduction):
    """Keeps the population at its size with any number of species.

    Every species keeps its elites, so with many species they would fill the population, and neat-python raises.
    Here elitism is lowered for that generation instead, and the weakest species die if even one each is too many.
    """

    def __init__(self, config: SimpleNamespace, population: int) -> None:
        super().__init__(config.reproduction_config, neat.reporting.ReporterSet(), self)
        self.genome_indexer = ReadableCounter(0)
        self._population = population
        self._stagnation = neat.DefaultStagnation(config.stagnation_config, self.reporters)
        self._elitism, self._smallest = config.reproduction_config.elitism, config.reproduction_config.min_species_size
        config.genome_config.innovation_tracker = self.innovation_tracker
        config.genome_config.node_indexer = ReadableCounter(config.genome_config.num_outputs)

    def founders(self, genome_config: DefaultGenomeConfig, count: int) -> dict[int, DefaultGenome]:
        """New genomes whose hidden nodes have the same keys, and so line up in crossover.

        neat-python numbers them on from genome to genome, which makes every founder a species of its own.
        """
        first = genome_config.node_indexer.next
        founders: dict[int, DefaultGenome] = {}
        for _ in range(count):
            genome_config.node_indexer.next = first
            founders |= self.create_new(DefaultGenome, genome_config, 1)
        return founders

    def update(self, species_set: neat.DefaultSpeciesSet, generation: int) -> list[tuple[int, Species, bool]]:
        """What `reproduce` asks of its stagnation: each species, weakest first, and whether it dies."""
        verdicts = self._stagnation.update(species_set, generation)
        living = [key for key, _, stagnant in verdicts if not stagnant][-(self._population // 2) :]
        for _, species, _ in verdicts:
            species.fitness_history = [max(species.fitness_history)]
        places = self._population / max(len(living), 1)
        self.reproduction_config.elitism = min(self._elitism, int(_MOST_ELITES * places))
        self.reproduction_config.min_species_size = max(1, min(self._smallest, int(places)))
        return [(key, species, key not in living) for key, species, _ in verdicts]

    def _adjust_spawn_exact(self, spawn_amounts: list[int], pop_size: int, min_species_size: int) -> list[int]:
        """neat-python takes at most one from each species, and raises if that is not enough."""
        amounts = list(spawn_amounts)
        while sum(amounts) - pop_size > sum(amount > min_species_size for amount in amounts):
            amounts = [max(amount - 1, min_species_size) for amount in amounts]
        return super()._adjust_spawn_exact(amounts, pop_size, min_species_size)
