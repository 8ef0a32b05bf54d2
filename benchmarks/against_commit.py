"""A waterfront design, timed turn about with the same design in another commit. Argument: any revision of git's.

It is not among those of `make bench`, which needs no history. The other commit must have `townsmith.problem`.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.machine import row

ROOT, TURNS = Path(__file__).parents[1], 120
SERVER = """
import json, sys, townsmith
with townsmith.problem("waterfront", workers=0) as problem:
    genomes = [problem.space.random(seed) for seed in range(40)]
    for _ in sys.stdin:
        rows = problem.evaluate(genomes).select(["seconds", "fitness"]).to_pydict()
        print(json.dumps(rows | {"file": townsmith.__file__}), flush=True)
"""


def unpack(revision, folder):
    """As the package is when it is installed."""
    archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    (folder / "source/app").rename(folder / "townsmith")
    for package in ("cluster", "core", "evaluators", "models", "optimisers"):
        (folder / "source" / package).rename(folder / "townsmith" / package)


def turn(server):
    print(file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main(revision):
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        unpack(revision, Path(scratch))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        ours, theirs = (
            stack.enter_context(subprocess.Popen([sys.executable, "-c", SERVER], env=os.environ | path, **pipes))
            for path in ({}, {"PYTHONPATH": scratch})
        )
        now, then = turn(ours), turn(theirs)
        assert then["file"].startswith(scratch) and not now["file"].startswith(scratch)
        seconds = {ours: [], theirs: []}
        for number in range(TURNS):
            for server in (ours, theirs) if number % 2 else (theirs, ours):
                seconds[server].append(np.mean(turn(server)["seconds"]))
    low, middle, high = np.quantile(np.divide(seconds[ours], seconds[theirs]), [0.25, 0.5, 0.75])
    against = f"{revision}: {middle:.3f} times as long as there (quartiles {low:.3f} and {high:.3f})"
    row("A waterfront design", f"{1000 * np.median(seconds[ours]):.2f} ms", against)
    row(
        "Designs with the very same fitness",
        f"{np.equal(now['fitness'], then['fitness']).sum()} of {len(now['fitness'])}",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
