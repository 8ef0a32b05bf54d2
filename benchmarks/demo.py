"""`make demo` from command to exit, on two workers, turn about with the demo of the release.

That was the paper's search, which runs longer, so it is stopped at as many designs. Both write their reports.
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.commits import RELEASE, environment_of, with_bytecode
from benchmarks.machine import against_own, against_peer, duration, row, times

DESIGNS, TARGET, TURNS = 27_000, -0.29, 3
OURS, THEIRS = "waterfront-tuned", "waterfront"


def watched(environment, study, *settings):
    """The seconds to exit, those until the stored best rounds to the target or better, and the last record."""
    with TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "townsmith", "run", study, "--out", "run", "--workers", "2"]
        command += [word for setting in settings for word in ("--set", setting)]
        began, reached, record = time.perf_counter(), None, Path(scratch, "run/run.json")
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=environment, cwd=scratch, **quiet) as process:
            while reached is None and process.poll() is None:
                time.sleep(0.1)
                with suppress(OSError, TypeError):
                    if round(json.loads(record.read_text()).get("best_fitness"), 2) >= TARGET:
                        reached = time.perf_counter() - began
        seconds = time.perf_counter() - began
        if process.returncode or not Path(scratch, "run/report.html").exists():
            sys.exit(f"The run of {study} failed.")
        return seconds, reached, json.loads(record.read_text())


def main():
    with environment_of(RELEASE) as released, TemporaryDirectory() as empty:
        cases = (with_bytecode(), OURS), (released, THEIRS)
        for case in cases:
            watched(*case, "optimiser.generations=1")
        turns = [[watched(*case, f"optimiser.evaluations={DESIGNS}") for case in cases] for _ in range(TURNS)]
        cold = watched(with_bytecode() | {"TOWNSMITH_CACHE": empty}, OURS)[0]
        ours, theirs = zip(*turns, strict=True)
        reached = [each[1] for each in theirs] if theirs[0][1] else [watched(released, THEIRS)[1]]

    # The release ends the generation that it is in, and is not charged for those extra designs.
    warm, then = (
        np.median([seconds * DESIGNS / own["designs"] for seconds, _, own in side]) for side in (ours, theirs)
    )
    peer = f"Commit {RELEASE}"
    measure = f"`make demo`: {DESIGNS:,} designs, command to exit with the report"
    row(measure, duration(warm), peer, duration(then), times(warm, then, "as long"))
    measure, soon = f"Command to a fitness of {TARGET}", np.median([each[1] for each in ours])
    if reached[0] is None:
        row(measure, duration(soon), peer, "never")
    else:
        against_peer(measure, soon, peer, np.median(reached))
    row(
        "Best fitness of those designs",
        f"{ours[0][2]['best_fitness']:.3f}",
        peer,
        f"{theirs[0][2]['best_fitness']:.3f}",
    )
    against_own("The first `make demo` on a machine, which compiles the kernels", cold, "Warm", warm)


if __name__ == "__main__":
    main()
