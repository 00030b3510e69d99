"""Metachronal waves and swimming of a model ciliate.

The names in `__all__` are the public interface; every submodule is private. They load on first use, so that the command
line starts quickly.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "load_job": "job.load",
    "Simulation": "simulation.simulation",
    "solve": "api",
    "run": "api",
    "mobility": "api",
    "find_orbit": "api",
    "open_run": "results.run",
    "open_campaign": "campaign.public",
    "HpcciliaError": "errors",
    "InputError": "errors",
    "SolveError": "errors",
    "StorageError": "errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpccilia' has no attribute {name!r}")
    return getattr(importlib.import_module(f"hpccilia.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
