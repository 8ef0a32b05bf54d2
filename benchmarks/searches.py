"""`nsga2` against pymoo, and `neat` against plain neat-python, at equal evaluations."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machine import row
from oracles import searches as peers

if __name__ == "__main__":
    for name in ("zdt1", "dtlz2"):
        ours, theirs = np.median([peers.hypervolumes(name, seed, 250) for seed in range(10)], axis=0)
        row(f"Hypervolume on {name.upper()}, median of 10 seeds", f"{ours:.4f}", f"{ours / theirs:.1%} of pymoo's")
    with TemporaryDirectory() as folder:
        solved = [
            (peers.ours_solves_xor(s, 15_000), peers.plain_solves_xor(s, 15_000, Path(folder))) for s in range(40)
        ]
    ours, plain = np.sum(solved, axis=0)
    row("Seeds of 40 that solve XOR in 15,000 evaluations", ours, f"plain neat-python: {plain}")
