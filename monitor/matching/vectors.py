"""The look-up's innermost steps as vector instructions. Their loops are too short for LLVM to vectorise by itself."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from monitor.jit import Kernel, intrinsic, load_vector, splat_vector, store_vector

WIDE, NARROW = 16, 8  # lanes


def _reduce(builder: Any, vector: Any) -> Any:
    lanes, item = vector.type.count, vector.type.element
    name = f"llvm.vector.reduce.add.v{lanes}i{item.width}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(item, [vector.type]), name), [vector]
    )


def _popcounts(builder: Any, vector: Any) -> Any:
    shape = ir.FunctionType(vector.type, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.ctpop.v{NARROW}i64"), [vector])


def _comparison(relation: str) -> Kernel:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = load_vector(context, builder, signature.args[0], args[0], args[1], WIDE)
        holds = builder.icmp_unsigned(
            relation, vector, splat_vector(builder, builder.trunc(args[2], cgutils.int32_t), WIDE)
        )
        return builder.zext(builder.bitcast(holds, ir.IntType(WIDE)), ir.IntType(64))

    return intrinsic(lambda _, numbers, first, limit: (types.uint64(numbers, types.int64, types.int64), generate))


# `at_most(numbers, first, limit)`: a bit for each of 16 uint32 from `first` on, set if it is at most `limit`.
at_most, at_least = _comparison("<="), _comparison(">=")


@intrinsic
def copy_labelled(_: Any, numbers: Any, first: Any, label: Any, out: Any, at: Any) -> Any:
    """`copy_labelled(numbers, first, label, out, at)`: copy 8 uint32 into int64, with `label` in their upper halves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        labels = splat_vector(builder, builder.shl(args[2], args[2].type(32)), NARROW)
        vector = builder.zext(load_vector(context, builder, numbers, args[0], args[1], NARROW), labels.type)
        store_vector(context, builder, out, args[3], args[4], builder.or_(vector, labels))
        return context.get_dummy_value()

    return types.void(numbers, types.int64, types.int64, out, types.int64), generate


@intrinsic
def compare_frames(_: Any, frames: Any, first: Any, words: Any, at: Any, bands: Any) -> Any:
    """`compare_frames(frames, first, words, at, bands)`: compare 8 flat pairs of word and mask with 8 words.

    Gives four counts of 16 bits each, from the lowest: differing bits, compared bits, and both again within `bands`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = load_vector(context, builder, frames, args[0], args[1], WIDE)
        lanes = ir.VectorType(cgutils.int32_t, NARROW)
        own, masks = (builder.shuffle_vector(pairs, pairs, lanes(list(range(side, WIDE, 2)))) for side in (0, 1))
        differing = builder.and_(
            builder.xor(own, load_vector(context, builder, words, args[2], args[3], NARROW)), masks
        )
        within = splat_vector(builder, args[4], NARROW)
        counts = masks.type(None)
        for n, bits in enumerate((differing, masks, builder.and_(differing, within), builder.and_(masks, within))):
            counts = builder.or_(counts, builder.shl(_popcounts(builder, bits), masks.type([16 * n] * NARROW)))
        return _reduce(builder, counts)

    return types.int64(frames, types.int64, words, types.int64, types.uint64), generate
