"""`nsga2` against pymoo, and `neat` against plain neat-python, at equal evaluations."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.optimisers import peers

if __name__ == "__main__":
    for name in ("zdt1", "dtlz2"):
        ours, theirs = np.median([peers.hypervolumes(name, seed, 250) for seed in range(10)], axis=0)
        print(f"{name}, 25,000 evaluations: hypervolume {ours:.4f}, pymoo's {theirs:.4f}: {ours / theirs:.1%}.")
    with TemporaryDirectory() as folder:
        solved = [
            (peers.ours_solves_xor(s, 15_000), peers.plain_solves_xor(s, 15_000, Path(folder))) for s in range(40)
        ]
    print("XOR within 15,000 evaluations, of 40 seeds: ours {}, plain neat-python {}.".format(*np.sum(solved, axis=0)))
