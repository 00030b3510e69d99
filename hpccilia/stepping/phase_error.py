"""An estimate, as the run goes, of the error that its time step puts into the phases."""

import logging
import math

import numpy as np

from hpccilia.arrays import Array
from hpccilia.native.jit import kernel

AIM = 1e-3  # in rad rms, over one period
_WARN_FROM = 3 * AIM  # the estimate is good to a factor of two or three

log = logging.getLogger("hpccilia")


class PhaseError:
    """scale · Δt/8 · √(Σ ⟨(∇³ω₁)²⟩), summed over the steps of the current period and averaged over the cilia.

    ∇³/8 passes what changes from one step to the next, as when two cilia cross, which no scheme can follow.
    """

    def __init__(self, cilia: int, steps_per_period: int, scale: float, diffusion: float = 0.0) -> None:
        self._warn_from = max(_WARN_FROM, 0.2 * math.sqrt(2 * diffusion))  # an error that noise drowns does no harm
        self._steps, self._scale = steps_per_period, scale / (8 * steps_per_period * math.sqrt(max(cilia, 1)))
        self._differences, self._seen, self._sum = np.zeros((3, cilia)), 0, 0.0
        self.worst = 0.0

    def observe(self, omega1: Array, time: float) -> None:
        """Take the next step's rates, and warn the first time that a period's error is too large."""
        square, self._seen = _third_difference(self._differences, omega1), self._seen + 1
        self._sum += square * (self._seen > 3)
        if self._seen % self._steps == 0:
            self.close_period(time)

    def close_period(self, time: float) -> None:
        error, self._sum = self._scale * math.sqrt(self._sum), 0.0
        if error > self._warn_from >= self.worst:
            log.warning(
                f"the phases took an error of about {error:.1g} rad in the period up to t = {time:.2f} T, against the"
                f" usual {AIM:g}; cilia that pass through each other do this. If this part of the run matters, raise"
                f" time.steps_per_period from {self._steps} to {self._steps * math.ceil((error / AIM) ** (1 / 3))}"
            )
        self.worst = max(self.worst, error)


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
