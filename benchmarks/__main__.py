"""Runs every benchmark, or those named, each in a process of its own, and prints the table of docs/performance.md."""

import subprocess
import sys

from benchmarks.machine import describe

BENCHMARKS = (
    *("design", "daylight", "parcels", "full_run", "report", "waterfront_sweep", "diversity", "searches"),
    *("streets", "landscape", "regeneration", "growth", "loading"),
    *("dispatch", "parallel_evaluator", "islands", "scaling"),
)


def main(*names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark called {min(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    print(f"Measured on: {describe()}.\n\n| Benchmark | Measure | townsmith | Against |\n|---|---|---|---|", flush=True)
    failed = [name for name in names or BENCHMARKS if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"])]
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
