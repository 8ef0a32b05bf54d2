"""Environment variables that Ray and its workers read."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

NO_USAGE_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Ray reports the opting out, too. A URL with no host fails before any socket is opened.
    "RAY_USAGE_STATS_REPORT_URL": "http://",
}


def thread_limits(cpus: float = 1) -> dict[str, str]:
    """Every core has its worker, so none may start more threads than it has cores."""
    libraries = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    return {f"{library}_NUM_THREADS": str(max(int(cpus), 1)) for library in libraries}


@contextmanager
def environment(variables: Mapping[str, str | None]) -> Iterator[None]:
    """Set variables, or unset those given as None, and put everything back afterwards."""
    before = {name: os.environ.get(name) for name in variables}
    _assign(variables)
    try:
        yield
    finally:
        _assign(before)


def _assign(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
