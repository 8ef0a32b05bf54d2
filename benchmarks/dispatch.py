"""The cost of handing out work, with SLEEPING evaluators: 32 actors share this machine's few cores and compute nothing.

python -m benchmarks.dispatch
"""

import os
import time
from dataclasses import dataclass

import numpy as np
import ray

from benchmarks.machine import faster, row
from townsmith.cluster.embedded import embedded_ray
from townsmith.cluster.opening import open_executor
from townsmith.core.evaluation import evaluate

ACTORS = 32
REPEATS = 3


@dataclass(frozen=True)
class Sleeper:
    """The genome is the seconds to sleep."""

    space = None
    metrics = ("worker",)

    def warm_up(self):
        pass

    def develop(self, genome, seed):
        time.sleep(genome)

    def measure(self, design):
        return {"fitness": 0.0, "worker": os.getpid()}


@ray.remote(num_cpus=1)
def one_task(seconds):
    """As light as a task can be: one number in, and one out."""
    time.sleep(seconds)
    return 0.0


def evaluated(executor, problem, genomes):
    """Each one's metrics, in order."""
    with executor.queue(evaluate, problem) as queue:
        results = executor.results(queue, [(genome, 0) for genome in genomes])
        return [result.value[0] for result in sorted(results, key=lambda result: result.key)]


def median_seconds(work):
    """After one round to warm up."""
    times = []
    for _ in range(REPEATS + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def efficiency(executor, problem, seconds):
    return sum(seconds) / ACTORS / median_seconds(lambda: evaluated(executor, problem, seconds))


def main():
    problem, quick = Sleeper(), [0.001] * 20_000
    uneven = np.random.default_rng(0).lognormal(np.log(0.1) - 0.5, 1, 1000).tolist()
    with embedded_ray(ACTORS):
        with open_executor(ACTORS) as executor:
            while len({metrics["worker"] for metrics in evaluated(executor, problem, [0.1] * 128)}) < ACTORS:
                pass
            for label, seconds in {
                "1,000 sleeps of 100 ms": [0.1] * 1000,
                "200 sleeps of 100 ms (seven rounds, so at most 89.3%)": [0.1] * 200,
                "1,000 sleeps of 100 ms on average, log-normal with σ = 1": uneven,
            }.items():
                row(f"Efficiency on {label}", f"{efficiency(executor, problem, seconds):.0%}")
            ours = len(quick) / median_seconds(lambda: evaluated(executor, problem, quick))
        # Ray slows down with a long queue of tasks, so it is given the length that suits it best.
        theirs = max(
            count / median_seconds(lambda count=count: ray.get([one_task.remote(0.001) for _ in range(count)]))
            for count in (500, 2_000, 5_000)
        )
    words = f"Sleeps of 1 ms done in a second, of {len(quick):,}"
    row(words, f"{ours:,.0f}", "One Ray task each", f"{theirs:,.0f}", faster(1 / ours, 1 / theirs))


if __name__ == "__main__":
    main()
