"""Sixteen float32 values that a kernel treats as one.

The visibility kernels run loops that are too short for the compiler to vectorise by itself. This type states
the vectors outright, and LLVM maps them to whatever the CPU has (AVX-512, AVX2, NEON). Every operation is plain
IEEE arithmetic in a fixed order, so the result does not depend on that choice.

`+ - * /` take lanes or numbers. `< <= > >=` give a mask, and masks combine with `&` and `|`.
Nothing checks bounds: an array must hold `WIDTH` values from the index given, which `padded` arranges.
"""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from townsmith.core.arrays import Floats
from townsmith.core.compiled import inlined, kernel
from townsmith.core.numba_internals import Context, Signature, array_data, declared_function, pack_values, unpack_values

WIDTH = 16

_PART = WIDTH if binding.get_host_cpu_features().get("avx512f") else 8
"""Lanes are held in parts that fit a register. LLVM would split them too, but repacks each mask on the way."""
_STARTS = range(0, WIDTH, _PART)
_VECTOR = ir.VectorType(ir.FloatType(), _PART)
_INDEX = ir.IntType(32)
_SET_BITS = b"".join(bytes(bit for bit in range(8) if byte >> bit & 1).ljust(8, b"\0") for byte in range(256))
"""For each byte, the places of its set bits. LLVM's own compression branches on every lane without AVX-512."""

_Generator = Callable[[Context, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
"""Writes the instructions for one call of an intrinsic."""
_Definition = tuple[Signature, _Generator]
_Instruction = Callable[..., ir.Value]
"""Takes a builder and one part of each operand."""


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("lanes"), _MaskType("lane_mask")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, data_models: object, kind: types.Type) -> None:
        super().__init__(data_models, kind, ir.ArrayType(_VECTOR, len(_STARTS)))


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, data_models: object, kind: types.Type) -> None:
        super().__init__(data_models, kind, ir.ArrayType(ir.VectorType(ir.IntType(1), _PART), len(_STARTS)))


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _parts(context: Context, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> list[ir.Value]:
    """A number is repeated across the lanes."""
    if not isinstance(kind, types.Number):
        return unpack_values(builder, value)
    first = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float32), _INDEX(0))
    return [_shuffle(builder, first, [0] * _PART)] * len(_STARTS)


def _part_by_part(emit: _Instruction) -> _Generator:
    def generate(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        operands = (_parts(context, builder, *each) for each in zip(signature.args, values, strict=True))
        return pack_values(builder, [emit(builder, *parts) for parts in zip(*operands, strict=True)])

    return generate


def _call(builder: ir.IRBuilder, name: str, vector: ir.Value) -> ir.Value:
    shape = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(declared_function(builder, shape, f"llvm.{name}.v{_PART}f32"), [vector])


def _addresses(
    context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> list[ir.Value]:
    data = array_data(context, builder, signature.args[0], values[0])
    first = builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])
    return [builder.bitcast(builder.gep(first, [_INDEX(start)]), _VECTOR.as_pointer()) for start in _STARTS]


def _is_float32_row(array: types.Type) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 1, "C")


@intrinsic
def load(_: object, array: types.Type, index: types.Integer) -> _Definition | None:
    """`array[index : index + WIDTH]`."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        addresses = _addresses(context, builder, signature, values)
        return pack_values(builder, [builder.load(address, align=4) for address in addresses])

    return (_lanes(array, index), emit) if _is_float32_row(array) else None


@intrinsic
def store(_: object, array: types.Type, index: types.Integer, value: types.Type) -> _Definition | None:
    """`array[index : index + WIDTH] = value`."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        parts = _parts(context, builder, signature.args[2], values[2])
        for part, address in zip(parts, _addresses(context, builder, signature, values), strict=True):
            # Unfenced, a running maximum becomes a masked store, which AMD processors take many cycles over.
            builder.store(_call(builder, "arithmetic.fence", part), address, align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), emit) if _is_float32_row(array) else None


