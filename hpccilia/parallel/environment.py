"""The environment as C libraries see it, and as children inherit it. `os.environ` does not show what C code sets."""

import contextlib
import ctypes
import itertools
import os
from collections.abc import Iterator, Mapping


def _as_c_sees_it() -> dict[bytes, bytes]:
    table = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    variables: dict[bytes, bytes] = {}
    for index in itertools.count():
        if not table or table[index] is None:
            break
        name, _, value = table[index].partition(b"=")
        variables[name] = value
    return variables


@contextlib.contextmanager
def undoing_c_settings() -> Iterator[None]:
    """Whatever C code sets within this is put back afterwards."""
    before = _as_c_sees_it()
    try:
        yield
    finally:
        for name, value in _as_c_sees_it().items():
            if value in (before.get(name), os.environb.get(name)):
                continue
            if name in before:
                os.putenv(name, before[name])
            else:
                os.unsetenv(name)


@contextlib.contextmanager
def changed(values: Mapping[str, str | None]) -> Iterator[None]:
    """Within this, the variables have these values. None removes one."""
    before = {name: os.environ.get(name) for name in values}
    _assign(values)
    try:
        yield
    finally:
        _assign(before)


def _assign(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
