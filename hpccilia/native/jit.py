"""numba decorators."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from hpccilia.native.cache import KernelCache


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a hot loop that Python calls. It releases the GIL, so threads can share the work."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    dispatcher._cache = cache = KernelCache(function, options)
    compile_at_once = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with cache.turn(signature, dispatcher.targetctx.codegen()):
            return compile_at_once(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def reordering_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums the compiler may reorder, so that it can vectorise them."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function that is inlined into kernels, and stays plain Python (on NumPy arrays) outside them."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)
