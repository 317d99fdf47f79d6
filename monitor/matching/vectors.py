"""The search's innermost steps as vector instructions. Their loops are too short for LLVM to vectorise by itself."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from monitor.jit import intrinsic, load_vector, shuffle_vectors, splat_vector, store_vector

WIDE, NARROW = 16, 8  # lanes
_BYTE, _NUMBER, _WORD = map(ir.IntType, (8, 32, 64))


def _popcounts(builder: Any, vector: Any) -> Any:
    name = f"llvm.ctpop.v{vector.type.count}i{vector.type.element.width}"
    shape = ir.FunctionType(vector.type, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [vector])


def _popcounts_by_byte(builder: Any, words: Any) -> Any:
    return _popcounts(builder, builder.bitcast(words, ir.VectorType(_BYTE, 8 * words.type.count)))


def _flags(builder: Any, holds: Any) -> Any:
    return builder.zext(builder.bitcast(holds, ir.IntType(holds.type.count)), _WORD)


def _numbers(builder: Any, value: Any, lanes: int) -> Any:
    return splat_vector(builder, builder.trunc(value, _NUMBER), lanes)


@intrinsic
def below(_: Any, numbers: Any, first: Any, limit: Any) -> Any:
    """`below(numbers, first, limit)`: a bit for each of 16 uint32 from `first` on, set if it is less than `limit`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = load_vector(context, builder, numbers, args[0], args[1], WIDE)
        return _flags(builder, builder.icmp_unsigned("<", vector, _numbers(builder, args[2], WIDE)))

    return types.int64(numbers, types.int64, types.int64), generate


@intrinsic
def alike(_: Any, numbers: Any, first: Any, wanted: Any, exact: Any, loose: Any, tolerated: Any) -> Any:
    """`alike(numbers, first, wanted, exact, loose, tolerated)`: a bit for each of 8 uint32 from `first` on, set if it
    equals `wanted` in all the bits of `exact`, and in all but so many of `loose`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wanted, exact, loose, tolerated = (_numbers(builder, each, NARROW) for each in args[2:])
        differing = builder.xor(load_vector(context, builder, numbers, args[0], args[1], NARROW), wanted)
        same = builder.icmp_unsigned("==", builder.and_(differing, exact), exact.type(None))
        near = builder.icmp_signed("<=", _popcounts(builder, builder.and_(differing, loose)), tolerated)
        return _flags(builder, builder.and_(same, near))

    return types.int64(numbers, *[types.int64] * 5), generate


@intrinsic
def put_bytes(_: Any, out: Any, at: Any, packed: Any, base: Any) -> Any:
    """`put_bytes(out, at, packed, base)`: write the 8 bytes of `packed` as int64 from `at` on, each added to `base`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bases = splat_vector(builder, args[3], NARROW)
        offsets = builder.zext(builder.bitcast(args[2], ir.VectorType(_BYTE, NARROW)), bases.type)
        store_vector(context, builder, out, args[0], args[1], builder.add(offsets, bases))
        return context.get_dummy_value()

    return types.void(out, types.int64, types.int64, types.int64), generate


@intrinsic
def compare_frames(_: Any, frames: Any, first: Any, words: Any, at: Any) -> Any:
    """`compare_frames(frames, first, words, at)`: compare 8 flat pairs of word and mask with 8 of word and 0.

    Gives the differing bits and the compared ones, each as a uint64 that holds a count for each byte of the words.
    """
    both = types.UniTuple(types.uint64, 2)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = load_vector(context, builder, frames, args[0], args[1], WIDE)
        masks = shuffle_vectors(builder, pairs, pairs, [lane | 1 for lane in range(WIDE)])
        differing = builder.xor(pairs, load_vector(context, builder, words, args[2], args[3], WIDE))
        counts = _popcounts_by_byte(builder, builder.and_(differing, masks))
        while (half := counts.type.count // 2) >= 16:
            halves = (shuffle_vectors(builder, counts, counts, range(side, side + half)) for side in (0, half))
            counts = builder.add(*halves)
        sums = builder.bitcast(counts, ir.VectorType(_WORD, 2))
        return context.make_tuple(builder, both, [builder.extract_element(sums, _NUMBER(n)) for n in range(2)])

    return both(frames, types.int64, words, types.int64), generate


def sliding_comparison(count: int) -> Any:
    """Makes `compare(words, rows, first, out)` for up to 31 flat rows of place, word and mask, from item `first` on.

    It compares each row with the 16 words from its place on, and writes the 16 totals of differing bits as uint64.
    """

    def typed(_: Any, words: Any, rows: Any, first: Any, out: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            items = builder.gep(context.make_array(rows)(context, builder, args[1]).data, [args[2]])
            totals = cgutils.alloca_once_value(builder, ir.VectorType(_BYTE, 8 * WIDE)(None))
            with cgutils.for_range(builder, _WORD(count)) as loop:
                row = builder.gep(items, [builder.mul(loop.index, _WORD(3))])
                place, word, mask = (builder.load(builder.gep(row, [_WORD(n)])) for n in range(3))
                heard = load_vector(context, builder, words, args[0], place, WIDE)
                differing = builder.xor(heard, splat_vector(builder, word, WIDE))
                counts = _popcounts_by_byte(builder, builder.and_(differing, splat_vector(builder, mask, WIDE)))
                builder.store(builder.add(builder.load(totals), counts), totals)
            packed = builder.bitcast(builder.load(totals), ir.VectorType(_WORD, WIDE))
            shifted = (builder.lshr(packed, packed.type([bits] * WIDE)) for bits in range(0, 64, 8))
            sums = reduce(builder.add, (builder.and_(each, packed.type([0xFF] * WIDE)) for each in shifted))
            store_vector(context, builder, out, args[3], _WORD(0), sums)
            return context.get_dummy_value()

        return types.void(words, rows, types.int64, out), generate

    return intrinsic(typed)
