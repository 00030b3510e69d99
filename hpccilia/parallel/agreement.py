"""The ranks share the work of one call, so all must make the same call. These checks are collective."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.parallel.team import Team

# Unlike processors may round what a user computes differently. Both are relative.
_SAME_NUMBER = 1e-12
_SAME_ARRAY = 1e-6  # to its largest entry; wider, as a user's iterative solver magnifies rounding
_LONGEST_SHOWN = 200
_WHY = (
    "The ranks share the work of one call, so all must pass the same. For work side by side, use 'hpccilia sweep'"
    " or a multiprocessing pool"
)


def require_same(team: Team, call: str, arguments: Callable[[], Mapping[str, Any]]) -> None:
    """Raise InputError on all ranks if any rank's call or named arguments are not rank 0's.

    `arguments` may itself refuse them, on any rank. A path is known by where it leads.
    """
    own = team.together(arguments)
    if team.size == 1:
        return
    own = {name: os.path.realpath(value) if isinstance(value, os.PathLike) else value for name, value in own.items()}
    own = {"the call": call} | own
    first = team.on_root(lambda: own)

    def compare() -> None:
        for name in first | own:
            if not is_same(first.get(name), own.get(name)):
                raise disagreement(call, name, team.rank, first.get(name), own.get(name))

    team.together(compare)


def disagreement(call: str, name: str, rank: int, first: Any, other: Any) -> InputError:
    if isinstance(first, np.ndarray) and isinstance(other, np.ndarray) and first.shape == other.shape:
        difference = f"{name} on rank {rank} are up to {np.abs(other - first).max():.2g} from rank 0's"
    else:
        difference = f"{name} is {_shown(first)} on rank 0, but {_shown(other)} on rank {rank}"
    return InputError(f"the ranks disagree in {call}: {difference}. {_WHY}")


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    return str(value)[:_LONGEST_SHOWN]


def is_same(first: Any, other: Any) -> bool:
    """To within rounding."""
    if isinstance(first, Mapping) and isinstance(other, Mapping):
        return first.keys() == other.keys() and all(is_same(first[name], other[name]) for name in first)
    if isinstance(first, list | tuple) and isinstance(other, list | tuple):
        return len(first) == len(other) and all(map(is_same, first, other))
    if isinstance(first, np.ndarray) or isinstance(other, np.ndarray):
        return _is_same_array(np.asarray(first), np.asarray(other))
    if isinstance(first, numbers.Integral) and isinstance(other, numbers.Integral):
        return bool(first == other)
    if isinstance(first, numbers.Real) and isinstance(other, numbers.Real):
        return math.isclose(first, other, rel_tol=_SAME_NUMBER) or (math.isnan(first) and math.isnan(other))
    return bool(first == other)


def _is_same_array(first: Array, other: Array) -> bool:
    if first.shape != other.shape:
        return False
    if first.dtype.kind not in "fc" or other.dtype.kind not in "fc":
        return np.array_equal(first, other)
    largest = np.abs(first).max(initial=0, where=np.isfinite(first))
    return np.allclose(first, other, rtol=0, atol=_SAME_ARRAY * largest, equal_nan=True)
