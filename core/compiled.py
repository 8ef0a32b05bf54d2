"""The `kernel` decorator: numba with a cache that cannot go stale or be written by two processes at once.

numba watches only the file that defines a function, so an edit to a callee in another file would leave old
machine code in use. Each file's cache folder is therefore named by a hash of every source that it can reach.
Each folder has a lock. They are taken in the order of the imports, so two processes cannot wait for each other.

On a cluster, machine code is also shared between nodes that have the same processor.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import BaseFileLock, FileLock

from townsmith.core.cache_folder import cache_folder
from townsmith.core.fingerprint import reach_fingerprint
from townsmith.core.this_process import this_process

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CAN_LOAD_ALONE = ((0, 68),)
"""The versions of numba whose internals `_load_alone` and `_share` have been tested with."""

# numba compiles a kernel again for each width of number, and for each literal, that it is called with.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_int32: Callable[[Any], int] = np.int32  # type: ignore[assignment]
as_float32: Callable[[Any], float] = np.float32  # type: ignore[assignment]
as_bool: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]


def kernel(function: _Function) -> _Function:
    """Compile a function on first use. `fastmath` stays off: it changes sums from one CPU to the next."""
    return _compiled(function, _nrt=True)


def lean(function: _Function) -> _Function:
    """A kernel that creates no array. It counts no references, which dominate calls that pass tuples of arrays."""
    return _compiled(function, _nrt=False)


def _compiled(function: _Function, **options: bool) -> _Function:
    users_folder, folder = numba.config.CACHE_DIR, _folder_of(Path(function.__code__.co_filename))
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT hands back the plain function
        compile_signature = dispatcher.compile

        def compile_alone(signature: Any) -> Any:
            with _lock(folder):
                return compile_signature(signature)

        dispatcher.compile = compile_alone
        if numba.version_info.short in _CAN_LOAD_ALONE:
            dispatcher._cache.load_overload = partial(_load_alone, dispatcher._cache, folder.name)
            dispatcher._cache.save_overload = partial(_save_and_share, dispatcher._cache, folder.name)
    return cast(_Function, dispatcher)


def _load_alone(stored: Any, sources: str, signature: Any, context: Any) -> Any:
    """numba would first set up its whole compiler, which takes a second. Machine code needs only the runtime."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with stored._guard_against_spurious_io_errors():
        _share(stored, sources, signature, context.codegen())
        return stored._load_overload(signature, context)


def _save_and_share(stored: Any, sources: str, signature: Any, compiled: Any) -> None:
    with stored._guard_against_spurious_io_errors():
        stored._save_overload(signature, compiled)
        _share(stored, sources, signature, compiled.codegen)


def _share(stored: Any, sources: str, signature: Any, codegen: Any) -> None:
    """Give the cluster this kernel if it has none, or take the cluster's if this machine has none."""
    if (cluster := this_process.shared_store) is None:
        return
    # numba's key holds the processor's name and features, and the kernel's own bytecode.
    key, files = stored._index_key(signature, codegen), stored._cache_file
    versions = sys.version, numba.__version__, np.__version__
    name = hashlib.sha256(repr((versions, sources, stored._impl.filename_base, key)).encode()).hexdigest()
    if key not in files._load_index():
        if (code := cluster.get(name)) is not None:
            stored._impl.locator.ensure_cache_path()
            files.save(key, pickle.loads(code))
    elif not cluster.has(name) and (own := files.load(key)) is not None:
        cluster.put(name, files._dump(own))


def inlined(function: _Function) -> _Function:
    """A piece of a kernel that is compiled into each caller, so that passing arrays to it costs nothing."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


@cache
def _lock(folder: Path) -> BaseFileLock:
    return FileLock(folder / "lock")


@cache
def _folder_of(source: Path) -> Path:
    return cache_folder(f"kernels-{numba.__version__}") / f"{source.stem}-{reach_fingerprint(source)}"
