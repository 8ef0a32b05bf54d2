"""What crossover and mutation must provide, and those for bits and real vectors, whose genes are lists."""

from types import ModuleType
from typing import Any, Protocol, TypeVar

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.bits import BitSpace
from townsmith.core.parameters import Choice, Integer, MixedSpace
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.population import Genome
from townsmith.optimisers.thread_random import random, redirected

Genes = TypeVar("Genes")


class Variation(Protocol[Genes]):
    """Crossover and mutation for one kind of genome. They work on its genes: a copy that is changed in place."""

    def founder(self, rng: np.random.Generator) -> Genome:
        """Draw a genome for the first generation."""

    def genes(self, genome: Genome) -> Genes:
        """A copy of a genome, in the form that the operators take."""

    def genome(self, genes: Genes) -> Genome:
        """The reverse of `genes`."""

    def identity(self, genome: Genome) -> bytes:
        """The same for equal genomes, and for no others."""

    def cross(self, first: Genes, second: Genes) -> None:
        """Make two parents' genes into those of their two children."""

    def mutate(self, genes: Genes) -> None:
        """Mutate at the usual rate, which may change nothing."""

    def force_change(self, genes: Genes) -> None:
        """Mutate a child that has turned out a copy of another."""


def _deap() -> ModuleType:
    return redirected("deap.tools")


class _Vectors:
    _space: BitSpace | RangeSpace

    def founder(self, rng: np.random.Generator) -> Ints | Floats:
        return self._space.random(rng)

    def genes(self, genome: Ints | Floats) -> list[Any]:
        return genome.tolist()

    def identity(self, genome: Ints | Floats) -> bytes:
        return genome.tobytes()


class BitVariation(_Vectors):
    """A `Variation` for bits. Each segment is crossed at its own point, so that each takes after both parents."""

    def __init__(self, space: BitSpace, rate: float | None) -> None:
        self._space, self._segments, self._rate = space, space.segments, 0.01 if rate is None else rate

    def genome(self, genes: list[int]) -> Ints:
        return np.array(genes, np.uint8)

    def cross(self, first: list[int], second: list[int]) -> None:
        for segment in self._segments:
            if segment.stop - segment.start > 1:
                crossed = _deap().cxOnePoint(first[segment], second[segment])
                # Otherwise a child would have the leading bits of the same parent in every segment.
                first[segment], second[segment] = crossed[:: random.choice((1, -1))]

    def mutate(self, genes: list[int]) -> None:
        _deap().mutFlipBit(genes, self._rate)

    def force_change(self, genes: list[int]) -> None:
        genes[random.randrange(len(genes))] ^= 1


class RealVariation(_Vectors):
    """A `Variation` for numbers: simulated binary crossover and polynomial mutation, within the ranges."""

    def __init__(self, space: RangeSpace, rate: float | None, spread: float) -> None:
        self._space, self._spread = space, spread
        self._low, self._high = ([float(end) for end in ends] for ends in zip(*space.bounds.values(), strict=True))
        self._rate = 1 / len(self._low) if rate is None else rate

    def genome(self, genes: list[float]) -> Floats:
        return np.array(genes, float)

    def cross(self, first: list[float], second: list[float]) -> None:
        _deap().cxSimulatedBinaryBounded(first, second, self._spread, self._low, self._high)

    def mutate(self, genes: list[float]) -> None:
        _deap().mutPolynomialBounded(genes, self._spread, self._low, self._high, self._rate)

    def force_change(self, genes: list[float]) -> None:
        _deap().mutPolynomialBounded(genes, self._spread, self._low, self._high, 1 / len(genes))


class MixedVariation(RealVariation):
    """The same in the space's unit cube. But a choice is swapped or drawn anew, and a whole number moves at least 1."""

    _space: MixedSpace

    def __init__(self, space: MixedSpace, rate: float | None, spread: float) -> None:
        super().__init__(space, rate, spread)
        self._parameters = list(space.parameters.values())
        self._low, self._high = [0.0] * len(self._parameters), [1.0] * len(self._parameters)

    def genes(self, genome: Ints | Floats) -> list[float]:
        return np.clip(self._space.to_unit(np.asarray(genome, float)), 0, 1).tolist()

    def genome(self, genes: list[float]) -> Floats:
        return self._space.from_unit(np.array(genes, float))

    def cross(self, first: list[float], second: list[float]) -> None:
        before = list(zip(first, second, strict=True))
        super().cross(first, second)
        for place, parameter in enumerate(self._parameters):
            if isinstance(parameter, Choice):
                first[place], second[place] = before[place][:: random.choice((1, -1))]

    def mutate(self, genes: list[float]) -> None:
        for place in range(len(genes)):
            if random.random() < self._rate:
                self._change(genes, place)

    def force_change(self, genes: list[float]) -> None:
        self._change(genes, random.randrange(len(genes)))

    def _change(self, genes: list[float], place: int) -> None:
        parameter, numbers = self._parameters[place], self.genome(genes)
        if isinstance(parameter, Choice):
            count = len(parameter.options)
            numbers[place] = (numbers[place] + random.randrange(1, count)) % count
        else:
            ((genes[place],),) = _deap().mutPolynomialBounded([genes[place]], self._spread, 0.0, 1.0, 1.0)
            if not isinstance(parameter, Integer) or self.genome(genes)[place] != numbers[place]:
                return
            steps = [step for step in (-1, 1) if parameter.low <= numbers[place] + step <= parameter.high]
            numbers[place] += random.choice(steps)
        genes[place] = self.genes(numbers)[place]
