"""Environment variables that Ray and its workers read."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
"""There is a worker to each core, so none may start threads of its own."""

NO_USAGE_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Ray reports the opting out, too. A URL with no host fails before any socket is opened.
    "RAY_USAGE_STATS_REPORT_URL": "http://",
}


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
