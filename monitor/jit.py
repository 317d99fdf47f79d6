"""How kernels are compiled and cached, and the processor instructions that numba lacks."""

import contextlib
import functools
import logging
import math
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba.extending
from llvmlite import ir
from numba.core import caching, cgutils, event, types
from numba.core.runtime import rtsys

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


def _compile(function: Kernel, **options: Any) -> Kernel:
    # numba keeps stale code when a callee in another file changes. It names its cache files after the
    # function, so a name that holds a checksum of all the source involved makes the cache exact.
    known: list[Any] = list(function.__globals__.values())
    callees = {value.py_func.__qualname__ for value in known if numba.extending.is_jitted(value)}
    modules = [sys.modules.get(getattr(value, "__module__", "")) for value in known]
    files = {module.__file__ for module in modules if module and module.__name__.startswith("monitor.")}
    sources = sorted(map(_checksum, {*files, function.__code__.co_filename, __file__}))
    checksum = zlib.crc32(repr([sorted(callees), sources]).encode())
    function.__qualname__ += f"_{checksum:08x}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if not options.get("no_cpython_wrapper"):  # an inner kernel is cached as part of its callers
        with contextlib.suppress(RuntimeError):  # no cache folder is writable
            compiled._cache = _Cache(function)
    return compiled


class _Entry(caching.CompileResultCacheImpl):
    def reduce(self, compiled: Any) -> tuple:
        """Leave out the Python environments of numba's own routines. Kernels never use them."""
        *code, _environments = super().reduce(compiled)
        return *code, ()


class _Cache(caching.FunctionCache):
    """numba's own cache, but it loads a kernel without importing the whole compiler, which takes 0.4 s."""

    _impl_class = _Entry

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run some time
            super().save_overload(signature, compiled)


@functools.cache
def _checksum(filename: str) -> int:
    return zlib.crc32(Path(filename).read_bytes())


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


def splat_vector(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, lanes)(None))
