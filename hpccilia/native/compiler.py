"""Less waiting for the compiler, and a clock that leaves that wait out.

numba optimises every function by itself and makes machine code for it, and then does so again wherever it is inlined.
Here only whole kernels are optimised. These classes override private methods of numba's, so `tests/test_kernels.py`
checks them.
"""

import contextlib
import gc
import time
from collections.abc import Iterator
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module follow, and do the same."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Once, where numba makes a cheaper pass first."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _NoEngine:
    """numba's code generator, for a function that is never given to its engine to run."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        """Only code that runs needs its environment."""


class _InlinedLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        """The kernel that it goes into is optimised."""

    def _finalize_final_module(self) -> None:
        """It needs no machine code of its own."""
        self._finalized = True


class KernelCompiler(Compiler):
    library_class: type = _KernelLibrary
    needless_passes: tuple[str, ...] = ("nopython_rewrites", "with_lifting")

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes[:] = [entry for entry in pipeline.passes if entry[0].name() not in self.needless_passes]
        return pipelines


class InlinedCompiler(KernelCompiler):
    library_class = _InlinedLibrary
    needless_passes = (*KernelCompiler.needless_passes, "inline_closure_likes")


class _Wait:
    seconds = 0.0  # that this process has spent compiling kernels, loading them, or waiting for another to
    is_on = False


def working_seconds() -> float:
    """A clock, in seconds, that stands still during that wait."""
    return time.perf_counter() - _Wait.seconds


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Within this, time counts as that wait. The garbage collector rests, as it would take a tenth of it."""
    with global_compiler_lock:
        if _Wait.is_on:
            yield
            return
        began = time.perf_counter()
        was_collecting = gc.isenabled()
        gc.disable()
        _Wait.is_on = True
        try:
            yield
        finally:
            _Wait.is_on = False
            _Wait.seconds += time.perf_counter() - began
            if was_collecting:
                gc.enable()
