"""Sixteen float32 values that a kernel treats as one.

The visibility kernels run loops that are too short for the compiler to vectorise by itself. This type states
the vectors outright, and LLVM maps them to whatever the CPU has (AVX-512, AVX2, NEON). Every operation is plain
IEEE arithmetic in a fixed order, so the result does not depend on that choice.

`+ - * /` take lanes or numbers. `< <= > >=` give a mask, and masks combine with `&` and `|`.
Nothing checks bounds: an array must hold `WIDTH` values from the index given, which `padded` arranges.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from townsmith.core.compiled import inlined

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("lanes"), _MaskType("lane_mask")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), WIDTH))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number repeated across the lanes."""
    operands = []
    for kind, value in zip(signature.args, values, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
            value = _shuffle(builder, first, [0] * WIDTH)
        operands.append(value)
    return operands


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _is_float32_row(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 1, "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + WIDTH]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_lanes(array, index), emit) if _is_float32_row(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index : index + WIDTH] = value`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _operands(context, builder, signature, values)[2]
        builder.store(vector, _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), emit) if _is_float32_row(array) else None


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where the mask holds, and `no` in the others."""
    return _lanes(mask, yes, no), lambda *call: call[1].select(*_operands(*call))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanes(number), lambda *call: _operands(*call)[0]


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, added by halves."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], WIDTH // 2
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(value), emit


@intrinsic
def append_indices(_: Any, found: Any, count: Any, mask: Any, first: Any) -> Any:
    """Write `first + lane` to the int32 array `found`, from `count` on, for each lane where the mask holds.

    Returns the new count. There is no branch in it to mispredict.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        start = context.cast(builder, values[1], signature.args[1], types.intp)
        offset = context.cast(builder, values[3], signature.args[3], types.int32)
        integers = ir.VectorType(_INDEX, WIDTH)
        offsets = _shuffle(builder, builder.insert_element(integers(ir.Undefined), offset, _INDEX(0)), [0] * WIDTH)
        indices = builder.add(offsets, integers(list(range(WIDTH))))
        shape = ir.FunctionType(ir.VoidType(), [integers, data.type, values[2].type])
        name = f"llvm.masked.compressstore.v{WIDTH}i32"
        compress = builder.module.globals.get(name) or ir.Function(builder.module, shape, name)
        builder.call(compress, [indices, builder.gep(data, [start]), values[2]])
        bits = builder.zext(builder.bitcast(values[2], ir.IntType(WIDTH)), start.type)
        return builder.add(start, builder.ctpop(bits))

    return (types.intp(found, count, mask, first), emit) if found.dtype == types.int32 else None


def _define(operation: Callable[..., Any], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    @intrinsic
    def instruction(_: Any, left: Any, right: Any) -> Any:
        return result(left, right), lambda *call: emit(call[1], *_operands(*call))

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba wants this signature to equal the lambda's
        return (lambda left, right: instruction(left, right)) if operand in (left, right) else None

    overload(operation, jit_options={"forceinline": True})(choose)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_define(operator.add, _lanes, _lanes, ir.IRBuilder.fadd)
_define(operator.sub, _lanes, _lanes, ir.IRBuilder.fsub)
_define(operator.mul, _lanes, _lanes, ir.IRBuilder.fmul)
_define(operator.truediv, _lanes, _lanes, ir.IRBuilder.fdiv)
_define(operator.lt, _lanes, _mask, _comparison("<"))
_define(operator.le, _lanes, _mask, _comparison("<="))
_define(operator.gt, _lanes, _mask, _comparison(">"))
_define(operator.ge, _lanes, _mask, _comparison(">="))
_define(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_define(operator.or_, _mask, _mask, ir.IRBuilder.or_)


@inlined
def larger(left: Any, right: Any) -> Any:
    return where(left > right, left, right)


@inlined
def smaller(left: Any, right: Any) -> Any:
    return where(left < right, left, right)


@inlined
def padded(count: int) -> int:
    """The least multiple of `WIDTH` that is at least `count`."""
    return (count + WIDTH - 1) // WIDTH * WIDTH
