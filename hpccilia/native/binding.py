"""Calling a kernel again and again on the same arrays, at almost no cost.

At every call numba works out the type of each argument and unpacks it, which takes microseconds for a named tuple of
arrays. That would be most of a step of two cilia. Here the fixed arguments are written down once, as 64-bit *words*,
and the kernel is given their address.
"""

import functools
import itertools
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from hpccilia.arrays import Array
from hpccilia.native.cache import KernelCache
from hpccilia.native.fingerprint import of_signature
from hpccilia.native.jit import INLINED_OPTIONS, cached_dispatcher, kernel


def bind(function: Any, *fixed: object) -> Callable[..., Any]:
    """Like `functools.partial`, for `fixed` arguments that are C-contiguous arrays, numbers, None, or tuples of those.

    The arrays must from then on be written in place, and never replaced. The kernel must not return them.
    """
    if not _can_bind():
        return functools.partial(function, *fixed)
    return _bound(function, fixed)


@kernel
def _trial(table: Array, scale: float, row: int) -> float:
    return float(scale * table[row, -1])


@functools.cache
def _can_bind() -> bool:
    """It builds arrays by parts of numba that are not documented. If those fail, kernels are called the plain way."""
    try:
        return bool(_bound(_trial, (np.arange(6.0).reshape(2, 3), 0.5))(1) == 2.5)
    except Exception:
        return False


def _bound(function: Any, fixed: tuple[object, ...]) -> Callable[..., Any]:
    words = np.array(list(_words_of(fixed)), np.int64)
    bound: Any = functools.partial(_entry(function, numba.typeof(fixed)), words.ctypes.data)
    bound.kept_alive = words, fixed
    return bound  # type: ignore[no-any-return]


def _words_of(value: Any) -> Iterator[int]:
    """An array takes its address and then its shape. A number takes one word, and None takes none."""
    if isinstance(value, tuple):
        for part in value:
            yield from _words_of(part)
    elif isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a bound array must be C-contiguous")
        yield value.ctypes.data
        yield from value.shape
    elif isinstance(value, float | np.floating):
        yield int(np.float64(value).view(np.int64))
    elif value is not None:
        yield int(value)


def _read(context: Any, builder: Any, kind: Any, next_word: Callable[[], Any]) -> Any:
    """Emit the inverse of `_words_of`, for a value of numba's type `kind`."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, part, next_word) for part in kind])
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next_word(), array.data.type)
        shape = [next_word() for _ in range(kind.ndim)]
        item_size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        strides = [item_size]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_size, meminfo=None)
        return array._getvalue()
    if isinstance(kind, types.Float):
        number = builder.bitcast(next_word(), context.get_value_type(types.float64))
        return context.cast(builder, number, types.float64, kind)
    if kind == types.none:
        return context.get_dummy_value()
    return context.cast(builder, next_word(), types.int64, kind)


@functools.cache
def _entry(function: Any, fixed_types: Any) -> Any:
    """A kernel that takes the address of the words, and then the remaining arguments."""
    options = function.own_options
    body = numba.njit(**INLINED_OPTIONS, **options)(function.py_func)

    @intrinsic
    def fixed_at(typing: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
            word_type = values[0].type
            words = builder.inttoptr(values[0], word_type.as_pointer())
            places = itertools.count()
            return _read(
                context, builder, fixed_types, lambda: builder.load(builder.gep(words, [word_type(next(places))]))
            )

        return fixed_types(types.int64), emit

    def entry(address: int, *others: Any) -> Any:
        return body(*(fixed_at(address) + others))

    # Its symbol must differ from that of every other entry, even one that another process has compiled.
    digest = zlib.crc32(f"{function.__module__} {of_signature(fixed_types)}".encode())
    entry.__name__ = function.__name__
    entry.__qualname__ = f"{function.__name__}_{digest:08x}"
    return cached_dispatcher(entry, KernelCache(function.py_func, options, fixed_types), options)
