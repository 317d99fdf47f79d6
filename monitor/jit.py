"""How kernels are compiled, and the processor instructions that numba lacks."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba.extending
from llvmlite import ir
from numba.core import cgutils, event, types

from monitor.kernel_cache import keep_on_disk

Kernel = Callable[..., Any]

# Makes a function for kernels from one that emits LLVM instructions. Callers leave out its first argument.
intrinsic: Callable[[Kernel], Kernel] = numba.extending.intrinsic


def kernel(function: Kernel) -> Kernel:
    """Compile to machine code that releases the GIL and is cached on disk. It checks no bounds."""
    return _compile(function)


def fast_kernel(function: Kernel) -> Kernel:
    """A `kernel` that may reorder floating-point sums, so that reductions vectorise. Its input must be finite."""
    return _compile(function, fastmath=True)


def inner_kernel(function: Kernel) -> Kernel:
    """A `kernel` that only other kernels call, and that allocates nothing: it skips reference counting."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inline_kernel(function: Kernel) -> Kernel:
    """An `inner_kernel` that becomes part of each caller, whose constants then simplify it."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _compile(function: Kernel, **options: Any) -> Kernel:
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if numba.extending.is_jitted(compiled) and not options.get("no_cpython_wrapper"):
        keep_on_disk(compiled)  # an inner kernel is kept as part of its callers
    return compiled


class _CompileNotice(event.Listener):
    """Explains the wait of a first run, once."""

    given = False

    def on_start(self, event: event.Event) -> None:
        if not self.given:
            self.given = True
            logging.getLogger("monitor").info("compiling for this machine; later runs start at once")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """`popcount(word)`: the number of set bits in a uint64, by the processor's own instruction."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)`: start loading an item of a flat contiguous array, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        instruction = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        read, keep_close, is_data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        builder.call(instruction, [address, read, keep_close, is_data])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


def array_at(item: Any, *row_shape: int) -> Kernel:
    """Makes `view(address)` for kernels: an array of unstated length at an address that someone else keeps alive."""
    array = types.Array(item, 1 + len(row_shape), "C", readonly=True)
    shape = (1 << 40, *row_shape)
    strides = [item.bitwidth // 8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view, number = context.make_array(array)(context, builder), cgutils.intp_t
        data = builder.inttoptr(args[0], view.data.type)
        sizes = {"shape": [*map(number, shape)], "strides": [*map(number, strides)], "itemsize": number(strides[-1])}
        context.populate_array(view, data=data, meminfo=None, **sizes)
        return view._getvalue()

    return intrinsic(lambda _, address: (array(types.int64), generate))


# For intrinsics that work on vectors.


def load_vector(context: Any, builder: Any, array_type: Any, array: Any, index: Any, lanes: int) -> Any:
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    vector = ir.VectorType(context.get_data_type(array_type.dtype), lanes)
    return builder.load(builder.bitcast(start, vector.as_pointer()), align=4, typ=vector)


def store_vector(context: Any, builder: Any, array_type: Any, array: Any, index: Any, vector: Any) -> None:
    start = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    builder.store(vector, builder.bitcast(start, vector.type.as_pointer()), align=4)


def shuffle_vectors(builder: Any, one: Any, other: Any, lanes: Sequence[int]) -> Any:
    """Some lanes of two vectors, counted through both."""
    return builder.shuffle_vector(one, other, ir.VectorType(cgutils.int32_t, len(lanes))(list(lanes)))


def splat_vector(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, lanes)(None))
