"""The steady schedule against generations, with a population of 16 and evaluators that SLEEP for log-normal times.

    python -m benchmarks.steady [KIND...]

A run's table does not depend on how long its designs take. So the searches are compared over many seeds with no
sleeping, and then the seed that needs the median number of designs to reach the target is timed on sleeping workers.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np

import townsmith
from benchmarks.machine import against_peer, row, side_by_side
from townsmith.cluster.in_process import InProcessExecutor
from townsmith.cluster.opening import open_executor
from townsmith.core.goals import FITNESS_ALONE
from townsmith.core.ranges import VectorSpace
from townsmith.optimisers.schedules import SearchSpec, new_schedule
from townsmith.study.loading import optimiser_settings

POPULATION, DESIGNS, SEEDS = 16, 6400, 7
CLUSTERS = {8: (64, 0.1), 32: (768, 0.3)}
"""For each number of workers, the designs in flight and their mean seconds."""
TIMED = "ga"
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 6)] * 2), -1).reshape(-1, 2)
HILL = np.exp(-((GRID - (0.3, 0.6)) ** 2).sum(1) / 0.1)


@dataclass(frozen=True)
class Hill:
    """A network, or a number for each of 36 points, should match a hill."""

    space: object
    mean_seconds: float = 0.0
    metrics = ()

    def warm_up(self):
        pass

    def develop(self, genome, seed):
        if self.mean_seconds:
            time.sleep(self.mean_seconds * np.random.default_rng(seed).lognormal(-0.5, 1))
        return genome.sample(GRID)[0] if hasattr(genome, "sample") else genome

    def measure(self, heights):
        return {"fitness": -np.abs(heights - HILL).mean()}


def search(executor, kind, seed, in_flight, mean_seconds=0.0, designs=DESIGNS):
    """Each design's best fitness so far, and when its generation was complete; and the seconds spent on designs."""
    keys = {"schedule": "steady", "in_flight": in_flight} if in_flight else {}
    keys |= {"elitism": 2} if kind == "neat" else {}
    problem = Hill(VectorSpace.unit(len(GRID)) if kind == "ga" else townsmith.CppnSpace(2, 1), mean_seconds)
    settings = optimiser_settings({"kind": kind, "population": POPULATION, **keys})
    schedule, fitnesses, times, busy = new_schedule(SearchSpec(problem, settings, FITNESS_ALONE, seed)), [], [], 0.0
    schedule.begin(executor, {})
    began = time.perf_counter()
    while len(fitnesses) < designs:
        schedule.send(schedule.generations - (len(fitnesses) - designs) // POPULATION)
        executor.wait(0.5)
        for rows in schedule.collect():
            fitnesses += rows["fitness"].to_pylist()
            times += [time.perf_counter() - began] * len(rows)
            busy += sum(rows["seconds"].to_pylist())
    schedule.close()
    return np.maximum.accumulate(fitnesses)[:designs], times, busy


def curve(kind, seed, in_flight):
    return search(InProcessExecutor(), kind, seed, in_flight)[0]


def median_seed(own, target):
    """And the designs that it needs."""
    needed = [np.append(bests >= target, True).argmax() + 1 for bests in own]
    seed = int(np.argsort(needed)[SEEDS // 2])
    return seed, int(needed[seed])


def compare_searches(kind):
    flights = (None, *(own[0] for own in CLUSTERS.values()))
    curves = side_by_side(curve, [(kind, seed, in_flight) for in_flight in flights for seed in range(SEEDS)])
    by_flight = dict(zip(flights, np.reshape(curves, (len(flights), SEEDS, -1)), strict=True))
    generations, *steady = (f"{np.median(own[:, -1]):.4f}" for own in by_flight.values())
    for in_flight, best in zip(flights[1:], steady, strict=True):
        row(f"Median best fitness of `{kind}`, steady with {in_flight} in flight", best, "By generations", generations)
    return by_flight


def time_on(workers, by_flight):
    in_flight, seconds = CLUSTERS[workers]
    # What every seed reaches by generations, with a quarter of its designs.
    target = by_flight[None][:, DESIGNS // 4].min()
    (seed, needed), (its_seed, it_needs) = (median_seed(by_flight[key], target) for key in (in_flight, None))
    with open_executor(workers) as executor:
        executor.want(workers)
        while sum(executor.workers().values()) < workers:
            search(executor, TIMED, 0, in_flight, seconds, 4 * workers)
        _, times, busy = search(executor, TIMED, seed, in_flight, seconds, max(needed, 200 * workers))
        _, its_times, its_busy = search(executor, TIMED, its_seed, None, seconds, it_needs)
    words = f"{workers} sleeping workers, steady with {in_flight} in flight"
    shares = f"{busy / workers / times[-1]:.0%}", f"{its_busy / workers / its_times[-1]:.0%}"
    row(f"{words}: time that they are busy", shares[0], "By generations", shares[1])
    words += f": time for `{TIMED}` to reach {target:.4f}"
    against_peer(words, times[needed - 1], "By generations", its_times[-1])


if __name__ == "__main__":
    for kind in sys.argv[1:] or (TIMED, "neat", "bumps"):
        by_flight = compare_searches(kind)
        for workers in CLUSTERS if kind == TIMED else ():
            time_on(workers, by_flight)
