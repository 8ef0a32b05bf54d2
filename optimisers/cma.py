"""`cma`: DEAP's covariance matrix adaptation, for real vectors (Hansen and Ostermeier 2001).

It searches a unit cube whose faces are mirrors, so that every sample is within the ranges and none piles up on an end.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.goals import FAILED, FITNESS_ALONE, Goals
from townsmith.core.protocols import Space
from townsmith.core.ranges import RangeSpace
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.generational import Child, Generational, Member
from townsmith.optimisers.settings import ENDLESS, OptimiserSettings

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_NUMBERS = 2000
_SAVED = ("centroid", "sigma", "C", "pc", "ps", "update_count")


class CmaSettings(OptimiserSettings):
    kind: Literal["cma"] = "cma"
    population: int = Field(30, ge=4, le=100_000)
    generations: int = Field(100, ge=1, le=ENDLESS)
    sigma: float = Field(0.3, gt=0, le=1)
    """The first step, as a share of each range."""

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> "Cma":
        if not isinstance(space, RangeSpace) or not space.bounds:
            cure = "Free a setting of the model by giving it a range" if isinstance(space, RangeSpace) else 'Use "ga"'
            raise InputError(f'optimiser.kind "cma" evolves numbers, and this genome has none. {cure}.')
        if len(space.bounds) > _MOST_NUMBERS:
            raise InputError(f'"cma" takes {_MOST_NUMBERS:,} numbers, and there are {len(space.bounds):,}. Use "ga".')
        return Cma(self, space, seed)


class _Sample(list[float]):
    fitness: Any


class Cma(Generational):
    def __init__(self, settings: CmaSettings, space: RangeSpace, seed: int) -> None:
        super().__init__(space, seed)
        self._settings = settings
        self._low, self._high = np.array(list(space.bounds.values()), float).T
        self._begin(np.full(len(self._low), 0.5))

    def introduce(self, genomes: Sequence[Any]) -> None:
        super().introduce(genomes)
        if len(genomes) and not self._next_id:
            self._begin(self._in_cube(genomes[0]))

    def _begin(self, centroid: Floats, **more: Any) -> None:
        from deap.cma import Strategy

        with _one_thread():
            self._strategy = Strategy(centroid, self._settings.sigma, lambda_=self._settings.population, **more)

    def _in_cube(self, genome: Floats) -> Floats:
        return (genome - self._low) / (self._high - self._low)

    def _samples(self) -> Floats:
        """DEAP's own would draw from numpy's global generator."""
        strategy, rng = self._strategy, np.random.default_rng(derive_seed(self._seed, f"samples {self._next_id}"))
        with _one_thread():
            return (
                strategy.centroid
                + strategy.sigma * rng.standard_normal((strategy.lambda_, strategy.dim)) @ strategy.BD.T
            )

    def _breed(self, rng: np.random.Generator) -> list[Child]:
        genomes = self._low + (1 - np.abs(self._samples() % 2 - 1)) * (self._high - self._low)
        return [(genome, ()) for genome in np.clip(genomes, self._low, self._high)]

    def _learn(self, members: list[Member], results: "pa.Table") -> None:
        if all(member.standing[0] == FAILED for member in members):
            return
        strategy, samples = self._strategy, self._samples()
        with _one_thread(), np.errstate(invalid="ignore"):
            for place, guest in enumerate(self._guests[: len(samples)]):
                samples[place] = self._within_a_step(self._in_cube(guest))
            population = [_Sample(sample) for sample in samples]
            for sample, member in zip(population, members, strict=True):
                sample.fitness = member.standing
            strategy.update(population)
        if not (
            1e-12 < strategy.sigma * strategy.diagD.max() < 100 and strategy.diagD.min() > 1e-7 * strategy.diagD.max()
        ):
            # It has converged, or lost its way on a plateau.
            self._begin(np.random.default_rng(derive_seed(self._seed, f"restart {self._next_id}")).random(strategy.dim))

    def _within_a_step(self, point: Floats) -> Floats:
        """A guest's nearest mirror image, drawn in to where a sample might have been (Hansen 2011)."""
        strategy = self._strategy
        steps = (np.array([point, -point]) - strategy.centroid + 1) % 2 - 1
        step = np.where(np.abs(steps[0]) < np.abs(steps[1]), *steps)
        length = np.linalg.norm(strategy.B.T @ step / strategy.diagD) / strategy.sigma
        return strategy.centroid + step / max(
            1.0, length / (np.sqrt(strategy.dim) + 2 * strategy.dim / (strategy.dim + 2))
        )

    def _memory(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self._strategy, name)).tolist() for name in _SAVED}

    def _recall(self, state: Mapping[str, Any]) -> None:
        self._begin(state["centroid"], cmatrix=np.array(state["C"]))
        for name in _SAVED:
            setattr(self._strategy, name, np.array(state[name]) if isinstance(state[name], list) else state[name])


def _one_thread() -> AbstractContextManager[Any]:
    """The number of threads changes the last bits of a matrix product."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
