"""numba decorators."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from hpccilia.native.cache import KernelCache
from hpccilia.native.compiler import InlinedCompiler, KernelCompiler, compiling

INLINED_OPTIONS = {
    "forceinline": True,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": InlinedCompiler,
}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a hot loop that Python calls. It releases the GIL, so threads can share the work."""
    return cached_dispatcher(function, KernelCache(function, sorted(options)), options)


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums the compiler may reorder, so that it can vectorise them."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function that is inlined into kernels, and stays plain Python (on NumPy arrays) outside them.

    It cannot make arrays.
    """
    return register_jitable(**INLINED_OPTIONS, _nrt=False)(function)  # type: ignore[no-any-return]


def cached_dispatcher(function: Callable[..., Any], cache: KernelCache, options: dict[str, Any]) -> Any:
    """What `kernel` returns, with further `options` of numba's."""
    dispatcher = numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **options
    )(function)
    dispatcher._cache = cache
    dispatcher.own_options = options
    compile_at_once = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with compiling(), cache.turn(signature, dispatcher.targetctx.codegen()):
            return compile_at_once(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
