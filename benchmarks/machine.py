"""What the figures are measured on, and how they are printed."""

import platform
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import psutil

from townsmith.cluster.embedded import available_cores


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def in_fresh_process(work, *arguments):
    """For a figure of peak memory. Do the work once beforehand, or the compiler's memory is counted too."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def most_in_an_actor(driver, interval):
    """Wait for a `psutil.Popen` to end, looking every so many seconds. Returns the most bytes that one actor held."""
    most = 0
    while True:
        with suppress(psutil.TimeoutExpired):
            if driver.wait(interval):
                sys.exit("The run failed.")
            return most
        with suppress(psutil.Error):
            actors = [child for child in driver.children(recursive=True) if child.name().startswith("ray::Townsmith")]
            most = max([most, *(child.memory_info().rss for child in actors)])


def row(measure, ours, against=""):
    """One line of the table, under the name of the benchmark that is running."""
    print(f"| `{Path(sys.argv[0]).stem}` | {measure} | {ours} | {against} |", flush=True)


def describe():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    vectors = next(
        (name for flag, name in (("avx512f", ", AVX-512"), ("avx2", ", AVX2")) if flag in " ".join(lines)), ""
    )
    return f"{model}{vectors}, {available_cores()} cores, Python {platform.python_version()}"
