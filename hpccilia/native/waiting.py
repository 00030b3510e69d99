"""A clock that leaves out the wait for the compiler."""

import contextlib
import gc
import threading
import time
from collections.abc import Iterator

_ONE_AT_A_TIME = threading.RLock()


class _Wait:
    seconds = 0.0  # that this process has spent compiling kernels, loading them, or waiting for another to
    is_on = False


def working_seconds() -> float:
    """A clock, in seconds, that stands still during that wait."""
    return time.perf_counter() - _Wait.seconds


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Within this, time counts as that wait. The garbage collector rests, as it would take a tenth of it."""
    with _ONE_AT_A_TIME:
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
