"""A vector of 16 float32 for kernels: one lane for each of 16 frames that are computed at once.

LLVM does not vectorise an FFT's butterflies by itself, but maps this type onto whatever registers the processor has.
Lanes never mix, so a frame's result does not depend on which lane it fell into.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

from monitor.jit import inner_kernel, intrinsic, kernel, load_vector, shuffle_vectors, splat_vector, store_vector

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`load(array, index)`: the 16 values of a flat float32 array from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return load_vector(context, builder, array, args[0], args[1], LANES)

    return _lanes(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`store(array, index, value)`: the reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        store_vector(context, builder, array, *args)
        return context.get_dummy_value()

    return types.void(array, types.int64, _lanes), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`splat(value)`: a number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return splat_vector(builder, args[0], LANES)

    return _lanes(types.float32), generate


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """`sqrt(value)`: the square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{LANES}f32"), args)

    return _lanes(_lanes), generate


@intrinsic
def dot(_: Any, one: Any, first: Any, other: Any, other_first: Any) -> Any:
    """`dot(one, first, other, other_first)`: the sum of the products of 8 values of two flat float32 arrays."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = builder.fmul(
            load_vector(context, builder, one, args[0], args[1], 8),
            load_vector(context, builder, other, args[2], args[3], 8),
        )
        shape = ir.FunctionType(ir.FloatType(), [ir.FloatType(), products.type])
        add_up = cgutils.get_or_insert_function(builder.module, shape, "llvm.vector.reduce.fadd.v8f32")
        return builder.call(add_up, [ir.FloatType()(-0.0), products], fastmath=("fast",))

    return types.float32(one, types.int64, other, types.int64), generate


BLOCK = 8
# Three rounds of shuffles transpose a block. In each, rows so far apart are mixed in pairs, by patterns that vector
# processors have single instructions for.
_ROUNDS = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)
_ORDER = (0, 2, 1, 3, 4, 6, 5, 7)  # of the columns after that


@intrinsic
def _transpose_block(_: Any, source: Any, first: Any, stride: Any, target: Any, at: Any, target_stride: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def places(start: Any, step: Any) -> list[Any]:
            return [builder.add(start, builder.mul(step, step.type(n))) for n in range(BLOCK)]

        rows = [load_vector(context, builder, source, args[0], each, BLOCK) for each in places(*args[1:3])]
        for apart, low, high in _ROUNDS:
            rows = [
                shuffle_vectors(builder, rows[n & ~apart], rows[n | apart], high if n & apart else low)
                for n in range(BLOCK)
            ]
        for n, place in zip(_ORDER, places(*args[4:]), strict=True):
            store_vector(context, builder, target, args[3], place, rows[n])
        return context.get_dummy_value()

    return types.void(source, types.int64, types.int64, target, types.int64, types.int64), generate


@inner_kernel
def transpose(source: np.ndarray, stride: int, rows: int, columns: int, target: np.ndarray, target_stride: int) -> None:
    """Between flat float32 arrays whose rows lie a stride apart. Both sizes are rounded up to a multiple of 8."""
    for row in range(0, rows, BLOCK):
        for column in range(0, columns, BLOCK):
            _transpose_block(source, row * stride + column, stride, target, column * target_stride + row, target_stride)


@kernel
def aligned(count: int) -> np.ndarray:
    """Room for so many float32, not cleared. A vector that straddles cache lines costs double."""
    floats = np.empty(count + LANES, np.float32)
    return floats[-np.int64(floats.ctypes.data) % 64 // 4 :][:count]


@kernel
def padded_to(floats: np.ndarray, count: int) -> np.ndarray:
    """The same float32 if there are at least so many, or else a copy that is filled up with zeros."""
    if len(floats) >= count:
        return floats
    whole = np.zeros(count, np.float32)
    for n in range(len(floats)):
        whole[n] = floats[n]
    return whole


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _lanes(_lanes, _lanes), generate

    @overload(operation)
    def _(left, right):  # type: ignore[no-untyped-def]  # numba wants this to match the lambda exactly
        return (lambda left, right: apply(left, right)) if left == right == _lanes else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
