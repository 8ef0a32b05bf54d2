"""Measures what the driver and a worker each spend on a waterfront design, and PROJECTS a cluster's speed from that.

    python -m benchmarks.scaling

On c cores, where a run takes no more than its driver can feed:

    generations of n   n × breed + max(n × (handle + call), ⌈n ÷ c⌉ × design) seconds for n designs
    steady             max(breed + handle + call, design ÷ (busy × c)) seconds a design
    c islands of 50    max(store, (design + breed) ÷ c) seconds a design

A call for every design is the most that there can be. The driver has a core of its own, and the network no delay.
"""

import math
import time

from benchmarks.islands import cost
from benchmarks.machine import cells, duration, heading_of, row
from townsmith.cluster.opening import open_executor
from townsmith.core.evaluation import call, evaluate_here
from townsmith.engine.opening import open_study
from townsmith.optimisers.schedules.costs import HANDLING, cores_fed

CORES = (2, 8, 32, 128, 1000)
STEADY_BUSY = 0.9
MEANINGS = {
    "design": "a worker's time for one",
    "breed": "the driver's time to breed it",
    "handle": "to handle its row",
    "call": "to call a worker",
    "store": "to store a row from an island",
}


def cost_of_breeding():
    prepared, spent, designs = open_study("waterfront-tuned", {}), 0.0, 0
    problem = prepared.problem
    search = prepared.study.optimiser.start(problem.space, 1)
    for _ in range(20):
        began, asked = time.perf_counter(), search.ask()
        spent += time.perf_counter() - began
        outcomes = [evaluate_here(problem, candidate) for candidate in asked]
        began = time.perf_counter()
        search.tell(outcomes)
        spent, designs = spent + time.perf_counter() - began, designs + len(asked)
    return spent / designs


def cost_of_a_call(executor):
    """The driver's CPU time, Ray's own threads included."""
    with executor.queue(call, (abs, ())) as queue:
        list(executor.results(queue, [((0,), {}, None)]))
        began = time.process_time()
        for _ in range(1000):
            list(executor.results(queue, [((0,), {}, None)]))
        return (time.process_time() - began) / 1000


def speeds(costs, design, cores):
    """Designs a second: by generations of 50 and of 2,000, steadily, and on islands."""
    breed, sending = costs["breed"], costs["handle"] + costs["call"]
    fed = min(cores, cores_fed(design, breed + HANDLING))
    return {
        **{
            f"generations of {n:,}": n / (n * breed + max(n * sending, math.ceil(n / fed) * design)) for n in (50, 2000)
        },
        "steady": 1 / max(breed + sending, design / (STEADY_BUSY * fed)),
        "an island a core": 1 / max(costs["store"], (design + breed) / cores),
    }


def main():
    breed = cost_of_breeding()
    with open_executor() as executor:
        cost(executor, generations=4)
        one, islands = cost(executor, population=400, generations=5), cost(executor, islands=8, generations=30)
        costs = {"design": islands.design, "breed": breed, "handle": max(one.driver - breed, 0)}
        costs |= {"call": cost_of_a_call(executor), "store": islands.driver}
    for name, seconds in costs.items():
        row(f"`{name}`: {MEANINGS[name]}", duration(seconds))
    print(heading_of("Schedule", "A design takes", *(f"{cores:,} cores" for cores in CORES), "Level from"))
    for design in (costs["design"], 1.0):
        every_size = [speeds(costs, design, cores) for cores in range(1, max(CORES) + 1)]
        for name in every_size[0]:
            curve = [own[name] for own in every_size]
            if curve != sorted(curve):
                raise SystemExit(f"The model falls as cores are added, for {name}.")
            limit = curve.index(curve[-1]) + 1
            cells(
                f"*Projected* designs a second: {name}",
                duration(design),
                *(f"{curve[cores - 1]:,.{0 if curve[cores - 1] >= 10 else 1}f}" for cores in CORES),
                f"{limit:,} cores" if limit < max(CORES) else "still rising",
            )


if __name__ == "__main__":
    main()
