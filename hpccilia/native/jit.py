"""numba decorators, with a compile cache that is safe for many ranks and follows edits in any kernel file."""

import contextlib
import fcntl
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

INLINED_ELSEWHERE = ("surfaces/greens.py", "model/periodic.py", "engines/own_block.py", "engines/images/layout.py")


@functools.cache
def cache_directory() -> Path | None:
    """Where compiled kernels are kept, or None if nowhere can be written.

    numba only notices edits to a kernel's own file, so the name carries a digest of the files whose code is inlined
    into other files' kernels.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    here = Path(__file__).parent
    for path in [*sorted(here.glob("*.py")), *(here.parent / name for name in INLINED_ELSEWHERE)]:
        digest.update(path.read_bytes())
    for root in cache_candidates():
        directory = root / digest.hexdigest()[:16]
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that we load, so it must not belong to someone else.
            if root.stat().st_uid == os.getuid():
                directory.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=directory).close()
                return directory
    return None


def cache_candidates() -> list[Path]:
    """Cache roots, in order of preference."""
    chosen = os.environ.get("HPCCILIA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "hpccilia"
    return [Path(chosen) if chosen else home, Path(tempfile.gettempdir()) / f"hpccilia-{os.getuid()}"]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a hot loop that Python calls. It releases the GIL, so threads can share the work."""
    directory = cache_directory()
    compiler = numba.njit(nogil=True, error_model="numpy", cache=directory is not None, **options)
    if directory is None:
        return compiler(function)
    users_directory, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        dispatcher = compiler(function)
    finally:
        numba.config.CACHE_DIR = users_directory
    compile_unlocked = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        # One process compiles; the others wait, then load its result.
        with open(directory / f"{function.__name__}.lock", "w") as lock:
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_unlocked(signature)

    dispatcher.compile = compile_once
    return dispatcher


def reordering_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums the compiler may reorder, so that it can vectorise them."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function that is inlined into kernels, and stays plain Python (on NumPy arrays) outside them."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)
