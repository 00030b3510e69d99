"""The optional libraries of the `tables` extra."""

import importlib
from types import ModuleType

from hpccilia.errors import HpcciliaError


class MissingExtra(HpcciliaError, ImportError):
    """An optional library is not installed."""


def optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MissingExtra(
            f"this needs {name}, which does not load ({error}); install hpccilia with its 'tables' extra, as in"
            " pip install '.[tables]'"
        ) from None
