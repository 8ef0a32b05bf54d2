"""All that townsmith knows of numba beyond its documented interface. No other file imports `numba.core`.

numba's cache is reached into only on `TESTED_VERSIONS`. On any other, kernels use the cache as numba ships it: they
give the same results, but take a second longer to load, and each node of a cluster compiles its own.

The second half is for intrinsics. It is written on llvmlite alone, and so does not depend on numba's version.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numba
import numpy as np
from llvmlite import ir
from numba import types

from townsmith.core.this_process import this_process

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.caching import FunctionCache
    from numba.core.codegen import Codegen
    from numba.core.compiler import CompileResult

TESTED_VERSIONS = ((0, 68),)
"""Major and minor. Add one once `tests/core/test_kernel_cache.py` passes with it listed here."""


class Signature(Protocol):
    """The numba types of one call."""

    args: Sequence[types.Type]


class Context(Protocol):
    """What an intrinsic uses of the target context that numba gives it."""

    def cast(self, builder: ir.IRBuilder, value: ir.Value, source: types.Type, target: types.Type) -> ir.Value:
        """Convert a value from one numba type to another."""

    def make_array(self, kind: types.Array) -> type:
        """The class that gives access to the fields of such an array."""

    def insert_const_bytes(self, module: ir.Module, data: bytes, name: str) -> ir.Value:
        """A pointer to a constant in the module."""

    def get_dummy_value(self) -> ir.Value:
        """What stands for None."""


def is_tested_version() -> bool:
    """Whether the installed numba is one whose cache this file has been tested with."""
    return numba.version_info.short in TESTED_VERSIONS


def cached_dispatcher(
    function: Callable[..., object], folder: Path, lock: AbstractContextManager[object], counts_references: bool
) -> Callable[..., object]:
    """`numba.njit(function)`, with its machine code kept in a folder.

    Args:
        function: What to compile, on its first call.
        folder: Its name must change whenever any source that the function reaches does.
        lock: Held while the function is compiled or loaded.
        counts_references: False only for a function that creates no array.
    """
    options = {"_nrt": counts_references} if _can_switch_reference_counts() else {}
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT hands back the plain function
        return dispatcher
    compile_signature = dispatcher.compile

    def compile_locked(signature: Signature) -> object:
        from numba.core.errors import NumbaError

        with ExitStack() as held:
            # On a full disk there can be no lock, and nothing is written either.
            with suppress(OSError):
                held.enter_context(lock)
            try:
                return compile_signature(signature)
            except NumbaError:
                raise
            except Exception:
                # A damaged file can raise anything. Code that could not be saved is in memory, and is found there.
                _discard_cached(function, folder)
            return compile_signature(signature)

    dispatcher.compile = compile_locked
    if is_tested_version():
        dispatcher._cache.load_overload = partial(_load_without_compiler, dispatcher._cache, folder.name)
        dispatcher._cache.save_overload = partial(_save_and_share, dispatcher._cache, folder.name)
    return dispatcher


def _discard_cached(function: Callable[..., object], folder: Path) -> None:
    for file in folder.glob(f"*/*.{function.__name__}-*.nb[ic]"):
        with suppress(OSError):
            file.unlink()


def _can_switch_reference_counts() -> bool:
    """Where the option is gone, every kernel counts references, which is only slower."""
    return hasattr(getattr(sys.modules.get("numba.core.options"), "DefaultOptions", None), "_nrt")


def _load_without_compiler(
    cache: "FunctionCache", sources: str, signature: Signature, context: "BaseContext"
) -> "CompileResult | None":
    """numba would first set up its whole compiler, which takes a second. Machine code needs only the runtime."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)
    with cache._guard_against_spurious_io_errors():
        _share(cache, sources, signature, context.codegen())
        return cache._load_overload(signature, context)


def _save_and_share(cache: "FunctionCache", sources: str, signature: Signature, compiled: "CompileResult") -> None:
    with cache._guard_against_spurious_io_errors():
        cache._save_overload(signature, compiled)
        _share(cache, sources, signature, compiled.codegen)


def _share(cache: "FunctionCache", sources: str, signature: Signature, codegen: "Codegen") -> None:
    """Give the cluster this kernel if it has none, or take the cluster's if this machine has none."""
    if (cluster := this_process.shared_store) is None:
        return
    # numba's key holds the processor's name and features, and the kernel's own bytecode.
    key, files = cache._index_key(signature, codegen), cache._cache_file
    versions = sys.version, numba.__version__, np.__version__
    name = hashlib.sha256(repr((versions, sources, cache._impl.filename_base, key)).encode()).hexdigest()
    if key not in files._load_index():
        if (code := cluster.get(name)) is not None:
            cache._impl.locator.ensure_cache_path()
            files.save(key, pickle.loads(code))
    elif not cluster.has(name) and (own := files.load(key)) is not None:
        cluster.put(name, files._dump(own))


def array_data(context: Context, builder: ir.IRBuilder, kind: types.Array, array: ir.Value) -> ir.Value:
    """A pointer to an array's first entry."""
    return context.make_array(kind)(context, builder, array).data


def declared_function(builder: ir.IRBuilder, kind: ir.FunctionType, name: str) -> ir.Function:
    """The function of this name in the module that is being built. It is declared there if it is new."""
    known = builder.module.globals.get(name)
    return ir.Function(builder.module, kind, name) if known is None else known


def pack_values(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> ir.Value:
    """Values of one type as an LLVM array."""
    array = ir.ArrayType(values[0].type, len(values))(ir.Undefined)
    for place, value in enumerate(values):
        array = builder.insert_value(array, value, place)
    return array


def unpack_values(builder: ir.IRBuilder, array: ir.Value) -> list[ir.Value]:
    """The entries of an LLVM array."""
    return [builder.extract_value(array, place) for place in range(len(array.type.elements))]
