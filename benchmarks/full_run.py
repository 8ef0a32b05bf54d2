"""The whole `waterfront` run from command to exit: two workers against in-process, with the memory of each process.

python -m benchmarks.full_run [GENERATIONS]
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import townsmith
from benchmarks import machine

MEGABYTE = 1e6


def watch(out, workers, generations):
    """Wall time; the driver's memory by generation; and the most that any actor used."""
    command = [sys.executable, "-m", "townsmith", "run", "waterfront", "--out", out, "--workers", str(workers)]
    started = time.perf_counter()
    driver = psutil.Popen([*command, "--set", f"optimiser.generations={generations}"], stdout=subprocess.DEVNULL)
    by_generation, actor = {}, 0
    while True:
        with suppress(psutil.TimeoutExpired):
            if driver.wait(2):
                sys.exit("The run failed.")
            return time.perf_counter() - started, by_generation, actor
        with suppress(psutil.Error):
            by_generation[len(list(out.glob("evaluations/*.parquet")))] = driver.memory_info().rss
            actors = [child for child in driver.children(recursive=True) if child.name().startswith("ray::Townsmith")]
            actor = max([actor, *(child.memory_info().rss for child in actors)])


def searching_seconds(out):
    """From the first generation's results to the last's: the run without its start-up and its exports."""
    written = [path.stat().st_mtime for path in out.glob("evaluations/*.parquet")]
    return max(written) - min(written)


def main(generations="300"):
    generations = int(generations)
    with TemporaryDirectory() as scratch:
        watch(Path(scratch, "compile"), 0, 1)
        alone, _, _ = watch(Path(scratch, "alone"), 0, generations)
        pooled, memory, actor = watch(Path(scratch, "pooled"), 2, generations)
        runs = [townsmith.open_run(Path(scratch, name)) for name in ("alone", "pooled")]
        first, second = (run.evaluations for run in runs)
        best = runs[1].best
        searches = [searching_seconds(Path(scratch, name)) for name in ("alone", "pooled")]
    same = first.drop_columns(["node", "seconds"]).equals(second.drop_columns(["node", "seconds"]))
    units, facades = (second[name].to_numpy() for name in ("units", "facades"))
    print(machine.describe())
    print(f"{len(second):,} designs in {generations} generations, best fitness {best['fitness']:.3f}")
    print(f"units {units.min():,.0f} to {units.max():,.0f}, facades {facades.min():,.0f} to {facades.max():,.0f}")
    print(f"in-process {alone:.1f} s, two workers {pooled:.1f} s, ratio {alone / pooled:.2f}, same table: {same}")
    print(f"the search alone: {searches[0]:.1f} s and {searches[1]:.1f} s, ratio {searches[0] / searches[1]:.2f}")
    print(f"largest actor: {actor / MEGABYTE:.0f} MB")
    searching = [generation for generation in memory if 0 < generation < generations]
    for share in (0.1, 0.5, 1.0):
        nearest = min(searching, key=lambda generation: abs(generation - share * generations))
        print(f"driver at generation {nearest}: {memory[nearest] / MEGABYTE:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
