"""`nsga2` against pymoo, and `neat` against plain neat-python, at equal evaluations."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machine import if_at_hand, row, side_by_side
from oracles import searches as peers

SEEDS, GENERATIONS = 10, 250
XOR_SEEDS, XOR_EVALUATIONS = 40, 15_000


def solved(seed):
    """Whether we solve XOR, and whether the peer does."""
    with TemporaryDirectory() as folder:
        return peers.ours_solves_xor(seed, XOR_EVALUATIONS), peers.plain_solves_xor(seed, XOR_EVALUATIONS, Path(folder))


def main():
    for name in ("zdt1", "dtlz2"):
        with if_at_hand(words := f"`nsga2`: hypervolume on {name.upper()}, median of {SEEDS} seeds"):
            found = side_by_side(peers.hypervolumes, [(name, seed, GENERATIONS) for seed in range(SEEDS)])
            ours, theirs = np.median(found, axis=0)
            row(words, f"{ours:.4f}", "pymoo", f"{theirs:.4f}", f"{ours / theirs:.3f}× as large")
    found = np.sum(side_by_side(solved, [(seed,) for seed in range(XOR_SEEDS)]), axis=0)
    ours, plain = (f"{count} of {XOR_SEEDS}" for count in found)
    row(f"`neat`: seeds that solve XOR in {XOR_EVALUATIONS:,} evaluations", ours, "Plain neat-python", plain)


if __name__ == "__main__":
    main()
