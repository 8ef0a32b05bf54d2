"""How soon a masterplan run has a plan to look at, turn about with `townsmith check` on the same study."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.commits import with_bytecode
from benchmarks.machine import against_own, duration, row

STUDIES, TURNS = ("garden-suburb", "riverside", "corner-plot"), 5
SHORT = ("--set", "optimiser.generations=1")


def watched(*arguments):
    """The seconds until `run/baseline.png` is there, if it ever is, and those until the command exits."""
    with TemporaryDirectory() as scratch:
        command, picture = [sys.executable, "-m", "townsmith", *arguments], Path(scratch, "run/baseline.png")
        began, quiet = time.perf_counter(), {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=with_bytecode(), cwd=scratch, **quiet) as process:
            while process.poll() is None and not picture.exists():
                time.sleep(0.01)
            shown = time.perf_counter() - began if picture.exists() else None
        if process.returncode:
            sys.exit(f"townsmith {' '.join(arguments)} failed.")
        return shown, time.perf_counter() - began


def main():
    for study in STUDIES:
        # The picture comes before the search, so a short one will do. The first turn only warms the caches.
        turns = [
            (watched("run", study, "--out", "run", *SHORT)[0], watched("check", study)[1]) for _ in range(1 + TURNS)
        ]
        shown, checked = np.median(turns[1:], axis=0)
        against_own(f"`{study}`: command to the first picture of a plan", shown, "`townsmith check`", checked)
    row(f"The whole `{STUDIES[0]}` run, command to exit", duration(watched("run", STUDIES[0], "--out", "run")[1]))


if __name__ == "__main__":
    main()
