"""An estimate, as the run goes, of the error that its time step puts into the phases."""

import logging
import math
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel

AIM = 1e-3  # in rad rms, over one period
_WARN_FROM = 3 * AIM  # the estimate is good to a factor of two or three
_RECORDED = ("differences", "seen", "sum", "time", "worst", "worst_at", "last_at")

log = logging.getLogger("hpccilia")


class PhaseError:
    """scale · Δt/8 · √(Σ ⟨(∇³ω₁)²⟩), summed over the steps of the current period and averaged over the cilia.

    ∇³/8 passes what changes from one step to the next, as when two cilia cross, which no scheme can follow.
    """

    def __init__(self, cilia: int, steps_per_period: int, scale: float, diffusion: float = 0.0) -> None:
        self._warn_from = max(_WARN_FROM, 0.2 * math.sqrt(2 * diffusion))  # an error that noise drowns does no harm
        self._steps = steps_per_period
        self._scale = scale / (8 * steps_per_period * math.sqrt(max(cilia, 1)))
        self._differences = np.zeros((3, cilia))
        self._seen = 0
        self._sum = 0.0
        self._time = 0.0
        self._worst = 0.0  # of the periods' errors that are too large
        self._worst_at = 0.0
        self._last_at = 0.0

    def observe(self, omega1: Array, time: float) -> None:
        """Take the next step's rates, and warn the first time that a period's error is too large."""
        square = _third_difference(self._differences, omega1)
        self._seen += 1
        self._time = time
        if self._seen > 3:
            self._sum += square
        if self._seen % self._steps == 0:
            self.close_period()

    def close_period(self) -> None:
        error = self._scale * math.sqrt(self._sum)
        self._sum = 0.0
        if error <= self._warn_from:
            return
        is_first = not self._worst
        self._last_at = self._time
        if error > self._worst:
            self._worst = error
            self._worst_at = self._time
        if is_first:
            log.warning(self.caveat)

    @property
    def caveat(self) -> str | None:
        if not self._worst:
            return None
        later = f", and too much as late as t = {self._last_at:.2f} T" if self._last_at > self._worst_at else ""
        enough = self._steps * math.ceil((self._worst / AIM) ** (1 / 3))
        return (
            f"the phases took an error of about {self._worst:.1g} rad in the period up to t = {self._worst_at:.2f} T,"
            f" against the usual {AIM:g}{later}; cilia that pass through each other do this. If that part of the run"
            f" matters, raise time.steps_per_period from {self._steps} to {enough}"
        )

    def record(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in _RECORDED}

    def restore(self, record: dict[str, Any]) -> None:
        for name in _RECORDED:
            setattr(self, f"_{name}", record[name])


@kernel
def _third_difference(differences: Array, values: Array) -> float:
    """Update the backward differences (3, M) of orders 0 to 2, and return the squared norm of the third."""
    square = 0.0
    for m in range(len(values)):
        value = values[m]
        for order in range(3):
            differences[order, m], value = value, value - differences[order, m]
        square += value * value
    return square
