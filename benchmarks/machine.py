"""What the figures are measured on, and how they are printed."""

import platform
import sys
import time
from pathlib import Path

from townsmith.cluster.embedded import available_cores


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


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
