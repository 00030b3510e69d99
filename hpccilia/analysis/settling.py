"""Whether a running simulation has settled: the pattern of phases, once a beat, has stopped changing for good."""

import numpy as np
from scipy.optimize import brentq

from hpccilia.arrays import Array

_WINDOWS = (10, 20, 40)  # in periods. The longer ones see through a defect that keeps slipping.
_SAMPLED_CILIA = 256
_COUNTED = 0.9  # of the cilia: those that change most are left out, as defects need never settle
_DECAY = 0.8  # the most that a window's drift may be of the one before
_SLOWING = 1.1  # of that ratio: a decay that slows more may be hiding something that grows
_SMALL_DRIFT, _NO_DRIFT = 1e-3, 2e-5  # in rad a period
_WOBBLE = 5e-3  # in rad a period, over the shortest window. The longer ones average a wobble out.
_STILL_TO_COME = 0.05  # in rad, if the drift goes on falling as it has


def drifts(patterns: Array, window: int) -> Array:
    """The rms change in rad a period, (3,), between the means of patterns (n, M) over the last four windows."""
    means = patterns[-4 * window :].reshape(4, window, -1).mean(axis=1)
    changes = np.sort(np.abs(np.diff(means, axis=0)), axis=1)[:, : int(np.ceil(_COUNTED * patterns.shape[1]))]
    return np.sqrt((changes**2).mean(axis=1)) / window


def why_settled(patterns: Array) -> str | None:
    """A drift must be both small and dying away, or too small ever to matter. A steady one may yet break the wave."""
    if len(patterns) < 4 * _WINDOWS[0] or drifts(patterns, _WINDOWS[0])[-1] > _WOBBLE:
        return None
    for window in _WINDOWS:
        if len(patterns) >= 4 * window:
            first, second, last = drifts(patterns, window)
            if max(second, last) < _NO_DRIFT and last < 1.5 * max(second, _NO_DRIFT / 4):
                return f"its phases have drifted by under {_NO_DRIFT:g} rad a period for {3 * window} periods"
            before, ratio = (second / first, last / second) if first and second else (1.0, 1.0)
            decaying = before < _DECAY and ratio < min(_DECAY, _SLOWING * before)
            if last < _SMALL_DRIFT and decaying and last * window * ratio / (1 - ratio) < _STILL_TO_COME:
                return (
                    f"the drift of its phases fell from {first:.1e} to {last:.1e} rad a period in {2 * window} periods"
                )
    return None


class Settling:
    """Takes the pattern each time that the median cilium has made another turn, from every step of a run.

    `patterns` (n, sampled cilia) are the phases then, less the whole turns, and `turn` the phases at the last of them.
    `before` is the last step's ψ₁ and Δt ω₁. These three are its whole state.
    """

    def __init__(self, psi1: Array, omega1: Array, dt: float) -> None:
        self._dt, self._sampled = dt, np.linspace(0, len(psi1) - 1, min(len(psi1), _SAMPLED_CILIA)).astype(int)
        self.before = np.array([psi1[self._sampled], dt * omega1[self._sampled]])
        self.turn, self.patterns = self.before[0], np.zeros((0, len(self._sampled)))

    def observe(self, psi1: Array, omega1: Array) -> bool:
        """Take the next step. Returns whether it gave a new pattern."""
        (start, slope), self.before = self.before, np.array([psi1[self._sampled], self._dt * omega1[self._sampled]])
        end, end_slope = self.before

        def between(x: float) -> Array:  # Hermite's cubic
            rise = end - start
            return start + x * rise + x * (1 - x) * ((1 - x) * (slope - rise) - x * (end_slope - rise))

        def overshoot(x: float) -> float:
            return float(np.median(between(x) - self.turn)) - 2 * np.pi

        if 2 * np.count_nonzero(end - self.turn >= 2 * np.pi) < max(len(end), 1) or overshoot(1.0) < 0:
            return False
        turn = between(brentq(overshoot, 0, 1) if overshoot(0.0) < 0 else 0.0)
        pattern = self.patterns[-1:].sum(axis=0) + turn - self.turn - 2 * np.pi
        self.turn, self.patterns = turn, np.vstack([self.patterns[1 - 4 * _WINDOWS[-1] :], pattern])
        return True
