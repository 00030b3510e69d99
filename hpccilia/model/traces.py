"""Traced shapes of a cilium over any stretch of time: their period, and the beat that they fold into."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from hpccilia.arrays import Array
from hpccilia.errors import InputError
from hpccilia.model.beat import Beat
from hpccilia.model.beat_fit import MOST_HARMONICS, fit_beat, harmonic_basis

_SAMPLES = 12  # along a shape, where shapes are compared
_ALIKE = 0.25  # of the mean squared distance between two shapes: under this, a shift may be a period
_SEARCHED_FRAMES, _FITTED_POINTS = 3000, 20_000


@dataclass(frozen=True, eq=False)
class Traces:
    """`shapes`, each (points, components) from base to tip, at rising `times`."""

    times: Array
    shapes: list[Array]

    @property
    def length(self) -> float:
        return float(np.mean([np.linalg.norm(np.diff(shape, axis=0), axis=1).sum() for shape in self.shapes]))

    def outlines(self) -> Array:
        """Each shape at even shares of its length, from its own base: (frames, ·)."""
        rows = []
        for shape in self.shapes:
            along = np.append(0, np.cumsum(np.linalg.norm(np.diff(shape, axis=0), axis=1)))
            rows.append([np.interp(np.linspace(0, along[-1], _SAMPLES), along, x - x[0]) for x in shape.T])
        return np.reshape(rows, (len(rows), -1)) / self.length


@dataclass(frozen=True, eq=False)
class Folded:
    """`beat` is in the traces' axes, over their mean length. `phases` are the frames', and `error` is rms, in L.

    `repeats` says that the period was seen in the traces, and `gap` is otherwise the step from the last frame back to
    the first, over the longest between two frames.
    """

    beat: Beat
    period: float
    phases: Array
    error: float
    repeats: bool
    gap: float


def fold(traces: Traces, period: float | None = None) -> Folded:
    """Traces that do not repeat are taken as one period, which a last frame like the first closes."""
    times, outlines = traces.times - traces.times[0], traces.outlines()
    steps = np.linalg.norm(np.diff(outlines, axis=0), axis=1)
    closing = float(np.linalg.norm(outlines[-1] - outlines[0]))
    closed = len(steps) > 0 and closing <= 0.3 * min(steps[0], steps[-1])
    if len(times) - closed < 4 or not steps.any():
        raise InputError("a beat needs at least 4 different frames")
    found = period or _repeat_time(times[:_SEARCHED_FRAMES], outlines[:_SEARCHED_FRAMES])
    if found is None:
        whole, used = times[-1] + (0 if closed else np.median(np.diff(times))), len(times) - closed
        phases = 2 * np.pi * times / whole
        beat, error = fit_beat(traces.shapes[:used], phases[:used])
        return Folded(beat, float(whole), phases, error, False, closing / steps.max())
    if found < 3.5 * np.diff(times).min():
        raise InputError(f"a period of {found:g} holds too few frames, which are {np.diff(times).min():g} apart")
    phases = _phases(times, outlines, found, period is None)
    # Fewer frames spare a long film's memory. They are drawn at random, so that they cover all phases.
    count = max(_FITTED_POINTS // max(map(len, traces.shapes)), 200)
    chosen = np.sort(np.random.default_rng(0).permutation(len(times))[:count])
    beat, error = fit_beat([traces.shapes[i] for i in chosen], phases[chosen], _supported_harmonics(phases, outlines))
    return Folded(beat, period or float(2 * np.pi / np.polyfit(times, phases, 1)[0]), phases, error, True, 0.0)


def _repeat_time(times: Array, outlines: Array) -> float | None:
    """The first shift τ at which the mean of |X(t + τ) − X(t)|² has a deep minimum, with the motion alike too."""
    centred = outlines - outlines.mean(axis=0)
    reduced = centred @ np.linalg.svd(centred, full_matrices=False)[2][:6].T
    curve, step = CubicSpline(times, reduced), float(np.median(np.diff(times)))
    shifts = np.linspace(0, times[-1], min(int(4 * times[-1] / step), 4 * _SEARCHED_FRAMES) + 1)

    def unlike(shift: float, derivative: int = 0) -> float:
        early = np.linspace(0, times[-1] - shift, 200)
        first, second = curve(early, derivative), curve(early + shift, derivative)
        scale = ((first**2 + second**2).mean() if derivative else 2 * (reduced**2).mean()) + 1e-300
        return float(((second - first) ** 2).mean() / scale)

    values = np.array([unlike(shift) for shift in shifts])
    inner = values[1:-1]
    deep = (
        (inner < values[:-2]) & (inner <= values[2:]) & (inner < _ALIKE) & (np.maximum.accumulate(inner) > 2 * _ALIKE)
    )
    minima = [index for index in 1 + np.flatnonzero(deep) if unlike(shifts[index], 1) < 0.7]
    # A multiple of the period fits about as well as the period does.
    best = next((index for index in minima if values[index] <= 2 * values[minima].min() + 0.1), None)
    return None if best is None else float(minimize_scalar(unlike, bounds=shifts[[best - 1, best + 1]]).x)


def _misfit(phases: Array, outlines: Array, harmonics: int) -> float:
    """The mean squared error in each frame of a fit to the others."""
    left, strengths, _ = np.linalg.svd(harmonic_basis(phases, harmonics), full_matrices=False)
    leverage = (left**2).sum(axis=1, keepdims=True)
    if strengths[-1] < 0.05 * strengths[0] or leverage.max() > 0.999:
        return np.inf  # the phases are too few, or too bunched, to fix so many harmonics
    return float((((outlines - left @ (left.T @ outlines)) / (1 - leverage)) ** 2).mean())


def _supported_harmonics(phases: Array, outlines: Array) -> int:
    """Cycles differ by more than their points scatter, so the points alone would ask for too many."""
    counts = range(1, max(min(MOST_HARMONICS, (len(phases) - 2) // 2), 1) + 1)
    misfits = np.array([_misfit(phases, outlines, count) for count in counts])
    return counts[int(np.argmax(misfits <= 1.1 * misfits.min()))]


def _phases(times: Array, outlines: Array, period: float, refine: bool) -> Array:
    """Each frame's phase. It follows a frequency that wanders, if that folds the cycles together better."""
    phases, cycles = 2 * np.pi * times / period, times[-1] / period
    harmonics = min(_supported_harmonics(phases, outlines), 6)
    if refine and cycles > 1.2:
        reach = min(0.03, 0.2 / cycles)

        def misfit(factor: float) -> float:
            basis = harmonic_basis(factor * phases, harmonics)
            return float(((outlines - basis @ np.linalg.lstsq(basis, outlines, rcond=None)[0]) ** 2).sum())

        factor = minimize_scalar(misfit, bounds=(1 - reach, 1 + reach), options={"xatol": 1e-8}).x
        phases = phases * (factor if abs(factor - 1) < 0.95 * reach else 1)
    if cycles < 3:
        return phases
    # Demodulate the first harmonic of the main mode, over about a period either side.
    centred = outlines - outlines.mean(axis=0)
    signal = centred @ np.linalg.svd(centred, full_matrices=False)[2][0] * np.exp(-1j * phases)
    knots = np.linspace(0, times[-1], int(2 * cycles) + 1)
    drift = np.unwrap([np.angle(np.exp(-(((times - knot) / period) ** 2)) @ signal) for knot in knots])
    inside = slice(2, -2)  # the ends see only one side
    following = phases + CubicSpline(knots[inside], drift[inside])(np.clip(times, knots[2], knots[-3]))
    best = [_misfit(each, outlines, _supported_harmonics(each, outlines)) for each in (following, phases)]
    return following - following[0] if best[0] < 0.7 * best[1] else phases
