"""What the figures are measured on, and how they are printed."""

import platform
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import get_context
from pathlib import Path

import psutil

from townsmith.cluster.embedded import available_cores

COLUMNS = ("Measure", "townsmith", "Compared with", "Its figure", "Ratio")
PEERS = ("pvlib", "pylandstats", "pymoo", "pyradiance")
"""Not every platform has them all."""


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def in_fresh_process(work, *arguments):
    """For a figure of peak memory. Do the work once beforehand, or the compiler's memory is counted too."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def side_by_side(work, cases):
    """The result for each tuple of arguments, from every core. Only for work that is not timed."""
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as processes:
        return list(processes.map(work, *zip(*cases, strict=True)))


@contextmanager
def if_at_hand(measure):
    """Where the block lacks a file of real data or a peer, a row says so, and the benchmark goes on."""
    import pytest

    try:
        yield
    except pytest.skip.Exception as reason:
        row(measure, f"skipped: {reason.msg}")
    except ModuleNotFoundError as error:
        if error.name not in PEERS:
            raise
        row(measure, f"skipped: {error.name} is not installed")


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


def row(measure, ours, compared_with="", its_figure="", ratio=""):
    """One line of a table: a single figure of ours, and the same figure of whatever it is compared with."""
    cells(measure, ours, compared_with, its_figure, ratio)


def cells(*texts):
    """Print one line of any table. The runner keeps only such lines."""
    print(line_of(*texts), flush=True)


def line_of(*texts):
    return f"| {' | '.join(' '.join(str(text).replace('|', '/').split()) for text in texts)} |"


def heading_of(*names):
    return f"{line_of(*names)}\n{'|---' * len(names)}|"


def median_and_range(values, form):
    """As in "136 (124 to 143)"."""
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def times(ours, theirs, words):
    """For the last column, which always speaks of our figure: `times(6, 4, "as many")` is "1.5× as many"."""
    ratio = ours / theirs
    return f"{ratio:,.{0 if ratio >= 10 else 1 if ratio >= 2 else 2}f}× {words}"


def faster(our_seconds, their_seconds):
    """For the last column, against a peer: "24× faster" or "1.25× slower"."""
    slow, quick = max(our_seconds, their_seconds), min(our_seconds, their_seconds)
    return times(slow, quick, "faster" if our_seconds <= their_seconds else "slower")


def against_peer(measure, our_seconds, peer, their_seconds):
    """A row of two times."""
    row(measure, duration(our_seconds), peer, duration(their_seconds), faster(our_seconds, their_seconds))


def against_own(measure, seconds, other_case, its_seconds):
    """A row of two times that are both ours."""
    row(measure, duration(seconds), other_case, duration(its_seconds), times(seconds, its_seconds, "as long"))


def duration(seconds):
    """To two or three figures, in the unit that suits it."""
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:,.{0 if seconds * scale >= 10 else 1}f} {unit}"


def describe():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    vectors = next(
        (name for flag, name in (("avx512f", ", AVX-512"), ("avx2", ", AVX2")) if flag in " ".join(lines)), ""
    )
    return f"{model}{vectors}, {available_cores()} cores, Python {platform.python_version()}"
