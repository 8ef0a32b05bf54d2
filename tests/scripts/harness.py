"""The one line that each script changes, and a count of evaluations that does not rely on townsmith."""

import os
import signal
import sys
from pathlib import Path


def connect():
    """None to run serially."""
    if len(sys.argv) < 3:
        return None
    import townsmith

    where = {"workers": int(sys.argv[2])} if sys.argv[2].isdecimal() else {"address": sys.argv[2]}
    return townsmith.connect(**where, out=sys.argv[3] if len(sys.argv) > 3 else None, seed=5)


def mapper():
    return map if (service := connect()) is None else service.map


def evaluator(eval_genome):
    def serially(genomes, config):
        for _, genome in genomes:
            genome.fitness = eval_genome(genome, config)

    return serially if (service := connect()) is None else service.neat(eval_genome)


def count(tally):
    with open(tally, "a") as file:
        file.write(".")
        file.flush()
        made = file.tell()
    if (
        (order := Path(tally).with_suffix(".kill")).exists()
        and (words := order.read_text().split())
        and made == int(words[1])
    ):
        os.kill(int(words[0]), signal.SIGKILL)


def neat_config(inputs, feed_forward):
    import neat

    kinds = neat.DefaultGenome, neat.DefaultReproduction, neat.DefaultSpeciesSet, neat.DefaultStagnation
    config = neat.Config(*kinds, Path(__file__).with_name("neat.cfg"))
    genomes = config.genome_config
    genomes.num_inputs, genomes.input_keys = inputs, [-place - 1 for place in range(inputs)]
    genomes.feed_forward = feed_forward
    return config
