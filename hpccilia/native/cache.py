"""Compiled kernels on disk.

numba's own cache writes an index and then the data, so a write that fails leaves the index naming an older kernel. Here
an entry is one file, named by all that it was compiled from, and checked against its digest before it is loaded.
"""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import pickle
import secrets
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from hpccilia.errors import HARMLESS
from hpccilia.native.registers import REGISTER_BITS

INLINED_ELSEWHERE = (
    "surfaces/greens.py",
    "model/lone_cilium.py",
    "model/periodic.py",
    "model/rotations.py",
    "engines/own_block.py",
    "engines/images/layout.py",
    "engines/images/clusters.py",
    "engines/images/sources.py",
    "engines/images/periodic/split.py",
    "engines/fcm/tiles.py",
)
_LONGEST_WAIT = 120.0  # in seconds, for another process's compiling: a dead node's lock may never be released

log = logging.getLogger("hpccilia")


def cache_candidates() -> list[Path]:
    """Cache roots, in order of preference."""
    chosen = os.environ.get("HPCCILIA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "hpccilia"
    return [Path(chosen) if chosen else home, Path(tempfile.gettempdir()) / f"hpccilia-{os.getuid()}"]


@functools.cache
def cache_directories() -> list[Path]:
    """One under each root that is ours. Its name is a digest of the files that are inlined into others' kernels."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {REGISTER_BITS}".encode())
    here = Path(__file__).parent
    for path in [*sorted(here.glob("*.py")), *(here.parent / name for name in INLINED_ELSEWHERE)]:
        digest.update(path.read_bytes())
    directories = []
    for root in cache_candidates():
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that we load, so it must not belong to someone else.
            if root.stat().st_uid == os.getuid():
                (root / digest.hexdigest()[:16]).mkdir(exist_ok=True)
                directories.append(root / digest.hexdigest()[:16])
    return directories


def write_entry(path: Path, content: bytes) -> None:
    """Whole, or not at all. A quota may only show when the file is synced."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@functools.cache
def _warn_once(directory: Path, reason: str | None) -> None:
    message = f"cannot keep compiled kernels in {directory}: {reason}. The run goes on; see HPCCILIA_CACHE_DIR"
    log.warning(message, extra=HARMLESS)


@functools.cache
def _say_once() -> None:
    log.info("compiling kernels, which takes up to a minute; later runs find them in the cache", extra=HARMLESS)


@functools.cache
def _source_of(file: str) -> bytes:
    """As it was when it was imported."""
    return Path(file).read_bytes()


class KernelCache(NullCache):
    """Takes the place of a dispatcher's own. `variant` prints as all that it depends on, besides its file."""

    def __init__(self, function: Callable[..., Any], variant: object) -> None:
        self._function = function
        self._source = _source_of(function.__code__.co_filename) + repr(variant).encode()

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        key = f"{function.__module__}.{function.__qualname__} {signature} {codegen.magic_tuple()}"
        return f"{function.__name__}-{hashlib.sha256(self._source + key.encode()).hexdigest()[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for directory in cache_directories():
            with contextlib.suppress(OSError):
                entry = (directory / self._name(signature, context.codegen())).read_bytes()
                if hashlib.sha256(entry[32:]).digest() == entry[:32]:
                    return CompileResult._rebuild(context, *pickle.loads(entry[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        for directory in [] if result.library.has_dynamic_globals else cache_directories():
            try:
                return write_entry(directory / self._name(signature, result.codegen), dumps(result._reduce()))
            except OSError as error:
                _warn_once(directory, error.strerror)

    @contextlib.contextmanager
    def turn(self, signature: Any, codegen: Any) -> Iterator[None]:
        """One process compiles a missing entry, and the others wait to load it."""
        with contextlib.ExitStack() as stack:
            paths = [directory / self._name(signature, codegen) for directory in cache_directories()]
            if not any(os.path.exists(path) for path in paths):
                _say_once()
            deadline = time.monotonic() + _LONGEST_WAIT
            with contextlib.suppress(OSError, IndexError):
                lock = None
                while not any(path.exists() for path in paths) and time.monotonic() < deadline:
                    lock = lock or stack.enter_context(open(paths[0].with_suffix(".lock"), "w"))
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.05)
            yield
