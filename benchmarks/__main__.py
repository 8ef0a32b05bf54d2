"""Runs every benchmark, or those named, each in a process of its own, and prints the table of docs/performance.md."""

import subprocess
import sys

from benchmarks.machine import describe

BENCHMARKS = (
    *(
        "design",
        "daylight",
        "measures",
        "steering",
        "parcels",
        "full_run",
        "report",
        "waterfront_sweep",
        "search_quality",
    ),
    *("diversity", "searches"),
    *("masterplan", "infill", "streets", "landscape", "regeneration", "growth", "prediction", "loading"),
    *("server", "dispatch", "service", "parallel_evaluator", "steady", "islands", "scaling"),
)


def passes(name):
    """Only its rows reach the table. Whatever else it or Ray prints goes to standard error."""
    with subprocess.Popen([sys.executable, "-m", f"benchmarks.{name}"], stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            print(line, end="", file=sys.stdout if line.startswith("| ") else sys.stderr, flush=True)
    return process.returncode == 0


def main(*names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark called {min(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print(f"Measured on: {describe()}.\n\n| Benchmark | Measure | townsmith | Against |\n|---|---|---|---|", flush=True)
    failed = [name for name in names or BENCHMARKS if not passes(name)]
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
