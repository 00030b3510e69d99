"""Calling a kernel again and again on the same arrays, without paying for numba's dispatch."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def bind(kernel: Any, *fixed: object) -> Callable[..., Any]:
    """Like `functools.partial`, for a kernel whose remaining arguments are plain numbers.

    numba works out the type of every argument at every call, which takes over a microsecond for each named tuple. That
    adds up in a step of only two cilia. Here it does so once, at the first call. The arrays among the `fixed`
    arguments must therefore be written in place, and never replaced.
    """
    if not hasattr(kernel, "compile"):  # it has been wrapped in a plain function, to watch its calls
        return partial(kernel, *fixed)
    compiled = None

    def call(*numbers: float) -> Any:
        nonlocal compiled
        if compiled is None:
            types = tuple(numba.typeof(argument) for argument in (*fixed, *numbers))
            compiled = partial(kernel.compile(types), *fixed)
        return compiled(*numbers)

    return call
