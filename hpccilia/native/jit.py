"""numba decorators."""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from hpccilia.native.cache import KernelCache
from hpccilia.native.fingerprint import mark_as_compiled
from hpccilia.native.waiting import compiling


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that this numba has. They only save time."""
    with contextlib.suppress(ImportError, AttributeError):
        known = importlib.import_module("numba.core.cpu").CPUTargetOptions
        return {name: value for name, value in options.items() if hasattr(known, name)}
    return {}


_KERNEL_OPTIONS = {"nogil": True, "error_model": "numpy"} | _if_known(no_cfunc_wrapper=True)
INLINED_OPTIONS = {"forceinline": True, "error_model": "numpy"}
INLINED_OPTIONS |= _if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True)
_NO_REFERENCE_COUNTS = _if_known(_nrt=False)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a hot loop that Python calls. It releases the GIL, so threads can share the work."""
    mark_as_compiled(function)
    return cached_dispatcher(function, KernelCache(function, options), options)


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums the compiler may reorder, so that it can vectorise them."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function that is inlined into kernels, and stays plain Python (on NumPy arrays) outside them.

    It cannot make arrays.
    """
    mark_as_compiled(function)
    return register_jitable(**INLINED_OPTIONS, **_NO_REFERENCE_COUNTS)(function)  # type: ignore[no-any-return]


def uncached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(**_KERNEL_OPTIONS, **options)(function)


def cached_dispatcher(function: Callable[..., Any], cache: KernelCache, options: dict[str, Any]) -> Any:
    """What `kernel` returns, with further `options` of numba's."""
    dispatcher = uncached_kernel(function, **options)
    dispatcher.own_options = options
    # numba documents no way to give a kernel a cache. One that knows neither of these names just compiles it each time.
    with contextlib.suppress(AttributeError):
        compile_at_once = dispatcher.compile

        def compile_in_turn(signature: Any) -> Any:
            with compiling(), cache.turn(signature):
                return compile_at_once(signature)

        dispatcher.compile = compile_in_turn
        dispatcher._cache = cache
    return dispatcher
