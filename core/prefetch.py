"""A hint to the processor that an array's entry will soon be read. It changes no result, and cannot fault."""

from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from townsmith.core.numba_internals import Context, Signature, array_data, declared_function


def prefetch(array: np.ndarray, index: int) -> None:
    """Start to bring `array[index]` into the processor's cache. Outside a kernel it does nothing."""


@intrinsic
def _prefetch(_: object, array: types.Array, index: types.Integer) -> tuple[Signature, Callable[..., None]]:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> None:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(array_data(context, builder, array, values[0]), [values[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        builder.call(declared_function(builder, kind, "llvm.prefetch.p0"), [address, word(0), word(3), word(1)])

    return types.void(array, types.intp), generate


overload(prefetch)(lambda array, index: lambda array, index: _prefetch(array, index))
