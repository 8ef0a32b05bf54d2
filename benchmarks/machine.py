"""What the figures were measured on, and with."""

import platform
import time
from pathlib import Path

from townsmith.cluster.embedded import available_cores


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def describe():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    vectors = ", AVX-512" if any("avx512f" in line for line in lines) else ""
    return f"{model}{vectors}, {available_cores()} cores, Python {platform.python_version()}"
