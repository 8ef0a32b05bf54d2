"""Two warm workers on waterfront designs: our executor against neat-python's `ParallelEvaluator`.

python -m benchmarks.parallel_evaluator
"""

import multiprocessing
import random
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import neat
import numpy as np

from benchmarks.dispatch import evaluated
from benchmarks.machine import duration, faster, row
from townsmith.cluster.opening import open_executor
from townsmith.engine.opening import open_study
from townsmith.optimisers.neat_genomes import network_of
from townsmith.optimisers.neat_settings import NeatSettings

WORKERS = 2
REPEATS = 21
problem = open_study("waterfront", {}).problem


def fitness(genome, config):
    return problem.measure(problem.develop(network_of(genome, 4), 0)).metrics["fitness"]


def first_generation():
    sections = NeatSettings().sections()
    sections["DefaultGenome"] |= {"num_inputs": 2, "num_outputs": 4, "feed_forward": True}
    sections["NEAT"] = {"fitness_criterion": "max", "fitness_threshold": 9, "pop_size": 200}
    sections["NEAT"] |= {"reset_on_extinction": True, "no_fitness_termination": False}
    text = "".join(f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in sections.items())
    kinds = (neat.DefaultGenome, neat.DefaultReproduction, neat.DefaultSpeciesSet, neat.DefaultStagnation)
    with TemporaryDirectory() as scratch:
        Path(scratch, "neat.cfg").write_text(text)
        config = neat.Config(*kinds, Path(scratch, "neat.cfg"))
    random.seed(1)
    genomes = list(neat.Population(config).population.items())
    # The peer pickles the config with every genome, and only in a first generation is this record so large.
    config.genome_config.innovation_tracker.reset_generation()
    return genomes, config


def main():
    genomes, config = first_generation()
    # Forked after this, its workers start with the site and the kernels in memory.
    problem.warm_up()
    multiprocessing.set_start_method("fork")
    times = []
    with neat.ParallelEvaluator(WORKERS, fitness) as peer, open_executor(WORKERS) as executor:
        for _ in range(REPEATS + 5):
            started = time.perf_counter()
            measured = evaluated(executor, problem, [network_of(genome, 4) for _, genome in genomes])
            between = time.perf_counter()
            peer.evaluate(genomes, config)
            times.append((between - started, time.perf_counter() - between))
    if [metrics["fitness"] for metrics in measured] != [genome.fitness for _, genome in genomes]:
        raise SystemExit("The two disagree.")
    ours, theirs = np.array(times[5:]).T
    low, middle, high = np.percentile(theirs / ours, [25, 50, 75])
    words, peer = "200 `waterfront` designs on two warm workers", "neat-python's `ParallelEvaluator`"
    row(words, duration(np.median(ours)), peer, duration(np.median(theirs)), faster(1, middle))
    row("The quartiles of that ratio", "", "", "", f"{faster(1, low)} to {faster(1, high)}")


if __name__ == "__main__":
    main()
