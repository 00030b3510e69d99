"""An estimate of one substep's error, from how far its last rates are from those that the earlier ones foretold."""

import math
from typing import Any

import numpy as np

from hpccilia.arrays import Array
from hpccilia.engines.solution import Solution
from hpccilia.model.ciliate import Ciliate
from hpccilia.native.jit import inlined, kernel
from hpccilia.stepping.polynomials import earlier_times, extrapolation_weights

USUAL_ERROR = 1e-3  # in rad rms, over one period
_MOST_ERROR = 3 * USUAL_ERROR  # the estimate is good to a factor of two or three
_DROWNED_BY_NOISE = 0.2  # an error that is this share of the noise's own spread does no harm
_RATES_KEPT = 3  # so that they foretell along a parabola
_SHORT_HISTORY_SCALE = 0.1  # fewer foretell far worse than the scheme that takes the first steps
_LEAST_SHARE = 1 / 256  # of the even step: shorter substeps are allowed no less error, or a jump could not be passed


def tolerated_error(diffusion: float) -> float:
    """In rad rms over one period, for phases whose noise has this diffusion, in rad²/T."""
    return max(_MOST_ERROR, _DROWNED_BY_NOISE * math.sqrt(2 * diffusion))


class LocalError:
    """A substep of length h is out by about `scale` · h/8 · ‖ṙ − p‖.

    ṙ holds its last rates (ω₁, ω₂, V, Ω), and p is the parabola through the three before. The norm is an rms over the
    cilia, in rad, to which the body's motion adds in L and rad. These errors add as a random walk, so a substep is
    allowed √h of a period's. It is also allowed what the solver's own `tolerance` puts into the rates.

    scale: the scheme's error over Adams–Bashforth's.
    usual_dt: the even step, in T.
    """

    def __init__(self, ciliate: Ciliate, scale: float, usual_dt: float, tolerance: float) -> None:
        self._noise = ciliate.noise
        self._scale = scale / 8
        self._least_length = _LEAST_SHARE * usual_dt
        self._tolerance = tolerance
        self.forget()

    def forget(self) -> None:
        self._rates = np.zeros((0, 0))  # (k, 2M + 6), newest first
        self._lengths: tuple[float, ...] = ()  # of the substeps between those
        self._tried = self._rates, self._lengths

    def over_allowed(self, start: Solution, reached: Solution, length: float, end: float) -> float:
        """The error of a substep of this `length` to the time `end`, in T, over what it is allowed."""
        earlier = self._rates
        if len(earlier) == 0:
            earlier = np.concatenate([start.omega1, start.omega2, start.velocity, start.angular_velocity])[None]
        weights = extrapolation_weights(earlier_times(self._lengths, length))
        rates = np.empty((min(len(earlier) + 1, _RATES_KEPT), earlier.shape[1]))
        miss, size = _miss_and_size(
            reached.omega1, reached.omega2, reached.velocity, reached.angular_velocity, earlier, weights, rates
        )
        self._tried = rates, (length, *self._lengths[: _RATES_KEPT - 2])
        error = self._scale * length * miss
        if len(earlier) < _RATES_KEPT:
            error *= _SHORT_HISTORY_SCALE
        diffusion = float(self._noise.diffusion.at(end)) if self._noise else 0.0
        allowed = tolerated_error(diffusion) * math.sqrt(max(length, self._least_length))
        return float(error / (allowed + self._tolerance * size * length))

    def accept(self) -> None:
        """The substep that was last judged is kept."""
        self._rates, self._lengths = self._tried

    def record(self) -> dict[str, Any]:
        return {"rates": self._rates, "rate_lengths": self._lengths}

    def restore(self, record: dict[str, Any]) -> None:
        """One of fixed steps has no rates."""
        self.forget()
        self._rates = record.get("rates", self._rates)
        self._lengths = tuple(map(float, record.get("rate_lengths", ())))


@kernel
def _miss_and_size(
    omega1: Array, omega2: Array, velocity: Array, spin: Array, earlier: Array, weights: Array, rates: Array
) -> tuple[float, float]:
    """‖ṙ − Σᵢ weightsᵢ earlierᵢ‖ and ‖ṙ‖, for ṙ = (ω₁, ω₂, V, Ω). It fills `rates` with ṙ and the latest `earlier`."""
    cilia = len(omega1)
    _copy(omega1, rates, 0)
    _copy(omega2, rates, cilia)
    _copy(velocity, rates, 2 * cilia)
    _copy(spin, rates, 2 * cilia + 3)
    miss2 = 0.0
    size2 = 0.0
    for k in range(rates.shape[1]):
        miss = rates[0, k]
        for age in range(len(earlier)):
            miss -= weights[age] * earlier[age, k]
        share = 1 / cilia if k < 2 * cilia else 1.0
        miss2 += share * miss * miss
        size2 += share * rates[0, k] * rates[0, k]
        for age in range(1, len(rates)):
            rates[age, k] = earlier[age - 1, k]
    return np.sqrt(miss2), np.sqrt(size2)


@inlined
def _copy(part: Array, rates: Array, start: int) -> None:
    for k in range(len(part)):
        rates[0, start + k] = part[k]
