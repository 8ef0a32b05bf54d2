"""`make demo` from command to exit, on two workers, turn about with the demo of the release.

That was the paper's search, which runs longer, so it is stopped at as many designs. Both write their reports.
"""

import json
import re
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
MAKEFILE = Path(__file__).parents[1] / "Makefile"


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


def demo_settings():
    """Those that `make demo` sets."""
    return re.findall(r"--set (\S+)", re.search(r"^demo:.*\n(.*)", MAKEFILE.read_text(), re.MULTILINE)[1])


def median_seconds(results):
    """The release ends the generation that it is in, and is not charged for those extra designs."""
    return np.median([seconds * DESIGNS / record["designs"] for seconds, _, record in results])


def main():
    with environment_of(RELEASE) as released, TemporaryDirectory() as empty:
        cases = (
            (with_bytecode(), OURS, *demo_settings()),
            (released, THEIRS, f"optimiser.evaluations={DESIGNS}"),
            (with_bytecode(), OURS),
        )
        for case in cases:
            watched(*case, "optimiser.generations=1")
        ours, theirs, plain = zip(*[[watched(*case) for case in cases] for _ in range(TURNS)], strict=True)
        cold = watched(with_bytecode() | {"TOWNSMITH_CACHE": empty}, *cases[0][1:])[0]
        reached = [each[1] for each in theirs] if theirs[0][1] else [watched(released, THEIRS)[1]]
    assert all(record["designs"] == DESIGNS for _, _, record in (*ours, *plain))

    peer, then = f"Commit {RELEASE}", median_seconds(theirs)
    for measure, seconds in (
        (f"`make demo`: {DESIGNS:,} designs, command to exit with the report", median_seconds(ours)),
        ("The same as one population, without islands", median_seconds(plain)),
    ):
        row(measure, duration(seconds), peer, duration(then), times(seconds, then, "as long"))
    measure, soon = f"Command to a fitness of {TARGET}", np.median([each[1] for each in ours])
    if reached[0] is None:
        row(measure, duration(soon), peer, "never")
    else:
        against_peer(measure, soon, peer, np.median(reached))
    best = [f"{side[0][2]['best_fitness']:.3f}" for side in (ours, theirs, plain)]
    row(f"Best fitness of the {DESIGNS:,}", best[0], peer, best[1])
    row("The same as one population", best[2])
    against_own("The first `make demo` on a machine, which compiles the kernels", cold, "Warm", median_seconds(ours))


if __name__ == "__main__":
    main()
