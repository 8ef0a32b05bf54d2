"""The `kernel` decorator: numba with a cache that cannot go stale or be written by two processes at once.

numba watches only the file that defines a function, so an edit to a callee in another file would leave old
machine code in use. Each file's cache folder is therefore named by a hash of every source that it can reach.
Each folder has a lock. They are taken in the order of the imports, so two processes cannot wait for each other.

On a cluster, machine code is also shared between nodes that have the same processor.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from filelock import BaseFileLock, FileLock

from townsmith.core.cache_folder import cache_folder
from townsmith.core.fingerprint import reach_fingerprint
from townsmith.core.numba_internals import cached_dispatcher

_Function = TypeVar("_Function", bound=Callable[..., object])

# numba compiles a kernel again for each width of number, and for each literal, that it is called with.
as_int: Callable[[object], int] = np.int64  # type: ignore[assignment]
as_int32: Callable[[object], int] = np.int32  # type: ignore[assignment]
as_float32: Callable[[object], float] = np.float32  # type: ignore[assignment]
as_bool: Callable[[object], bool] = np.bool_  # type: ignore[assignment]

# glibc hands the top of its heap back to the system whenever more is free there than twice the largest block that it
# has freed. A design's arrays could then be faulted in afresh for every design, which takes a third of its time. So
# one large block is freed at the start. It is never touched, and so costs nothing.
np.empty(16 * 2**20, np.uint8)


def kernel(function: _Function) -> _Function:
    """Compile a function on first use. `fastmath` stays off: it changes sums from one CPU to the next."""
    return _compiled(function, counts_references=True)


def lean(function: _Function) -> _Function:
    """A kernel that creates no array. It counts no references, which dominate calls that pass tuples of arrays."""
    return _compiled(function, counts_references=False)


def inlined(function: _Function) -> _Function:
    """A piece of a kernel that is compiled into each caller, so that passing arrays to it costs nothing."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def _compiled(function: _Function, counts_references: bool) -> _Function:
    folder = _folder_of(Path(function.__code__.co_filename))
    return cast(_Function, cached_dispatcher(function, folder, _lock(folder), counts_references))


@cache
def _lock(folder: Path) -> BaseFileLock:
    return FileLock(folder / "lock")


@cache
def _folder_of(source: Path) -> Path:
    return cache_folder(f"kernels-{numba.__version__}") / f"{source.stem}-{reach_fingerprint(source)}"
