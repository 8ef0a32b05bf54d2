"""The whole `waterfront` run from command to exit, on two workers and in-process, with warm caches.

    python -m benchmarks.full_run [GENERATIONS]

The command is run as a user runs it, but for three stopwatches: Ray being up, each generation's end, and the report.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import townsmith
from benchmarks.machine import against_peer, duration, most_in_an_actor, row, times

PAPERS_DESIGNS, WORKERS = 27_000, 2
WITH_STOPWATCHES = """
import atexit, json, os, time
import psutil
from townsmith.cli import main
from townsmith.engine import lifecycle, progress
from townsmith.render import outputs

marks = {"memory": [], "generation": []}

def watch(owner, name):
    inner = getattr(owner, name)
    def outer(*arguments, **options):
        began, result = time.time(), inner(*arguments, **options)
        marks.setdefault(name, []).append((began, time.time()))
        return result
    setattr(owner, name, outer)

def note(_, event):
    if event.kind == "generation":
        marks["generation"].append(time.time())
        marks["memory"].append(psutil.Process().memory_info().rss)

watch(lifecycle, "open_executor")
watch(outputs, "run_report")
progress.Progress.__call__ = note
atexit.register(lambda: open(os.environ["MARKS"], "w").write(json.dumps(marks)))
main()
"""


def watch(out, workers, generations):
    """The stopwatches in seconds from the command, the wall time, and the most memory that any actor had."""
    command = [sys.executable, "-c", WITH_STOPWATCHES, "run", "waterfront", "--out", out, "--workers", str(workers)]
    command += ["--set", f"optimiser.generations={generations}"]
    started, marks = time.time(), out.with_suffix(".json")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    driver = psutil.Popen(command, env={**psutil.Process().environ(), "MARKS": str(marks)}, **quiet)
    actor = most_in_an_actor(driver, 5)
    wall, read = time.time() - started, json.loads(marks.read_text())
    return {name: np.array(values) - started * (name != "memory") for name, values in read.items()}, wall, actor


def main(generations="300"):
    with TemporaryDirectory() as scratch:
        watch(Path(scratch, "compile"), 0, 1)
        _, alone, _ = watch(Path(scratch, "alone"), 0, generations)
        marks, wall, actor = watch(Path(scratch, "pooled"), WORKERS, generations)
        first, table = (townsmith.open_run(Path(scratch, name)).evaluations for name in ("alone", "pooled"))
        page = Path(scratch, "pooled", "report.html").stat().st_size
    if not first.drop_columns(["node", "seconds"]).equals(table.drop_columns(["node", "seconds"])):
        sys.exit("The two runs disagree.")
    generation, seconds, fitness, units = (
        table[name].to_numpy() for name in ("generation", "seconds", "fitness", "units")
    )
    ends, up, memory = marks["generation"], marks["open_executor"][0, 1], marks["memory"] / 1e6
    against_peer(f"`waterfront`, {len(table):,} designs, command to exit", wall, "In-process", alone)
    if len(table) >= PAPERS_DESIGNS:
        reached = duration(ends[generation[PAPERS_DESIGNS - 1]])
        row("Command to its 27,000th design", reached, "The paper, on four cores", "about 15 hours")
    row("Its best fitness", f"{fitness.max():.2f}", "The paper", "-0.03")
    row("Its dwellings", f"{np.median(units):,.0f}", "The paper", "about 18,000")
    row("Command to Ray up", duration(up))
    row("From there to the first generation's end", duration(ends[0] - up))
    busy = seconds[generation > 0].sum() / WORKERS / (ends[-1] - ends[0])
    row("The workers' time on designs, from then to the last", f"{busy:.0%}")
    row("From there to exit", duration(wall - ends[-1]))
    row("Of that, the report", duration(np.ptp(marks["run_report"])))
    row("The report's size", f"{page / 1e6:.1f} MB")
    tenth = len(memory) // 10
    last, early = memory[-1], memory[tenth - 1]
    measure = f"The driver's memory after {len(memory)} generations"
    row(measure, f"{last:.0f} MB", f"After {tenth}", f"{early:.0f} MB", times(last, early, "as much"))
    row("A worker's memory", f"{actor / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