@intrinsic
def store_whole(_: object, array: types.Array, index: types.Integer, value: _LanesType) -> _Definition | None:
    """As `store`, into an int32 array. Each lane is cut to a whole number, which must fit."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        numbers, addresses = ir.VectorType(_INDEX, _PART), _addresses(context, builder, signature, values)
        for part, address in zip(unpack_values(builder, values[2]), addresses, strict=True):
            builder.store(builder.fptosi(part, numbers), builder.bitcast(address, numbers.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), emit) if array.dtype == types.int32 else None


@intrinsic
def where(_: object, mask: _MaskType, yes: types.Type, no: types.Type) -> _Definition:
    """`yes` in the lanes where the mask holds, and `no` in the others."""
    return _lanes(mask, yes, no), _part_by_part(ir.IRBuilder.select)


@intrinsic
def spread(_: object, number: types.Number) -> _Definition:
    """The number in every lane."""
    return _lanes(number), _part_by_part(lambda _, part: part)


def _each_lane(name: str) -> Any:
    return intrinsic(lambda _, value: (_lanes(value), _part_by_part(lambda builder, part: _call(builder, name, part))))


root, whole = _each_lane("sqrt"), _each_lane("floor")


@intrinsic
def total(_: object, value: _LanesType) -> _Definition:
    """The sum of the lanes, added by halves."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        parts, half = unpack_values(builder, values[0]), _PART // 2
        vector = parts[0] if len(parts) == 1 else builder.fadd(*parts)
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
            half //= 2
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(value), emit


@intrinsic
def any_of(_: object, mask: _MaskType) -> _Definition:
    """Whether the mask holds in any lane."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        bits = ir.IntType(_PART)
        either = reduce(builder.or_, unpack_values(builder, values[0]))
        return builder.icmp_unsigned("!=", builder.bitcast(either, bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def look_up(_: object, array: types.Type, places: _LanesType) -> _Definition | None:
    """`array[int(place)]` for each lane. Every place must lie within the array."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        data, found = array_data(context, builder, signature.args[0], values[0]), []
        for part in unpack_values(builder, values[1]):
            indices, vector = builder.fptosi(part, ir.VectorType(_INDEX, _PART)), _VECTOR(ir.Undefined)
            for lane in map(_INDEX, range(_PART)):
                value = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
                vector = builder.insert_element(vector, value, lane)
            found.append(vector)
        return pack_values(builder, found)

    return (_lanes(array, places), emit) if _is_float32_row(array) else None


@intrinsic
def append_indices(
    _: object, found: types.Array, count: types.Integer, mask: _MaskType, first: types.Integer
) -> _Definition | None:
    """Write `first + lane` to the int32 array `found`, from `count` on, for each lane where the mask holds.

    Returns the new count. There is no branch in it to mispredict. It may write `WIDTH` entries, whatever the mask.
    """

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        data = array_data(context, builder, signature.args[0], values[0])
        start = context.cast(builder, values[1], signature.args[1], types.intp)
        offset = context.cast(builder, values[3], signature.args[3], types.int32)
        eight, bytes_ = ir.VectorType(_INDEX, 8), ir.VectorType(ir.IntType(8), 8)
        table = builder.bitcast(context.insert_const_bytes(builder.module, _SET_BITS, "set_bits"), bytes_.as_pointer())
        masks = unpack_values(builder, values[2])
        for half in range(0, WIDTH, 8):
            own = _shuffle(builder, masks[half // _PART], list(range(half % _PART, half % _PART + 8)))
            pattern = builder.zext(builder.bitcast(own, ir.IntType(8)), start.type)
            lanes = builder.zext(builder.load(builder.gep(table, [pattern]), align=1), eight)
            base = builder.insert_element(eight(ir.Undefined), builder.add(offset, _INDEX(half)), _INDEX(0))
            place = builder.bitcast(builder.gep(data, [start]), eight.as_pointer())
            builder.store(builder.add(lanes, _shuffle(builder, base, [0] * 8)), place, align=4)
            start = builder.add(start, builder.ctpop(pattern))
        return start

    return (types.intp(found, count, mask, first), emit) if found.dtype == types.int32 else None


def _define(operation: Callable[..., object], operand: types.Type, result: types.Type, emit: _Instruction) -> None:
    @intrinsic
    def instruction(_: object, left: types.Type, right: types.Type) -> _Definition:
        return result(left, right), _part_by_part(emit)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba wants this signature to equal the lambda's
        return (lambda left, right: instruction(left, right)) if operand in (left, right) else None

    overload(operation, jit_options={"forceinline": True})(choose)


def _comparison(symbol: str) -> _Instruction:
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
    """The greater of the two in each lane. One of them may be a number."""
    return where(left > right, left, right)


@inlined
def smaller(left: Any, right: Any) -> Any:
    """The lesser of the two in each lane. One of them may be a number."""
    return where(left < right, left, right)


@inlined
def padded(count: int) -> int:
    """The least multiple of `WIDTH` that is at least `count`."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@kernel
def aligned_rows(rows: int, length: int) -> Floats:
    """Zeros, with each row starting on a cache line. A lane that straddles two is slower to load and to store."""
    size = padded(length)
    block = np.zeros(rows * size + WIDTH, np.float32)
    skip = (WIDTH - np.int64(block.ctypes.data) // 4 % WIDTH) % WIDTH
    return block[skip : skip + rows * size].reshape(rows, size)
