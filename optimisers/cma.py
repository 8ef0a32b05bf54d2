"""`cma`: DEAP's covariance matrix adaptation, for real vectors (Hansen and Ostermeier 2001).

It searches a unit cube whose faces are mirrors, so that every sample is within the ranges and none piles up on an end.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.goals import FAILED, FITNESS_ALONE, Goals, Standing
from townsmith.core.protocols import Optimiser, Space
from townsmith.core.ranges import RangeSpace
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.generational import Generational
from townsmith.optimisers.population import Child, Genome, Member, Population
from townsmith.optimisers.settings import ENDLESS, OptimiserSettings

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_MOST_NUMBERS = 2000
_LEAST_SIGMA = 1e-153
"""The strategy divides by its square, which must not round to 0."""
_SAVED = ("centroid", "sigma", "C", "pc", "ps", "update_count")
_LIMITING = threading.RLock()


class CmaSettings(OptimiserSettings):
    """The `[optimiser]` table for `kind = "cma"`."""

    kind: Literal["cma"] = "cma"
    population: int = Field(30, ge=4, le=100_000)
    generations: int = Field(100, ge=1, le=ENDLESS)
    sigma: float = Field(0.3, ge=_LEAST_SIGMA, le=1)
    """The first step, as a share of each range."""

    def start(self, space: Space, seed: int, goals: Goals = FITNESS_ALONE) -> Optimiser:
        if not isinstance(space, RangeSpace) or not space.bounds:
            cure = "Free a setting of the model by giving it a range" if isinstance(space, RangeSpace) else 'Use "ga"'
            raise InputError(f'optimiser.kind "cma" evolves numbers, and this genome has none. {cure}.')
        if len(space.bounds) > _MOST_NUMBERS:
            raise InputError(f'"cma" takes {_MOST_NUMBERS:,} numbers, and there are {len(space.bounds):,}. Use "ga".')
        return Generational(Cma(self, space, seed), seed)


class _Sample(list[float]):
    fitness: Standing


class Cma(Population):
    """DEAP's `Strategy`. It learns from whole generations only, whose samples it draws again from their first id."""

    def __init__(self, settings: CmaSettings, space: RangeSpace, seed: int) -> None:
        super().__init__(space, settings.population)
        self._settings, self._seed = settings, seed
        self._in_cube, self._from_cube = space.to_unit, space.from_unit
        self._begin(np.full(len(space.bounds), 0.5))

    def start_near(self, genome: Genome) -> None:
        self._begin(self._in_cube(genome))

    def _begin(self, centroid: Floats, **more: Floats) -> None:
        from deap.cma import Strategy

        with _one_thread():
            self._strategy = Strategy(centroid, self._settings.sigma, lambda_=self._settings.population, **more)

    def _samples(self, first_id: int) -> Floats:
        """DEAP's own would draw from numpy's global generator."""
        strategy, rng = self._strategy, np.random.default_rng(derive_seed(self._seed, f"samples {first_id}"))
        with _one_thread():
            return (
                strategy.centroid
                + strategy.sigma * rng.standard_normal((strategy.lambda_, strategy.dim)) @ strategy.BD.T
            )

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        return [Child(genome) for genome in self._from_cube(1 - np.abs(self._samples(ids.start) % 2 - 1))]

    def learn(self, members: Sequence[Member]) -> None:
        first_id = members[0].design_id
        if all(member.standing[0] == FAILED for member in members):
            return
        strategy, samples = self._strategy, self._samples(first_id)
        with _one_thread(), np.errstate(invalid="ignore", over="ignore"):
            for place, member in enumerate(members):
                if member.is_introduced:
                    samples[place] = self._within_a_step(self._in_cube(member.genome))
            population = [_Sample(sample) for sample in samples]
            for sample, member in zip(population, members, strict=True):
                sample.fitness = member.standing
            strategy.update(population)
        if not (
            1e-12 < strategy.sigma * strategy.diagD.max() < 100 and strategy.diagD.min() > 1e-7 * strategy.diagD.max()
        ):
            # It has converged, or lost its way on a plateau.
            self._begin(np.random.default_rng(derive_seed(self._seed, f"restart {first_id}")).random(strategy.dim))

    def _within_a_step(self, point: Floats) -> Floats:
        """An introduced point's nearest mirror image, drawn in to where a sample might have been (Hansen 2011)."""
        strategy = self._strategy
        steps = (np.array([point, -point]) - strategy.centroid + 1) % 2 - 1
        step = np.where(np.abs(steps[0]) < np.abs(steps[1]), *steps)
        length = np.linalg.norm(strategy.B.T @ step / strategy.diagD) / strategy.sigma
        return strategy.centroid + step / max(
            1.0, length / (np.sqrt(strategy.dim) + 2 * strategy.dim / (strategy.dim + 2))
        )

    def state(self) -> dict[str, Json]:
        return {name: np.asarray(getattr(self._strategy, name)).tolist() for name in _SAVED}

    def restore(self, state: Mapping[str, Json]) -> None:
        self._begin(state["centroid"], cmatrix=np.array(state["C"]))
        for name in _SAVED:
            setattr(self._strategy, name, np.array(state[name]) if isinstance(state[name], list) else state[name])


@contextmanager
def _one_thread() -> Iterator[None]:
    """The number of threads changes the last bits of a matrix product. It is set for the whole process."""
    with _LIMITING, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
